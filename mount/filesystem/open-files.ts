import { constants, existsSync } from 'node:fs';
import { BufferSource, wholeOf } from '../../src/bytes/source.js';
import { quote } from '../../src/bytes/text.js';
import { codeOf, reasonOf } from '../../src/errors.js';
import { PERMISSION_BITS } from '../../src/format/member.js';
import { Draft, extentsOf, LARGE_FILE_BYTES } from './draft.js';
import { Errno } from './errno.js';
import { type Handle, Handles } from './handles.js';
import { FileNode, GeneratedFile, type Inode, now, type Time } from './inodes.js';
import type { OutsideChanges } from './outside-changes.js';
import type { Saver } from './saver.js';
import type { Store } from './store.js';
import type { Tree } from './tree.js';

export interface AttributeChanges {
  size?: number | undefined;
  mode?: number | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  mtime?: Time | undefined;
}

/**
 * File contents and attributes. A file keeps its last form in the archive while it is being written;
 * to commit it is to make its draft that form.
 */
export class OpenFiles {
  private readonly handles = new Handles();

  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly saver: Saver,
    private readonly outside: Pick<OutsideChanges, 'follow' | 'rescue'>,
  ) {
    saver.onBytesDropped = () => this.freeSpareBytes();
  }

  handle(id: number): Handle {
    return this.handles.get(id);
  }

  /** Files that are half written. */
  get uncommitted(): FileNode[] {
    return this.openNodes().filter((node) => node.isLinked && node.hasPendingChanges);
  }

  open(node: Inode, writable: boolean, truncate: boolean): Handle {
    const snapshot = node instanceof GeneratedFile ? wholeOf(new BufferSource(node.content())) : undefined;
    const handle = this.handles.add(node, writable, snapshot);
    if (truncate && node instanceof FileNode) {
      node.draft = new Draft(this.store.spools);
      node.touch();
    }
    return handle;
  }

  /** Returns how many bytes of `target` it filled. */
  read({ node, snapshot }: Handle, target: Buffer, position: number): number {
    const data = node instanceof FileNode ? node.data : snapshot;
    if (!data || position >= data.size) return 0;
    const count = Math.min(target.length, data.size - position);
    data.source.read(target.subarray(0, count), data.offset + position);
    return count;
  }

  write(handle: Handle, bytes: Buffer, position: number): void {
    if (handle.failure) throw handle.failure;
    const node = editable(handle.node);
    this.store.archive.rules.checkSize(node.place.path, position + bytes.length);
    try {
      this.draftOf(node).write(bytes, position);
      if (handle.failedWrite?.position === position) handle.failedWrite = undefined;
    } catch (error) {
      handle.failedWrite ??= { position, error };
      throw error;
    } finally {
      handle.wrote = true;
    }
    node.touch();
    this.saver.postpone();
  }

  setAttributes(node: Inode, { size, mode, uid, gid, mtime }: AttributeChanges): void {
    const { rules } = this.store.archive;
    if (node instanceof FileNode) this.requireCurrent(node);
    if (size !== undefined) {
      const file = editable(node);
      rules.checkSize(file.place.path, size);
      this.draftOf(file).truncate(size);
      file.touch();
    }
    if (mode !== undefined) node.mode = (node.mode & constants.S_IFMT) | (mode & PERMISSION_BITS);
    if (uid !== undefined) node.uid = rules.fitId(uid);
    if (gid !== undefined) node.gid = rules.fitId(gid);
    if (mtime !== undefined) node.setMtime({ ...mtime, seconds: rules.fitTime(mtime.seconds) });
    node.ctime = now();
    if (!(node instanceof FileNode)) return;
    node.hasPendingAttributes = true;
    if (!this.hasWriter(node)) this.commit(node);
  }

  /**
   * A descriptor was closed. `cat x > a.o` closes one while the file is still empty, so a bare create or
   * truncation is not enough to commit. Nor is the close of a child process that only inherited the descriptor.
   */
  flush(handle: Handle, thread?: number): void {
    const { node } = handle;
    if (handle.failure) throw handle.failure;
    if (!(node instanceof FileNode && handle.writable && (handle.wrote || node.hasPendingAttributes))) return;
    if (!isOfAnotherProcess(handle.thread, thread)) this.commit(node);
  }

  fsync(handle: Handle): void {
    if (handle.failure) throw handle.failure;
    if (handle.node instanceof FileNode) this.commit(handle.node);
    this.saver.fsync();
  }

  /** The last descriptor or mapping of a handle is gone. */
  release(handle: Handle): void {
    const { node } = handle;
    try {
      const isPending = node instanceof FileNode && node.hasPendingChanges && !handle.failure;
      if (isPending && (handle.wrote || !this.hasWriter(node, handle))) this.commit(node);
    } finally {
      this.handles.remove(handle);
      if (!this.saver.hasUnsavedChanges || (!node.isLinked && node.size > LARGE_FILE_BYTES)) this.freeSpareBytes();
    }
  }

  /** For the end of a mount: the kernel drops the releases that it had not delivered. */
  releaseAll(onError: (error: unknown) => void): void {
    for (const handle of this.handles.all) {
      try {
        this.release(handle);
      } catch (error) {
        onError(error);
      }
    }
  }

  /** Makes further use of the file's writable handles fail. */
  failWriters(node: Inode, failure: Errno): void {
    for (const handle of this.handles.writersOf(node)) handle.failure = failure;
  }

  /** The kernel may still know a file that was replaced from outside, or is unlinked and closed. */
  requireCurrent(node: Inode): void {
    if (node.isLinked) return;
    const livesOnUnlinked = node instanceof FileNode && !node.isStale && node.openCount > 0;
    if (!livesOnUnlinked) throw new Errno('ESTALE');
  }

  freeSpareBytes(): void {
    if (!this.store.holdsSpareBytes) return;
    const unsaved = this.saver.hasUnsavedChanges ? this.tree.files : [];
    const forms = [...this.openNodes(), ...unsaved].flatMap(({ data, member }) => [data, member]);
    this.store.keepOnly(forms.flatMap((form) => (form ? extentsOf(form) : [])));
  }

  private commit(node: FileNode): void {
    const { data, draft, member: before } = node;
    if (!data || !node.hasPendingChanges || !node.isLinked) return;
    // If it finds a change, that rescues the draft, which a failed save would only undo.
    this.outside.follow();
    if (node.isStale) throw new Errno('ESTALE');
    const handles = this.handles.writersOf(node);
    try {
      const failedWrite = handles.find((handle) => handle.failedWrite && !handle.failure)?.failedWrite;
      if (failedWrite) throw failedWrite.error;
      node.member = this.store.archive.revise(node.place, node, data, before);
      node.draft = undefined;
      node.hasPendingAttributes = false;
      for (const handle of handles) handle.wrote = false;
      if (node.member !== before) this.saver.changed(before?.size);
    } catch (error) {
      if (codeOf(error) === 'ESTALE' && draft) this.outside.rescue(reasonOf(error));
      this.rollBack(node, before, draft !== undefined, error);
    }
    if (node.showStoredAttributes()) this.tree.listener?.attributesChanged(node);
  }

  private rollBack(node: FileNode, before: FileNode['member'], hadDraft: boolean, error: unknown): never {
    node.member = before;
    node.draft = undefined;
    node.hasPendingAttributes = false;
    if (node.showStoredAttributes()) this.tree.listener?.attributesChanged(node);
    if (!before) this.tree.withdraw(node);
    if (hadDraft) this.tree.listener?.contentChanged(node);
    this.failWriters(node, new Errno((codeOf(error) ?? 'EIO') as Errno['code']));
    this.freeSpareBytes();
    throw this.saver.rolledBack(quote(node.place.path), error);
  }

  private draftOf(node: FileNode): Draft {
    node.draft ??= new Draft(this.store.spools, node.member);
    return node.draft;
  }

  private hasWriter(node: Inode, except?: Handle): boolean {
    return this.handles.writersOf(node).some((handle) => !handle.failure && handle !== except);
  }

  private openNodes(): FileNode[] {
    return [...new Set(this.handles.all.map(({ node }) => node))].filter((node) => node instanceof FileNode);
  }
}

/** True only when it is certain that `writer` lives on elsewhere, and so has its own close still to come. */
function isOfAnotherProcess(writer: number | undefined, closer: number | undefined): boolean {
  if (!writer || !closer || writer === closer) return false;
  return (
    existsSync(`/proc/${writer}`) && existsSync(`/proc/${closer}`) && !existsSync(`/proc/${closer}/task/${writer}`)
  );
}

function editable(node: Inode): FileNode {
  if (!(node instanceof FileNode)) throw new Errno('EISDIR');
  if (node.isStale) throw new Errno('ESTALE');
  return node;
}

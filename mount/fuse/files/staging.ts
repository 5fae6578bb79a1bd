import { quote } from '../../../src/bytes/text.js';
import { codeOf, reasonOf } from '../../../src/errors.js';
import type { Member } from '../../../src/format/member.js';
import { Errno, errnoFor } from '../errno.js';
import type { FileNode } from '../inodes.js';
import type { Tree } from '../names/tree.js';
import type { TreeSync } from '../sync.js';

/** How long a closed temporary file may wait for its rename or removal. */
const TEMPORARY_MS = 1000;

/**
 * To stage a file is to make what it shows its member, which the next commit writes. If that commit comes at once and
 * fails, the change is undone.
 */
export class Staging {
  private readonly tree: Tree;

  constructor(private readonly sync: TreeSync) {
    this.tree = sync.tree;
  }

  stage(node: FileNode): void {
    if (!node.isLinked) return;
    // If it finds a change, that rescues the buffer, which a failed save would only undo.
    if (this.sync.policy === 'write-through') this.sync.reloadIfStale();
    if (node.isStale) throw new Errno('ESTALE');
    const { buffer, member: before } = node;
    try {
      const { holeError } = node.dirty;
      if (holeError !== undefined) throw holeError;
      node.member = this.memberFor(node, before);
      node.buffer = undefined;
      node.dirty.stored();
      if (node.member !== before) this.sync.changed();
    } catch (error) {
      if (codeOf(error) === 'ESTALE' && buffer) this.sync.rescue(reasonOf(error));
      this.undo(node, before, buffer !== undefined, error);
    }
    this.noteStored(node);
    if (buffer) this.sync.dropped(before?.size ?? 0);
  }

  wouldRefuse({ slot, data }: FileNode): boolean {
    if (slot.architecture === '' && !this.sync.archive.rules.refusesSomeObjects) return false;
    try {
      if (data) this.sync.archive.checkObject(slot.path, data);
      return false;
    } catch {
      return true;
    }
  }

  /** The member that the file would be now. */
  memberFor(node: FileNode, previous: Member | undefined): Member | undefined {
    return node.data && this.sync.archive.revise(node.slot, node, node.data, previous);
  }

  /** Call once the file's member has all that it shows. */
  noteStored(node: FileNode): void {
    node.buffer = undefined;
    node.dirty.stored();
    if (node.showStoredAttributes()) this.tree.listener?.attributesChanged(node);
  }

  /** Stages a temporary file if it is still there after a moment. */
  awaitTemporary(node: FileNode, mayWaitLonger = true): void {
    const { generation } = this.sync;
    setTimeout(() => {
      // The moment may have gone on a long save, which its tool was waiting for.
      if (mayWaitLonger && this.sync.generation !== generation) this.awaitTemporary(node, false);
      else this.keepTemporaries([node]);
    }, TEMPORARY_MS).unref();
  }

  /** Nobody waits for the outcome, so a failure goes to the log, and to the report at the end. */
  keepTemporaries(files: readonly FileNode[] = this.tree.pending): void {
    for (const file of files) {
      try {
        if (file.dirty.isFinishedTemporary && file.dirty.keep()) this.stage(file);
      } catch (error) {
        errnoFor(error, this.sync.options.log);
      }
    }
  }

  private undo(node: FileNode, before: Member | undefined, hadBuffer: boolean, error: unknown): never {
    node.member = before;
    node.dirty.undo(Errno.quietly(error));
    this.noteStored(node);
    if (!before) this.tree.withdraw(node);
    else if (this.sync.handles.areWritesCached) this.tree.renew(node, before);
    if (hadBuffer) this.tree.listener?.contentChanged(node);
    this.sync.freeSpareBytes();
    // `install` and `mv` remove their target first, and that was a save of its own.
    const wasMember = !before && this.sync.archive.entries.some(({ slot }) => slot === node.slot);
    throw this.sync.rolledBack(
      quote(node.slot.path),
      error,
      wasMember ? '; its earlier removal stands, so the archive lacks it' : '',
    );
  }
}

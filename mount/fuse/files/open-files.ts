import { constants } from 'node:fs';
import { quote } from '../../../src/bytes/text.js';
import { PERMISSION_BITS } from '../../../src/format/member.js';
import { objectFormatOf } from '../../../src/objects/formats.js';
import { readObject } from '../../../src/objects/reading.js';
import { Errno } from '../errno.js';
import { FileNode, GeneratedFile, type Inode, now, type Time } from '../inodes.js';
import type { Tree } from '../names/tree.js';
import type { TreeSync } from '../sync.js';
import type { FileWriter } from './dirty-state.js';
import type { Handle, Handles } from './handles.js';
import type { Staging } from './staging.js';
import { WriteBuffer } from './write-buffer.js';

export interface AttributeChanges {
  size?: number | undefined;
  mode?: number | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  atime?: Time | undefined;
  mtime?: Time | undefined;
}

/** What a driver knows of the descriptor that was closed. */
export type Closing = 'last' | 'not-last' | 'unknown';

const MKSTEMP = { flags: constants.O_RDWR | constants.O_CREAT | constants.O_EXCL, mode: 0o600 } as const;

/** File contents and attributes. Each call makes its move in the file's `DirtyState`, and stages it if that says so. */
export class OpenFiles {
  private readonly tree: Tree;
  private readonly handles: Handles;

  constructor(
    private readonly sync: TreeSync,
    private readonly staging: Staging,
  ) {
    this.tree = sync.tree;
    this.handles = sync.handles;
  }

  handle(id: number): Handle {
    return this.handles.get(id);
  }

  /** The files that may have stores in a mapping, which we have not seen. A mapping can outlive the last close. */
  get mappable(): FileNode[] {
    const open = this.handles.all.filter(({ isCached, writer }) => isCached && writer?.state !== 'failed');
    return [...new Set(open.map(({ node }) => node))].filter((node) => node instanceof FileNode);
  }

  /** For the end of a mount: the file's mappings have nothing more for us. */
  noteCollected(node: Inode): void {
    for (const handle of this.handles.all) if (handle.node === node) handle.isCached = false;
  }

  open(node: Inode, flags: number): Handle {
    const handle = this.handles.add(node, flags);
    if (flags & constants.O_TRUNC && handle.writer && node instanceof FileNode) {
      node.dirty.empty(handle.writer);
      node.buffer = new WriteBuffer(this.sync.spools);
      node.touch();
      this.tree.noteEdit(node);
    }
    return handle;
  }

  /** `mode` is the one that the program asked for, before the umask. */
  openNew(node: FileNode, flags: number, mode: number): Handle {
    const isTemporary = (flags & MKSTEMP.flags) === MKSTEMP.flags && (mode & PERMISSION_BITS) === MKSTEMP.mode;
    if (isTemporary) node.dirty.beginTemporary();
    return this.open(node, flags | constants.O_TRUNC);
  }

  /** Returns how many bytes of `target` it filled. */
  read(node: Inode, target: Buffer, position: number): number {
    const data = node instanceof FileNode || node instanceof GeneratedFile ? node.data : undefined;
    if (!data || position >= data.size) return 0;
    const count = Math.min(target.length, data.size - position);
    data.source.read(target.subarray(0, count), data.offset + position);
    return count;
  }

  write({ node, writer }: Handle, bytes: Buffer, position: number, isFromCache = false): void {
    if (!writer || !(node instanceof FileNode)) throw new Errno('EBADF');
    // A program that is refused at its call knows what is missing. One whose write came from the cache does not.
    if (!isFromCache) this.beginEdit(node, writer, position + bytes.length);
    try {
      if (isFromCache) this.beginEdit(node, writer, position + bytes.length, true);
      this.sync.document.makingRoom(() => this.bufferOf(node).write(bytes, position));
      node.dirty.wrote(writer, position);
    } catch (error) {
      const isToldAlready = isFromCache && writer.hole !== undefined;
      node.dirty.wrote(writer, position, error);
      if (isFromCache) this.tree.listener?.attributesChanged(node);
      // The kernel sends the rest of its pages all the same.
      throw isToldAlready ? Errno.quietly(error) : error;
    }
    node.touch();
    this.sync.postpone();
  }

  /** `handle` is the one that `ftruncate` was called on. */
  setAttributes(node: Inode, { size, mode, uid, gid, atime, mtime }: AttributeChanges, handle?: Handle): void {
    const { rules } = this.sync.archive;
    if (size !== undefined) {
      this.bufferOf(this.beginEdit(node, handle?.writer, size)).truncate(size);
      node.touch();
    }
    if (mode !== undefined) node.mode = (node.mode & constants.S_IFMT) | (mode & PERMISSION_BITS);
    if (uid !== undefined) node.uid = rules.fitId(uid);
    if (gid !== undefined) node.gid = rules.fitId(gid);
    if (atime !== undefined) node.atime = atime;
    if (mtime !== undefined) node.setMtime({ ...mtime, seconds: rules.fitTime(mtime.seconds) });
    node.ctime = now();
    if (!(node instanceof FileNode)) return;
    const isDue = node.dirty.changeAttributes();
    this.tree.noteEdit(node);
    if (isDue) this.staging.stage(node);
  }

  /** Whether a last close must be known for one before it returns: to save the file, or to fail. */
  mustCommitAtClose({ node, killed }: Handle): boolean {
    if (!(node instanceof FileNode) || !node.hasPendingChanges || killed === 'writer') return false;
    if (node.dirty.holeError !== undefined) return true;
    if (node.dirty.state === 'temporary') return false;
    return this.sync.policy === 'write-through' || this.staging.wouldRefuse(node);
  }

  /** A descriptor was closed. */
  flush(handle: Handle, closing: Closing = 'unknown'): void {
    if (handle.writer?.state === 'failed') throw handle.writer.failure;
    if (closing !== 'not-last') this.close(handle, closing);
  }

  fsync({ node, writer }: Handle): void {
    if (writer?.state === 'failed') throw writer.failure;
    if (node instanceof FileNode && node.dirty.sync(writer)) this.staging.stage(node);
    this.sync.fsync();
  }

  /** The last descriptor or mapping of a handle is gone. Nobody waits for this. */
  release(handle: Handle): void {
    const { node } = handle;
    try {
      this.close(handle, 'last');
    } finally {
      this.handles.remove(handle);
      this.sync.dropped(node.isLinked ? 0 : node.size);
    }
  }

  private close({ node, writer, killed }: Handle, closing: 'last' | 'unknown'): void {
    if (!writer || !(node instanceof FileNode)) return;
    const { dirty } = node;
    const was = writer.state;
    const isInDoubt = killed !== undefined && node.isLinked && node.hasPendingChanges;
    if (isInDoubt && (killed === 'writer' || looksCutShort(node)) && dirty.abandon(writer)) {
      this.sync.options.log(describeWithheld(node));
      return;
    }
    if (closing === 'last' ? dirty.close(writer) : dirty.closePerhaps(writer)) this.staging.stage(node);
    if (node.isLinked && was !== writer.state && dirty.state === 'temporary') this.staging.awaitTemporary(node);
  }

  private beginEdit(node: Inode, writer: FileWriter | undefined, size: number, isFromCache = false): FileNode {
    if (!(node instanceof FileNode)) throw new Errno('EISDIR');
    if (node.isStale) throw writer?.failure ?? new Errno('ESTALE');
    this.sync.archive.rules.checkSize(node.slot.path, size);
    if (writer && isFromCache) node.dirty.editFromCache(writer);
    else node.dirty.edit(writer);
    this.tree.noteEdit(node);
    return node;
  }

  private bufferOf(node: FileNode): WriteBuffer {
    node.buffer ??= new WriteBuffer(this.sync.spools, node.member);
    return node.buffer;
  }
}

export function describeWithheld({ path }: FileNode): string {
  return `the program that was writing ${quote(path)} was killed, so it is not stored; run sync on it to store it anyway`;
}

/** It is a truncated object, or would put nothing in the place of something, or no object in the place of one. */
function looksCutShort({ data, member }: FileNode): boolean {
  if (!data?.size) return Boolean(member?.size);
  const { kind } = readObject(data);
  return kind === 'damaged' || (kind === 'unknown' && member !== undefined && objectFormatOf(member) !== undefined);
}

// Messages to and from the kernel. Each of these objects reuses one buffer for every message.
// Numbers are aligned and in the machine's byte order, so they go through a typed array, which needs no call.

import type { ByteSource } from '../../../src/bytes/source.js';
import type { ByteString } from '../../../src/bytes/text.js';
import type { Caller, Inode, Owners } from '../inodes.js';
import { DIRENT_BYTES, ENTRY_BYTES, IN_HEADER, MESSAGE_BYTES, OUT_HEADER_BYTES } from './protocol.js';

const TWO_32 = 2 ** 32;
/** We tell the kernel of every change that it does not make itself, so it may trust what it knows for a day. */
const CACHE_SECONDS = 86_400;
/** Enough for `cp`, which asks twice. A program that waits for a file must still learn that the server has gone. */
const ABSENCE_SECONDS = 1;
/** `cp` and `cat` size their reads and writes by this. */
const PREFERRED_IO_BYTES = 128 * 1024;

export class Request {
  readonly buffer: Buffer;
  readonly words: Uint32Array;

  constructor(capacity = MESSAGE_BYTES) {
    this.words = new Uint32Array(capacity / 4);
    this.buffer = Buffer.from(this.words.buffer);
  }

  /** Copies as much as `target` holds. */
  copyTo(target: Request): void {
    target.words.set(this.words.subarray(0, target.words.length));
  }

  get opcode(): number {
    return this.words[IN_HEADER.opcode >> 2] as number;
  }

  get nodeId(): number {
    return this.u64(IN_HEADER.nodeId - IN_HEADER.bytes);
  }

  get caller(): Caller {
    return { uid: this.words[IN_HEADER.uid >> 2] as number, gid: this.words[IN_HEADER.gid >> 2] as number };
  }

  /** 0 for the kernel itself, and for a process outside our pid namespace. */
  get thread(): number {
    return this.words[IN_HEADER.thread >> 2] as number;
  }

  u32(at: number): number {
    return this.words[(IN_HEADER.bytes + at) >> 2] as number;
  }

  /** Signed, since times before 1970 are. */
  u64(at: number): number {
    const high = this.u32(at + 4) | 0;
    return high === 0 ? this.u32(at) : this.u32(at) + high * TWO_32;
  }

  name(at = 0): ByteString {
    return this.buffer.toString('latin1', IN_HEADER.bytes + at, this.buffer.indexOf(0, IN_HEADER.bytes + at));
  }

  bytes(at: number, size: number): Buffer {
    return this.buffer.subarray(IN_HEADER.bytes + at, IN_HEADER.bytes + at + size);
  }
}

/** A reply or a notification, written field by field. */
export class Message {
  readonly buffer: Buffer;
  length = OUT_HEADER_BYTES;
  private readonly words: Uint32Array;

  constructor(capacity = MESSAGE_BYTES) {
    this.words = new Uint32Array(capacity / 4);
    this.buffer = Buffer.from(this.words.buffer);
  }

  get bodyBytes(): number {
    return this.length - OUT_HEADER_BYTES;
  }

  reset(): this {
    this.length = OUT_HEADER_BYTES;
    return this;
  }

  /** Fills in the header. A reply's `status` is 0 or a negative errno; a notification's is its kind. */
  seal(status: number, inReplyTo?: Request): this {
    const { words } = this;
    words[0] = this.length;
    words[1] = status;
    // The request's id lies at the same place in both headers.
    words[2] = inReplyTo?.words[2] ?? 0;
    words[3] = inReplyTo?.words[3] ?? 0;
    return this;
  }

  u16s(first: number, second: number): this {
    return this.u32(first | (second << 16));
  }

  u32(value: number): this {
    this.words[this.length >> 2] = value;
    this.length += 4;
    return this;
  }

  u64(value: number): this {
    this.putU64(this.length >> 2, value);
    this.length += 8;
    return this;
  }

  zeros(count: number): this {
    this.reserve(count);
    return this;
  }

  text(text: ByteString): this {
    this.length += this.buffer.write(text, this.length, 'latin1');
    return this;
  }

  /** Lets `fill` write up to `size` bytes in place. It returns how many it wrote. */
  fill(size: number, fill: (target: Buffer) => number): this {
    // The kernel would take a short answer to a READ for the end of the file.
    if (this.length + size > this.buffer.length) throw new RangeError(`a reply can't hold ${size} bytes`);
    this.length += fill(this.buffer.subarray(this.length, this.length + size));
    return this;
  }

  copy(source: ByteSource, offset: number, size: number): this {
    return this.fill(size, (target) => {
      source.read(target, offset);
      return size;
    });
  }

  /** fuse_entry_out */
  entry(node: Inode, owners: Owners): this {
    const { words } = this;
    const at = this.reserve(40);
    words[at] = node.id;
    if (node.id >= TWO_32) words[at + 1] = node.id / TWO_32;
    words[at + 4] = words[at + 6] = node.isDerived ? 0 : CACHE_SECONDS;
    return this.attr(node, owners);
  }

  /** The fuse_entry_out of node 0, which says "no such file". */
  noEntry(mayCache: boolean): this {
    return this.u64(0)
      .u64(0)
      .u64(mayCache ? ABSENCE_SECONDS : 0)
      .zeros(ENTRY_BYTES - 24);
  }

  /** fuse_attr_out */
  attributes(node: Inode, owners: Owners): this {
    return this.u64(node.isDerived ? 0 : CACHE_SECONDS)
      .u64(0)
      .attr(node, owners);
  }

  /** fuse_dirent */
  dirent(node: Inode, name: ByteString, nextOffset: number): this {
    const { words } = this;
    const at = this.reserve(DIRENT_BYTES + name.length + (-name.length & 7));
    words[at] = node.id;
    if (node.id >= TWO_32) words[at + 1] = node.id / TWO_32;
    words[at + 2] = nextOffset;
    words[at + 4] = name.length;
    words[at + 5] = node.mode >> 12;
    this.buffer.write(name, 4 * at + DIRENT_BYTES, 'latin1');
    return this;
  }

  /** fuse_attr */
  private attr(node: Inode, owners: Owners): this {
    const { words } = this;
    const { id, size, mtime, mtimeNanoseconds, atime, ctime } = node;
    const at = this.reserve(88);
    const blocks = Math.ceil(size / 512);
    words[at] = id;
    words[at + 2] = size;
    words[at + 4] = blocks;
    words[at + 6] = words[at + 8] = words[at + 10] = mtime;
    words[at + 12] = words[at + 13] = mtimeNanoseconds;
    words[at + 15] = node.mode;
    words[at + 16] = node.linkCount;
    words[at + 17] = owners.uid(node.uid);
    words[at + 18] = owners.gid(node.gid);
    words[at + 20] = PREFERRED_IO_BYTES;
    if (!atime && !ctime && id < TWO_32 && size < TWO_32 && mtime >>> 0 === mtime) return this;

    const wide = [id, size, blocks, atime?.seconds ?? mtime, mtime, ctime?.seconds ?? mtime];
    for (let i = 0; i < wide.length; i++) this.putU64(at + 2 * i, wide[i] as number);
    words[at + 12] = atime?.nanoseconds ?? mtimeNanoseconds;
    words[at + 14] = ctime?.nanoseconds ?? 0;
    return this;
  }

  /**
   * Appends zeros, and returns the index of their first word. A first listing runs before anything is optimised, when
   * a call for each field would double its cost, so entries are filled in word by word.
   */
  private reserve(bytes: number): number {
    const at = this.length >> 2;
    this.length += bytes;
    this.words.fill(0, at, this.length >> 2);
    return at;
  }

  private putU64(at: number, value: number): void {
    this.words[at] = value;
    this.words[at + 1] = value >>> 0 === value ? 0 : Math.floor(value / TWO_32);
  }
}

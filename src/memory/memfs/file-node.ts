import { Node } from '@jsonjoy.com/fs-core';
import { BufferSource, type Extent, wholeOf } from '../../bytes/source.js';
import { PERMISSION_BITS } from '../../format/member.js';

/** The nearest owner or group that can be stored. */
export type FitId = (id: number) => number;

const NO_BYTES = Buffer.alloc(0);
const LEAVE_ID = 0xffffffff;

/** An inode whose bytes stay where they are, in memory or on disk, until it is written to. */
export class MemoryFile extends Node {
  /** While this is set, it has the bytes, and `buf` is not used. */
  private shared: Extent | undefined;

  constructor(
    ino: number,
    mode: number,
    private readonly fitId: FitId,
  ) {
    super(ino, mode);
    this.chown(this.uid, this.gid);
  }

  /** Takes on these bytes, without reading them. Its times stay. */
  load(data: Extent): void {
    this.hold(NO_BYTES, data.size);
    this.shared = data;
  }

  /** The bytes as they are now. Later writes leave them alone. It is the same object until they change. */
  snapshot(): Extent {
    this.shared ??= wholeOf(new BufferSource(this.buf.subarray(0, this.getSize())));
    return this.shared;
  }

  /** Reads the bytes into memory of its own. */
  unshare(): void {
    if (!this.shared) return;
    this.hold(this.getBuffer(), this.shared.size);
    this.shared = undefined;
  }

  override getBuffer(): Buffer {
    if (!this.shared) return super.getBuffer();
    this.atime = new Date();
    const bytes = Buffer.allocUnsafe(this.shared.size);
    this.shared.source.read(bytes, this.shared.offset);
    return bytes;
  }

  override read(target: ArrayBufferView, start = 0, length = target.byteLength, position = 0): number {
    if (!this.shared) return super.read(target, start, length, position);
    this.atime = new Date();
    const { source, offset, size } = this.shared;
    const count = Math.max(0, Math.min(length, size - position));
    if (count > 0) source.read(Buffer.from(target.buffer, target.byteOffset + start, count), offset + position);
    return count;
  }

  override write(bytes: Buffer, start?: number, length = bytes.length, position?: number): number {
    if (length > 0) this.unshare();
    return super.write(bytes, start, length, position);
  }

  override truncate(length = 0): void {
    if (this.shared && length > 0 && length <= this.shared.size) {
      const kept = { source: this.shared.source, offset: this.shared.offset, size: length };
      this.touch();
      this.load(kept);
    } else {
      if (length > 0) this.unshare();
      super.truncate(length);
    }
  }

  /** memfs calls this after every change to the data. */
  override touch(): void {
    this.shared = undefined;
    super.touch();
  }

  override makeSymlink(target: string): void {
    super.makeSymlink(target);
    this.perm = 0o777;
  }

  /** memfs would reset mtime. */
  override chmod(mode: number): void {
    this.perm = mode & PERMISSION_BITS;
    this.changes.emit(['modify']);
  }

  /** memfs would reset mtime, and store -1, which means "leave". */
  override chown(uid: number, gid: number): void {
    if (uid >>> 0 !== LEAVE_ID) this.uid = this.fitId(uid);
    if (gid >>> 0 !== LEAVE_ID) this.gid = this.fitId(gid);
    this.changes.emit(['modify']);
  }

  // Owners in headers are data, not access control. memfs would deny even root a file with a foreign uid.
  override canRead(): boolean {
    return true;
  }

  override canWrite(): boolean {
    return true;
  }

  override canExecute(): boolean {
    return this.isDirectory() || (this.perm & 0o111) !== 0;
  }

  /** memfs keeps `size` and `capacity` private. */
  private hold(buf: Buffer, size: number): void {
    Object.assign(this, { buf, size, capacity: buf.length });
  }
}

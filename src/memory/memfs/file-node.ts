import { Node } from '@jsonjoy.com/fs-core';
import { BufferSource, type Extent, wholeOf } from '../../bytes/source.js';
import { ArchiveError, codeOf } from '../../errors.js';
import { PERMISSION_BITS } from '../../format/member.js';

/** The nearest owner or group that can be stored. */
export type FitId = (id: number) => number;

/** What a file asks of the tree that it is in. */
interface FileOwner {
  readonly fitId: FitId | undefined;
  pathOf(file: MemoryFile): string | undefined;
}

const NO_BYTES = Buffer.alloc(0);
const LEAVE_ID = 0xffffffff;
/** Up to this size a RangeError is about an argument. Even as hex, the bytes fit in a string. */
const ALWAYS_FITS = 2 ** 27;

/** An inode whose bytes stay where they are, in memory or on disk, until it is written to. */
export class MemoryFile extends Node {
  /** While this is set, it has the bytes, and `buf` is not used. */
  private shared: Extent | undefined;

  constructor(
    ino: number,
    mode: number,
    private readonly owner: FileOwner,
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
    const { source, offset, size } = this.shared;
    const bytes = this.holding(size, () => Buffer.allocUnsafe(size));
    source.read(bytes, offset);
    return bytes;
  }

  override getString(encoding?: BufferEncoding): string {
    return this.holding(this.getSize(), () => super.getString(encoding));
  }

  /** Runs `work`, which needs `size` bytes of this file in one Buffer or one string. */
  holding<T>(size: number, work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw size > ALWAYS_FITS && isTooLarge(error) ? this.tooLarge(size) : error;
    }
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
    return this.holding((position ?? 0) + length, () => super.write(bytes, start, length, position));
  }

  override truncate(length = 0): void {
    if (this.shared && length > 0 && length <= this.shared.size) {
      const kept = { source: this.shared.source, offset: this.shared.offset, size: length };
      this.touch();
      this.load(kept);
    } else {
      if (length > 0) this.unshare();
      this.holding(length, () => super.truncate(length));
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
    if (uid >>> 0 !== LEAVE_ID) this.uid = this.owner.fitId?.(uid) ?? uid;
    if (gid >>> 0 !== LEAVE_ID) this.gid = this.owner.fitId?.(gid) ?? gid;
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

  private tooLarge(size: number): ArchiveError {
    const path = this.owner.pathOf(this);
    const what = `${path ? `'${path.slice(1)}'` : 'a deleted file'} is too large to hold in memory (${size} bytes)`;
    return new ArchiveError('ERR_LIMIT', `${what}; read it as a stream, or mount the archive with mount-ar`);
  }

  /** memfs keeps `size` and `capacity` private. */
  private hold(buf: Buffer, size: number): void {
    Object.assign(this, { buf, size, capacity: buf.length });
  }
}

/** Each version of Node has its own words for a Buffer that it can't make, but all are RangeErrors. */
function isTooLarge(error: unknown): boolean {
  return (error as Error).name === 'RangeError' || codeOf(error) === 'ERR_STRING_TOO_LONG';
}

import type { ByteSource, Extent } from '../bytes/source.js';
import { ArchiveError } from '../errors.js';
import { readFully, writeFully } from './archive-file.js';
import { openTemporary } from './atomic-save.js';
import { realFs } from './real-fs.js';

/**
 * Bytes that were written and are not saved yet, end to end. The first `memoryBytes` stay in memory. The rest goes
 * to a nameless file beside the archive, since /tmp may be memory too.
 */
export class Spool implements ByteSource {
  size = 0;
  private memory = Buffer.alloc(0);
  private fd: number | undefined;

  constructor(
    private readonly archivePath: string,
    private readonly memoryBytes = 0,
  ) {}

  /** Returns where the bytes went. */
  append(bytes: Buffer): number {
    const position = this.size;
    this.write(bytes, position);
    this.size += bytes.length;
    return position;
  }

  write(bytes: Buffer, position: number): void {
    const { memoryBytes } = this;
    const needed = Math.min(memoryBytes, position + bytes.length);
    // It grows as it fills: all of it at once would set off a full garbage collection inside the first write.
    if (needed > this.memory.length) this.memory = Buffer.concat([this.memory], Math.min(memoryBytes, 2 * needed));
    const held = position < memoryBytes ? bytes.copy(this.memory, position) : 0;
    if (held < bytes.length) writeFully(this.file(), bytes.subarray(held), position + held - memoryBytes);
  }

  read(target: Buffer, position: number): void {
    const held = position < this.memoryBytes ? this.memory.copy(target, 0, position) : 0;
    if (held < target.length && !readFully(this.file(), target.subarray(held), position + held - this.memoryBytes)) {
      throw new ArchiveError('EIO', 'the spool file has lost its end');
    }
  }

  /** Appends a stream, and returns where it lies. */
  async take(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<Extent> {
    const offset = this.size;
    for await (const chunk of chunks) this.append(chunk);
    return { source: this, offset, size: this.size - offset };
  }

  /** Gives back the room past `size`. */
  trim(size: number): void {
    this.size = size;
    if (this.fd === undefined) return;
    if (size > this.memoryBytes) {
      realFs().ftruncateSync(this.fd, size - this.memoryBytes);
    } else {
      realFs().closeSync(this.fd);
      this.fd = undefined;
    }
  }

  private file(): number {
    if (this.fd === undefined) {
      const { path, fd } = openTemporary(this.archivePath);
      this.fd = fd;
      realFs().unlinkSync(path);
    }
    return this.fd;
  }
}

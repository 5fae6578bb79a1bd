import fs from 'node:fs';
import { readFully, writeFully } from '../../src/archive/archive-file.js';
import { openTemporary } from '../../src/archive/atomic-save.js';
import type { ByteSource } from '../../src/bytes/source.js';
import { ArchiveError } from '../../src/errors.js';

const MEMORY_BYTES = 8 * 2 ** 20;

/**
 * Everything that was written and is not saved yet, end to end. The first few MiB stay in memory. The rest goes to
 * a nameless file beside the archive, since /tmp may be memory too.
 */
export class Spool implements ByteSource {
  size = 0;
  private memory = Buffer.alloc(0);
  private fd: number | undefined;

  constructor(private readonly archivePath: string) {}

  /** Returns where the bytes went. */
  append(bytes: Buffer): number {
    const position = this.size;
    this.write(bytes, position);
    this.size += bytes.length;
    return position;
  }

  write(bytes: Buffer, position: number): void {
    const needed = Math.min(MEMORY_BYTES, position + bytes.length);
    // It grows as it fills: all of it at once would set off a full garbage collection inside the first write.
    if (needed > this.memory.length) this.memory = Buffer.concat([this.memory], Math.min(MEMORY_BYTES, 2 * needed));
    const held = position < MEMORY_BYTES ? bytes.copy(this.memory, position) : 0;
    if (held < bytes.length) writeFully(this.file(), bytes.subarray(held), position + held - MEMORY_BYTES);
  }

  read(target: Buffer, position: number): void {
    const held = position < MEMORY_BYTES ? this.memory.copy(target, 0, position) : 0;
    if (held < target.length && !readFully(this.file(), target.subarray(held), position + held - MEMORY_BYTES)) {
      throw new ArchiveError('EIO', 'the spool file has lost its end');
    }
  }

  /** Gives back the room past `size`. */
  trim(size: number): void {
    this.size = size;
    if (this.fd === undefined) return;
    if (size > MEMORY_BYTES) {
      fs.ftruncateSync(this.fd, size - MEMORY_BYTES);
    } else {
      fs.closeSync(this.fd);
      this.fd = undefined;
    }
  }

  private file(): number {
    if (this.fd === undefined) {
      const { path, fd } = openTemporary(this.archivePath);
      this.fd = fd;
      fs.unlinkSync(path);
    }
    return this.fd;
  }
}

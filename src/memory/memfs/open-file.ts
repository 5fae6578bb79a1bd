import { createError, File, type Superblock } from '@jsonjoy.com/fs-core';
import type { MemoryFile } from './file-node.js';

const ACCESS = { mask: 3, readOnly: 0, writeOnly: 1 } as const;

/** A descriptor that does only what it was opened for. memfs lets any of them write. */
export class OpenFile extends File {
  override read(...args: Parameters<File['read']>): number {
    this.requireReadable();
    return super.read(...args);
  }

  override getBuffer(): Buffer {
    this.requireReadable();
    return super.getBuffer();
  }

  override write(bytes: Buffer, start?: number, length?: number, position?: number | null): number {
    if (this.isFor(ACCESS.readOnly)) throw createError('EBADF', 'write');
    const before = this.position;
    const count = super.write(bytes, start, length, position);
    // memfs moves an appending descriptor even then.
    if (typeof position === 'number' || count === 0) this.position = before;
    return count;
  }

  override truncate(length = 0): void {
    if (this.isFor(ACCESS.readOnly) || !Number.isSafeInteger(length)) throw createError('EINVAL', 'ftruncate');
    super.truncate(length);
  }

  private requireReadable(): void {
    if (this.isFor(ACCESS.writeOnly)) throw createError('EBADF', 'read');
    if (this.node.isDirectory()) throw createError('EISDIR', 'read');
  }

  private isFor(access: number): boolean {
    return (this.flags & ACCESS.mask) === access;
  }
}

/** The private method behind every form of readFile. */
interface Reader {
  openSync(path: unknown, flags: unknown): number;
  _readfile(file: unknown, flags: unknown, encoding: unknown): unknown;
}

export function mendReadFile(vol: object, core: Superblock): void {
  const reader = vol as Reader;
  const readFile = reader._readfile;
  reader._readfile = (id, flags, encoding) => {
    const fd = typeof id === 'number' ? id : reader.openSync(id, flags);
    const file = core.getFileByFdOrThrow(fd, 'fstat');
    const { position } = file;
    const node = file.node as MemoryFile;
    // A path is read from its start, even with the flag `a+`.
    if (fd !== id) file.seekTo(0);
    try {
      return node.holding(node.getSize(), () => readFile(fd, flags, encoding));
    } finally {
      // memfs would move a descriptor that is past the end back to it, and its next write would land elsewhere.
      if (fd === id) file.seekTo(Math.max(position, file.position));
      else core.close(fd);
    }
  };
}

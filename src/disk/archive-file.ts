import { closeSync, constants, fstatSync, openSync, readSync, type Stats, writeSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { ByteSource } from '../bytes/source.js';
import { ArchiveError } from '../errors.js';

export function pathOf(file: string | URL): string {
  if (typeof file !== 'string' && !(file instanceof URL)) throw new TypeError(`${file} is no path or file URL`);
  return typeof file === 'string' ? file : fileURLToPath(file);
}

export function changedByOthers(): ArchiveError {
  return new ArchiveError('ESTALE', 'another program has changed, moved or removed the archive since it was read');
}

/** One version of a file on disk. GNU ar rewrites archives in place, without a lock, so every read is checked. */
export class ArchiveFile implements ByteSource {
  readonly size: number;
  stats: Stats;
  private trustsCtime = true;
  private fd: number | undefined;

  static open(path: string): ArchiveFile {
    // Without O_NONBLOCK, opening a named pipe would hang.
    const file = new ArchiveFile(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    if (file.stats.isFile()) return file;
    file.close();
    const kind = file.stats.isDirectory() ? 'a folder' : 'not a regular file';
    throw new ArchiveError('ERR_NOT_ARCHIVE', `not an ar archive: it is ${kind}`);
  }

  constructor(fd: number) {
    this.fd = fd;
    this.stats = fstatSync(fd);
    // Without the trunc V8 holds this as a float, and then every offset and size that derives from it.
    this.size = Math.trunc(this.stats.size);
  }

  read(target: Buffer, position: number): void {
    if (!this.readWith((fd) => readFully(fd, target, position))) throw changedByOthers();
  }

  /** Lends the descriptor to `read`, and throws if what that read may have been changed. */
  readWith<T>(read: (fd: number) => T): T {
    if (this.fd === undefined) throw changedByOthers();
    const result = read(this.fd);
    if (!this.isStill(fstatSync(this.fd))) throw changedByOthers();
    return result;
  }

  /** Whether `now` describes this file, with the bytes that it had. */
  isStill(now: Stats | undefined): boolean {
    const before = this.stats;
    if (now?.ino !== before.ino || now.dev !== before.dev) return false;
    if (now.size !== before.size || now.mtimeMs !== before.mtimeMs) return false;
    if (now.ctimeMs === before.ctimeMs || !this.trustsCtime) return true;
    // `cp -p` puts mtime back, so a new ctime means new bytes, unless something else explains it.
    const explained = (['nlink', 'mode', 'uid', 'gid'] as const).some((field) => now[field] !== before[field]);
    if (explained) this.stats = now;
    return explained;
  }

  /** Call after renaming another file over this one. NFS moves an open file aside then, which only its ctime shows. */
  noteReplaced(): void {
    if (this.fd === undefined) return;
    const now = fstatSync(this.fd);
    if (this.overlookCtime(() => this.isStill(now))) this.stats = now;
  }

  /** For a rescue, where bytes that are very likely the old ones beat none. */
  overlookCtime<T>(work: () => T): T {
    this.trustsCtime = false;
    try {
      return work();
    } finally {
      this.trustsCtime = true;
    }
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
  }
}

/** False if the file ends first. */
export function readFully(fd: number, target: Buffer, position: number): boolean {
  for (let done = 0; done < target.length; ) {
    const count = readSync(fd, target, done, target.length - done, position + done);
    if (count === 0) return false;
    done += count;
  }
  return true;
}

export function writeFully(fd: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes, done, bytes.length - done, position + done);
}

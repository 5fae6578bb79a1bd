import type { Stats } from 'node:fs';
import type { ByteSource } from '../bytes/source.js';
import { sameBytes, wholeOf } from '../bytes/source.js';
import { ArchiveError, bestEffort, codeOf } from '../errors.js';
import { isWindows } from '../host.js';
import { checksumOf } from './checksum.js';
import { realFs } from './real-fs.js';

export function changedByOthers(): ArchiveError {
  return new ArchiveError('ESTALE', 'another program has changed, moved or removed the archive since it was read');
}

/** Node reads and writes less than 2 GiB in one call. */
const MAX_CALL_BYTES = 2 ** 30;

/**
 * One version of a file on disk. GNU ar rewrites archives in place, without a lock, so every read is checked.
 * Windows lets nobody replace a file that is open, so there it is open only during a read, and a version that has been
 * replaced is gone.
 */
export class ArchiveFile implements ByteSource {
  readonly size: number;
  stats: Stats;
  /** Where this is known, it settles whether the file has changed, and the stat data only says when to look. */
  checksum: string | undefined;
  /** The stat data with which it was last found to differ, so that one change costs one reading. */
  private differsAs = '';
  private trustsCtime = true;
  private fd: number | undefined;
  private lent: number | undefined;
  private isClosed = false;

  static open(path: string): ArchiveFile {
    const file = new ArchiveFile(path, openToRead(path));
    if (file.stats.isFile()) return file;
    file.close();
    const kind = file.stats.isDirectory() ? 'a folder' : 'not a regular file';
    throw new ArchiveError('ERR_NOT_ARCHIVE', `not an ar archive: it is ${kind}`);
  }

  /** Takes over `fd`, which is open on `path`. */
  constructor(
    public path: string,
    fd: number,
  ) {
    this.stats = realFs().fstatSync(fd);
    // Without the trunc V8 holds this as a float, and then every offset and size that derives from it.
    this.size = Math.trunc(this.stats.size);
    if (isWindows) realFs().closeSync(fd);
    else this.fd = fd;
  }

  read(target: Buffer, position: number): void {
    if (!this.readWith((fd) => readFully(fd, target, position))) throw changedByOthers();
  }

  /** Lends the descriptor to `read`, and throws if what that read may have been changed. Inner reads share the check. */
  readWith<T>(read: (fd: number) => T): T {
    if (this.isClosed) throw changedByOthers();
    if (this.lent !== undefined) return read(this.lent);
    const fd = this.fd ?? this.reopen();
    this.lent = fd;
    try {
      return read(fd);
    } finally {
      this.endRead(fd);
    }
  }

  /** Reads it through, for its checksum. */
  rememberBytes(): this {
    this.checksum ??= this.readWith((fd) => checksumOfDescriptor(fd, this.size));
    return this;
  }

  /** Whether `path` holds these bytes. If it holds them in another file, as after a restore, this becomes that file. */
  isStillAt(path: string): boolean {
    const now = realFs().statSync(path, { throwIfNoEntry: false });
    if (now?.size !== this.size || !now.isFile()) return false;
    if (this.isSameInode(now)) return this.isStill(now);
    return this.compareOnce(now, () => {
      const copy = ArchiveFile.open(path);
      try {
        const isSame = this.checksum
          ? copy.rememberBytes().checksum === this.checksum
          : sameBytes(wholeOf(this), wholeOf(copy));
        if (isSame) this.become(copy);
        return isSame;
      } finally {
        copy.close();
      }
    });
  }

  /** Reads from `copy` from now on, which has the same bytes. What refers to this object stays good. */
  become(copy: ArchiveFile): void {
    if (!this.isClosed) [this.fd, copy.fd] = [copy.fd, this.fd];
    [this.path, this.stats] = [copy.path, copy.stats];
    copy.close();
  }

  /** Whether `now` describes this file, with the bytes that it had. */
  private isStill(now: Stats): boolean {
    const before = this.stats;
    if (!this.isSameInode(now) || now.size !== before.size) return false;
    const hasSameMtime = now.mtimeMs === before.mtimeMs;
    if (hasSameMtime && (now.ctimeMs === before.ctimeMs || !this.trustsCtime)) return true;
    // `cp -p` puts mtime back, so with no checksum a new ctime means new bytes, unless something else explains it.
    const isSame = this.checksum
      ? this.compareOnce(now, () => this.currentChecksum() === this.checksum)
      : hasSameMtime && (['nlink', 'mode', 'uid', 'gid'] as const).some((field) => now[field] !== before[field]);
    if (isSame) this.stats = now;
    return isSame;
  }

  private compareOnce({ ino, mtimeMs, ctimeMs }: Stats, isSame: () => boolean): boolean {
    const statData = `${ino} ${mtimeMs} ${ctimeMs}`;
    if (statData !== this.differsAs && bestEffort(isSame)) return true;
    this.differsAs = statData;
    return false;
  }

  private currentChecksum(): string | undefined {
    const fd = this.fd ?? this.reopen();
    try {
      return checksumOfDescriptor(fd, this.size);
    } finally {
      if (fd !== this.fd) realFs().closeSync(fd);
    }
  }

  isSameInode({ ino, dev }: Stats): boolean {
    // On Windows, some versions of Node give one file two device numbers: by its path, and by its descriptor.
    return ino === this.stats.ino && (dev === this.stats.dev || isWindows);
  }

  /** Call after linking to it, or renaming another file over it. Either moves its ctime. */
  noteRelinked(): void {
    if (this.fd === undefined) return;
    const now = realFs().fstatSync(this.fd);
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
    if (this.fd !== undefined) realFs().closeSync(this.fd);
    this.fd = undefined;
    this.isClosed = true;
  }

  /** The last close of a replaced file frees its blocks, which is slow. */
  closeInBackground(): void {
    if (this.fd !== undefined) realFs().close(this.fd, () => {});
    this.fd = undefined;
    this.close();
  }

  /** A change also explains any error of the read, so it takes that one's place. */
  private endRead(fd: number): void {
    this.lent = undefined;
    try {
      if (!this.isStill(realFs().fstatSync(fd))) throw changedByOthers();
    } finally {
      if (fd !== this.fd) realFs().closeSync(fd);
    }
  }

  private reopen(): number {
    try {
      return openToRead(this.path);
    } catch (error) {
      throw codeOf(error) === 'ENOENT' ? changedByOthers() : error;
    }
  }
}

export function checksumOfDescriptor(fd: number, size: number): string | undefined {
  return checksumOf(size, (target, position) => readFully(fd, target, position));
}

function openToRead(path: string): number {
  const { O_RDONLY, O_NONBLOCK } = realFs().constants;
  // Without O_NONBLOCK, opening a named pipe would hang.
  return realFs().openSync(path, O_RDONLY | O_NONBLOCK);
}

/** False if the file ends first. */
export function readFully(fd: number, target: Buffer, position: number): boolean {
  for (let done = 0; done < target.length; ) {
    const count = realFs().readSync(fd, target, done, Math.min(target.length - done, MAX_CALL_BYTES), position + done);
    if (count === 0) return false;
    done += count;
  }
  return true;
}

export function writeFully(fd: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; )
    done += realFs().writeSync(fd, bytes, done, bytes.length - done, position + done);
}

import type { BigIntStats } from 'node:fs';
import type { ByteSource } from '../bytes/source.js';
import { ArchiveError } from '../errors.js';
import { readFully } from './archive-file.js';
import { realFs } from './real-fs.js';

/** Differs after any change that a stat can show. A folder's times only echo changes to what it holds. */
export function statDataOf(stats: BigIntStats): string {
  const { ino, mode, uid, gid, size, mtimeNs, ctimeNs } = stats;
  return stats.isDirectory() ? `${ino} ${mode} ${uid} ${gid}` : `${ino} ${mode} ${size} ${mtimeNs} ${ctimeNs}`;
}

/** One version of a file. It is opened for each read, so that any number of them can be in use. */
export class ClosedFile implements ByteSource {
  readonly size: number;

  /** `label` names it in the error of a later read. */
  static at(path: string | Buffer, label: string): ClosedFile {
    const stats = realFs().statSync(path, { bigint: true });
    if (!stats.isFile()) throw new ArchiveError('EINVAL', 'it is not a regular file');
    realFs().accessSync(path, realFs().constants.R_OK);
    const changed = (): Error =>
      new ArchiveError('ESTALE', 'another program has changed it since it was read', { path: label });
    return new ClosedFile(path, stats, changed);
  }

  /** A read fails with `changed()` unless the file is still as `stats` describe it. */
  constructor(
    protected readonly path: string | Buffer,
    public stats: BigIntStats,
    private readonly changed: () => Error,
  ) {
    this.size = Number(stats.size);
  }

  read(target: Buffer, position: number): void {
    const fd = this.open();
    try {
      const isWhole = readFully(fd, target, position);
      if (isWhole && statDataOf(realFs().fstatSync(fd, { bigint: true })) === statDataOf(this.stats)) return;
    } finally {
      realFs().closeSync(fd);
    }
    throw this.changed();
  }

  protected open(): number {
    return realFs().openSync(this.path, 'r');
  }
}

import type { Stats } from 'node:fs';
import type { ByteSource } from '../bytes/source.js';
import { ArchiveError } from '../errors.js';
import { readFully } from './archive-file.js';
import { realFs } from './real-fs.js';

/** A file that is opened for each read, so that any number of them can be in use. It must not change meanwhile. */
export class ClosedFile implements ByteSource {
  readonly size: number;
  private readonly stats: Stats;

  /** `label` names it in the error of a later read. */
  constructor(
    private readonly path: string | Buffer,
    private readonly label: string,
  ) {
    this.stats = realFs().statSync(path);
    if (!this.stats.isFile()) throw new ArchiveError('EINVAL', 'it is not a regular file');
    realFs().accessSync(path, realFs().constants.R_OK);
    this.size = Math.trunc(this.stats.size);
  }

  read(target: Buffer, position: number): void {
    const fs = realFs();
    const fd = fs.openSync(this.path, 'r');
    try {
      if (readFully(fd, target, position) && this.isStill(fs.fstatSync(fd))) return;
    } finally {
      fs.closeSync(fd);
    }
    throw new ArchiveError('ESTALE', 'another program has changed it since it was read', { path: this.label });
  }

  private isStill(now: Stats): boolean {
    return (['ino', 'size', 'mtimeMs', 'ctimeMs'] as const).every((field) => now[field] === this.stats[field]);
  }
}

// What every kind of mount does to its archive and its mount point first, and takes back last.
import { existsSync, readdirSync, statSync, unlinkSync } from 'node:fs';
import { Archive } from '../../src/archive/archive.js';
import { DEBIAN_MARKER } from '../../src/archive/packages.js';
import { removeStrayFiles, saveAtomically, statIfExists } from '../../src/disk/atomic-save.js';
import { whyUnwritable } from '../../src/disk/writable.js';
import { ArchiveError, bestEffort, reasonOf } from '../../src/errors.js';
import type { SavingOptions } from '../saving/options.js';
import { makeFolders, removeFolders } from '../system/folders.js';
import { allMountpoints } from '../system/mount-table.js';
import type { ServerConfig } from './config.js';
import { ArchiveLock } from './lock.js';
import type { ServerLog } from './log.js';

const BOUND = 'a save replaces the file, and this one is a bind mount; bind its folder instead';
const MAX_LOSSES_REPORTED = 3;

/** Real paths. */
export interface Paths {
  target: string;
  mountpoint: string;
  rescueFolders: readonly string[];
}

export class Start {
  /** Why the mount is read-only although that was not asked for. */
  readOnlyReason: string | undefined;
  lock: ArchiveLock | undefined;
  /** The mount point and the folders above it, where we made them. */
  readonly madeFolders: string[] = [];
  private removeNewArchive: (() => void) | undefined;

  constructor(
    readonly config: ServerConfig,
    readonly paths: Paths,
    readonly log: ServerLog,
  ) {}

  get readOnly(): boolean {
    return Boolean(this.config.readOnly || this.readOnlyReason);
  }

  get savingOptions(): SavingOptions {
    const { policy, deterministic = false, create } = this.config;
    const { mountpoint, rescueFolders } = this.paths;
    const format = typeof create === 'string' ? create : undefined;
    const { readOnly } = this;
    return { policy, readOnly, deterministic, format, mountpoint, rescueFolders, utf8Only: false, log: this.log.warn };
  }

  /** If `steps` fail, nothing is left of them. */
  async run<T>(steps: (start: Start) => Promise<T>): Promise<T> {
    try {
      return await steps(this);
    } catch (error) {
      this.undo({ keepsArchive: false });
      throw error;
    }
  }

  /** Locks the archive if it can be written, and makes it if it should. `folder` is as for ArchiveLock. */
  async claimArchive(folder?: string): Promise<void> {
    const { config } = this;
    const { target } = this.paths;
    const isWanted = (): boolean => Boolean(config.create) && !existsSync(target);
    if (!config.readOnly && !isWanted())
      this.readOnlyReason = allMountpoints().has(target) ? BOUND : whyUnwritable(target);
    if (!this.readOnly) this.lock = await ArchiveLock.take(target, folder);
    if (isWanted()) this.removeNewArchive = createEmpty(target, this.savingOptions.format ?? 'gnu');
    if (this.lock) removeStrayFiles(target);
  }

  /** For when the archive has been read. */
  checkArchive({ format, readOnly, parsed }: Archive): void {
    const wanted = this.savingOptions.format;
    if (wanted !== undefined && wanted !== format) {
      throw new ArchiveError('EEXIST', `it already exists, as a ${format} archive; --convert changes a format`);
    }
    // A command already says what it wants, and a script would repeat the hint at every run.
    if (parsed.members[0]?.name === DEBIAN_MARKER && this.config.policy !== 'manual')
      this.log.remind('this is a Debian package; --package shows the files inside it');
    this.forbidWriting(readOnly);
  }

  forbidWriting(reason: string | undefined): void {
    if (!reason || this.config.readOnly) return;
    this.readOnlyReason = reason;
    this.lock?.release();
  }

  /** With `ifNotEmpty`, a folder that holds files is refused for that reason. */
  makeMountpoint(ifNotEmpty: string | undefined): void {
    const path = this.paths.mountpoint;
    const failure = (reason: string): ArchiveError => new ArchiveError('ERR_MOUNT', reason, { path });
    try {
      makeFolders(path, 0o777, this.madeFolders);
    } catch (error) {
      throw failure(`can't make the mount point: ${reasonOf(error)}`);
    }
    if (!statSync(path).isDirectory()) throw failure('the mount point is not a folder');
    if (ifNotEmpty && readdirSync(path).length > 0) throw failure(ifNotEmpty);
  }

  undo({ keepsArchive }: { keepsArchive: boolean }): void {
    removeFolders(this.madeFolders);
    if (!keepsArchive && this.removeNewArchive) bestEffort(this.removeNewArchive);
    this.lock?.release();
  }
}

/** How a mount ends if some edits did not reach the archive. */
export function requireNoLosses(losses: readonly string[], archive: string, done = 'unmounted'): void {
  if (losses.length === 0) return;
  const listed = losses.slice(-MAX_LOSSES_REPORTED);
  if (losses.length > listed.length) listed.unshift(`${losses.length - listed.length} earlier failures are in the log`);
  throw new ArchiveError('ERR_NOT_SAVED', `${done}, but ${listed.join('; ')}`, { path: archive });
}

/** Returns how to remove the new archive again, which leaves alone any file that has taken its place. */
function createEmpty(target: string, format: string): () => void {
  const file = saveAtomically(target, Archive.create(format).plan([]), 'nothing');
  file.close();
  return () => {
    if (file.isStill(statIfExists(target))) unlinkSync(target);
  };
}

// What every kind of mount does to its archive and its mount point first, and takes back last.

import { existsSync, readdirSync, statSync } from 'node:fs';
import { Archive } from '../../src/archive/archive.js';
import { DEBIAN_MARKER } from '../../src/archive/packages.js';
import { removeStrayFiles } from '../../src/disk/atomic-save.js';
import { filesBeside } from '../../src/disk/thin-members.js';
import { whyUnwritable } from '../../src/disk/writable.js';
import type { ArchiveEditorOptions } from '../../src/document/archive-editor.js';
import type { DocumentOptions } from '../../src/document/document.js';
import { Document } from '../../src/document/document.js';
import type { ErrorCode } from '../../src/errors.js';
import { ArchiveError, bestEffort, codeOf, reasonOf } from '../../src/errors.js';
import { latest } from '../../src/reporting.js';
import type { MountSettings } from '../settings.js';
import { makeFolders, removeFolders } from '../system/folders.js';
import { allMountpoints } from '../system/mount-table.js';
import type { RequestHandler } from './control.js';
import { ArchiveLock } from './lock.js';
import type { ServerLog } from './log.js';
import type { MountInfo } from './messages.js';
import { FailedEdits } from './messages.js';

const BOUND = 'a save replaces the file, and this one is a bind mount; bind its folder instead';
const MAX_FAILURES_REPORTED = 3;
export const COMMAND_FAILED = 'the command did not succeed, so its edits were not saved';
export const COMMAND_CUT_SHORT = 'the mount ended before its command did';
export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface Server {
  info: MountInfo;
  /** Settles when the mount is gone and cleaned up. Rejects if an edit did not reach the archive. */
  finished: Promise<void>;
  handle: RequestHandler['handle'];
  /** Leaves even if the mount is busy. A command's edits are rescued, unless they are to be discarded. */
  stop(verdict?: 'discard'): void;
}

export interface RealPaths {
  target: string;
  mountpoint: string;
  rescueFolders: readonly string[];
}

export class MountContext {
  /** Why the mount is read-only although that was not asked for. */
  readOnlyReason: string | undefined;
  lock: ArchiveLock | undefined;
  /** The mount point and the folders above it, where we made them. */
  readonly madeFolders: string[] = [];
  /** The archive, if `--create` has made it. */
  created: Document | undefined;

  constructor(
    readonly settings: MountSettings,
    readonly paths: RealPaths,
    readonly log: ServerLog,
  ) {}

  get readOnly(): boolean {
    return Boolean(this.settings.readOnly || this.readOnlyReason);
  }

  get isCommand(): boolean {
    return this.settings.policy === 'manual';
  }

  get archiveOptions(): ArchiveEditorOptions {
    const { deterministic = false, allowOther } = this.settings;
    // Nothing may be read for other users with our rights.
    const openFile = allowOther ? undefined : filesBeside(this.paths.target);
    return { deterministic, format: this.wantedFormat, neverSaves: this.readOnly, openFile, warn: this.log.warn };
  }

  private get wantedFormat(): string | undefined {
    return typeof this.settings.create === 'string' ? this.settings.create : undefined;
  }

  openDocument(options: DocumentOptions = {}): Document {
    const { target, rescueFolders } = this.paths;
    return Document.open(target, { ...options, rescueFolders, keepsOriginal: true });
  }

  /** If `steps` fail, nothing is left of them. */
  async run<T>(steps: (context: MountContext) => Promise<T>): Promise<T> {
    try {
      return await steps(this);
    } catch (error) {
      this.undo({ keepsArchive: false });
      throw error;
    }
  }

  /** Locks the archive if it can be written, and makes it if it should. `folder` is as for ArchiveLock. */
  async claimArchive(folder?: string): Promise<void> {
    const { settings } = this;
    const { target } = this.paths;
    const isWanted = (): boolean => Boolean(settings.create) && !existsSync(target);
    if (!settings.readOnly && !isWanted())
      this.readOnlyReason = allMountpoints().has(target) ? BOUND : whyUnwritable(target);
    if (!this.readOnly) this.lock = await ArchiveLock.take(target, folder);
    if (isWanted())
      this.created = Document.create(target, Archive.create(this.wantedFormat ?? 'gnu').plan([]), 'nothing');
    this.created?.close();
    if (this.lock) removeStrayFiles(target);
  }

  /** For when the archive has been read. */
  checkArchive({ format, readOnly, parsed }: Archive): void {
    const wanted = this.wantedFormat;
    if (wanted !== undefined && wanted !== format) {
      throw new ArchiveError('EEXIST', `it already exists, as a ${format} archive; --convert changes a format`);
    }
    // A command already says what it wants, and a script would repeat the hint at every run.
    if (parsed.members[0]?.name === DEBIAN_MARKER && !this.isCommand)
      this.log.remind('this is a Debian package; --package shows the files inside it');
    this.forbidWriting(readOnly);
  }

  forbidWriting(reason: string | undefined): void {
    if (!reason || this.settings.readOnly) return;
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

  /** The error for a save that failed. `outcome` says what became of the edits. */
  notSaved(error: unknown, outcome: string, code: ErrorCode = 'ERR_NOT_SAVED'): ArchiveError {
    return new ArchiveError(code, `can't save: ${reasonOf(error)}; ${outcome}`, { path: this.settings.archive });
  }

  /** The error for an unmount that is refused since its save failed. */
  staysMounted(error: unknown): ArchiveError {
    const refusal = this.notSaved(
      error,
      'it stays mounted, with the edits',
      codeOf(error) === 'EAGAIN' ? 'EBUSY' : undefined,
    );
    this.log.warn(refusal.reason);
    return refusal;
  }

  /** The last step of every mount. Throws if some edits did not reach the archive. */
  end(failedEdits: readonly string[], { keepsArchive }: { keepsArchive: boolean }): void {
    this.undo({ keepsArchive });
    if (this.settings.verbose) this.log.note('unmounted');
    this.requireNoFailedEdits(failedEdits, 'unmounted');
  }

  requireNoFailedEdits(failedEdits: readonly string[], done: string): void {
    if (failedEdits.length === 0) return;
    const told = latest(failedEdits, MAX_FAILURES_REPORTED, 'earlier failures are in the log');
    throw new FailedEdits(done, told, this.settings.archive);
  }

  private undo({ keepsArchive }: { keepsArchive: boolean }): void {
    removeFolders(this.madeFolders);
    if (!keepsArchive) bestEffort(() => this.created?.remove());
    this.lock?.release();
  }
}

// What every kind of mount does to its archive and its mount point first, and takes back last.

import { existsSync, readdirSync, statSync } from 'node:fs';
import { Archive } from '../../src/archive/archive.js';
import { DEBIAN_MARKER } from '../../src/archive/packages.js';
import { removeStrayFiles } from '../../src/disk/atomic-save.js';
import { filesBeside } from '../../src/disk/thin-members.js';
import { whyUnwritable } from '../../src/disk/writable.js';
import type { ArchiveEditorOptions } from '../../src/document/archive-editor.js';
import type { DocumentOptions } from '../../src/document/document.js';
import { Document, requireArchiveOrNothing } from '../../src/document/document.js';
import { sweepKeptVersions, UNDO_FOLDER } from '../../src/document/undo.js';
import type { ErrorCode } from '../../src/errors.js';
import { ArchiveError, bestEffort, codeOf, naming, reasonOf, withPath } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import { latest, listNames, Warnings } from '../../src/reporting.js';
import { isOsMetadata } from '../folder/disk-names.js';
import type { MountSettings } from '../settings.js';
import { isInside, makeFolders, privateFolder, removeFolders } from '../system/folders.js';
import { allMountpoints } from '../system/mount-table.js';
import type { RequestHandler } from './control.js';
import { ArchiveLock } from './lock.js';
import type { ServerLog } from './log.js';
import type { MountInfo } from './messages.js';
import { FailedEdits, PACKAGE_HINT } from './messages.js';

const BOUND = 'a save replaces the file, and this one is a bind mount; bind its folder instead';
const THIN =
  'it is a thin archive, so its members are links to the real files; a write through one changes that file at once, even with -o ro or in a command that fails';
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
  /** The file that is read, and the one that is written. They differ only with `--output` or `--dry-run`. */
  source: string;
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
  private created: Document | undefined;
  private document: Document | undefined;
  private undoFolder: string | undefined;
  /** Say at the end what has changed. */
  wantsSummary: boolean;

  constructor(
    readonly settings: MountSettings,
    readonly paths: RealPaths,
    readonly log: ServerLog,
  ) {
    this.wantsSummary = settings.summarises ?? false;
  }

  /** The file that the edits go to, as the user wrote it. */
  get label(): string {
    return this.settings.output ?? this.settings.archive;
  }

  get readOnly(): boolean {
    return Boolean(this.settings.readOnly || this.readOnlyReason);
  }

  get isCommand(): boolean {
    return this.settings.policy === 'manual';
  }

  get archiveOptions(): ArchiveEditorOptions {
    const { deterministic = false, allowOther } = this.settings;
    // Nothing may be read for other users with our rights.
    const openFile = allowOther ? undefined : filesBeside(this.paths.source);
    return { deterministic, format: this.wantedFormat, neverSaves: this.readOnly, openFile, warn: this.log.warn };
  }

  private get wantedFormat(): string | undefined {
    return typeof this.settings.create === 'string' ? this.settings.create : undefined;
  }

  openDocument(options: DocumentOptions = {}): Document {
    const { source, target, rescueFolders } = this.paths;
    const { undo, dryRun } = this.settings;
    const undoFolder = undo && !dryRun && !this.readOnly ? privateFolder(UNDO_FOLDER) : undefined;
    // A server must never touch its own mount.
    if (undoFolder && !isInside(undoFolder, this.paths.mountpoint)) this.undoFolder = undoFolder;
    this.document = Document.open(source, {
      ...options,
      rescueFolders,
      output: source === target ? undefined : target,
      undoFolder: this.undoFolder,
      warn: new Warnings(this.log.warn).once,
      remembersBytes: true,
      keepsOriginal: true,
    });
    return this.document;
  }

  /** With `--output`, that file is written even if nothing is edited. */
  writeOutput(document: Document, progress?: Progress): void {
    naming(this.label, () => document.writeOutput(progress));
  }

  /** If `steps` fail, nothing is left of them. */
  async run<T>(steps: (context: MountContext) => Promise<T>): Promise<T> {
    try {
      return await steps(this);
    } catch (error) {
      this.release({ keepsArchive: false });
      throw error;
    }
  }

  /** Locks the archive if it can be written, and makes it if it should. `folder` is as for ArchiveLock. */
  async claimArchive(folder?: string): Promise<void> {
    const { settings } = this;
    const { target } = this.paths;
    if (settings.dryRun) return;
    if (settings.output !== undefined) return this.claimOutput(folder);
    const isWanted = (): boolean => Boolean(settings.create) && !existsSync(target);
    if (!settings.readOnly && !isWanted())
      this.readOnlyReason = allMountpoints().has(target) ? BOUND : whyUnwritable(target);
    if (!this.readOnly) this.lock = await ArchiveLock.take(target, folder);
    if (isWanted())
      this.created = Document.create(target, Archive.create(this.wantedFormat ?? 'gnu').plan([]), 'nothing');
    this.created?.close();
    if (this.lock) removeStrayFiles(target);
  }

  private async claimOutput(folder: string | undefined): Promise<void> {
    const { source, target } = this.paths;
    try {
      if (source === target)
        throw new ArchiveError('ERR_USAGE', 'the output is the archive itself; leave --output out to edit that');
      requireArchiveOrNothing(target)?.close();
      const obstacle = allMountpoints().has(target) ? BOUND : whyUnwritable(target);
      if (obstacle) throw new ArchiveError('EACCES', `it can't be the output: ${obstacle}`);
      this.lock = await ArchiveLock.take(target, folder);
      removeStrayFiles(target);
    } catch (error) {
      throw withPath(error, this.label);
    }
  }

  /** For when the archive has been read. */
  checkArchive({ format, readOnly, parsed }: Archive): void {
    if (parsed.habits.isThin && this.paths.source !== this.paths.target) {
      const reason =
        "a thin archive's members are the real files, which --dry-run and --output can't protect; --convert makes a full archive";
      throw new ArchiveError('ENOTSUP', reason);
    }
    if (parsed.links?.size) this.log.warn(THIN);
    const wanted = this.wantedFormat;
    if (wanted !== undefined && wanted !== format) {
      throw new ArchiveError('EEXIST', `it already exists, as a ${format} archive; --convert changes a format`);
    }
    // A command already says what it wants, and a script would repeat the hint at every run.
    if (parsed.members[0]?.name === DEBIAN_MARKER && !this.isCommand) this.log.remind(PACKAGE_HINT);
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
    // Finder leaves that file wherever it has looked.
    const names = ifNotEmpty ? readdirSync(path, 'latin1').filter((name) => name !== '.DS_Store') : [];
    // A folder that holds only these looks empty.
    const hidden = names.every((name) => name.startsWith('.') || isOsMetadata(name))
      ? `; it holds ${listNames(names)}`
      : '';
    if (names.length > 0) throw failure(`${ifNotEmpty}${hidden}`);
  }

  /** The error for a save that failed. `outcome` says what became of the edits. */
  notSaved(error: unknown, outcome: string, code: ErrorCode = 'ERR_NOT_SAVED'): ArchiveError {
    return new ArchiveError(code, `can't save: ${reasonOf(error)}; ${outcome}`, { path: this.settings.archive });
  }

  /** The error for an unmount that is refused since its save failed. */
  staysMounted(error: unknown, wayOut = ''): ArchiveError {
    const refusal = this.notSaved(
      error,
      `it stays mounted, with the edits${wayOut}`,
      codeOf(error) === 'EAGAIN' ? 'EBUSY' : undefined,
    );
    this.log.warn(refusal.reason);
    return refusal;
  }

  /** For a failed command's edits: has `rescue` put them among the kept versions, and says where they are. */
  async keepEdits(document: Document, rescue: () => Promise<string | undefined>): Promise<void> {
    const folder = privateFolder(UNDO_FOLDER);
    if (folder) document.rescueOnlyInto(folder);
    const where = await rescue();
    this.log.warn(where ? `${COMMAND_FAILED}; ${where}` : COMMAND_FAILED);
  }

  /** The error for a request that a command's mount does not take. */
  savesOnlyAtItsEnd(): ArchiveError {
    return new ArchiveError('ERR_USAGE', "a command's mount is saved once, when that ends", {
      path: this.settings.archive,
    });
  }

  /** The last step of every mount. Throws if some edits did not reach the archive. */
  end(failedEdits: readonly string[], { keepsArchive }: { keepsArchive: boolean }): void {
    this.release({ keepsArchive });
    if (this.undoFolder) sweepKeptVersions(this.undoFolder);
    if (this.settings.verbose) this.log.note('unmounted');
    this.requireNoFailedEdits(failedEdits, 'unmounted');
  }

  requireNoFailedEdits(failedEdits: readonly string[], done: string): void {
    if (failedEdits.length === 0) return;
    const told = latest(failedEdits, MAX_FAILURES_REPORTED, 'earlier failures are in the log');
    throw new FailedEdits(done, told, this.settings.archive);
  }

  private release({ keepsArchive }: { keepsArchive: boolean }): void {
    this.document?.close();
    removeFolders(this.madeFolders);
    if (!keepsArchive) bestEffort(() => this.created?.remove());
    this.lock?.release();
  }
}

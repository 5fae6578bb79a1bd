// Keeps a real folder and an archive in step.

import { statfsSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ByteString } from '../../src/bytes/text.js';
import { quote } from '../../src/bytes/text.js';
import type { Differences, Snapshot } from '../../src/document/comparison.js';
import { compare } from '../../src/document/comparison.js';
import type { Contents } from '../../src/document/contents.js';
import type { RewrittenFile } from '../../src/document/tree.js';
import { ArchiveError, bestEffort, codeOf } from '../../src/errors.js';
import type { Progress, Warn } from '../../src/reporting.js';
import { firstOf, listNames, Warnings } from '../../src/reporting.js';
import { Arrivals } from './arrivals.js';
import { Baseline } from './baseline.js';
import type { Disk, DiskPath } from './disk.js';
import type { Manifest } from './manifest.js';
import { Status } from './status.js';
import { Unpacker } from './unpacker.js';

/** While it unpacks, signals and sockets get a turn this often. */
const SLICE_MS = 50;
const CHANGED_BY_OTHERS = 'another program has changed, moved or removed the archive';
const NOTHING: Snapshot = { format: '', entries: [] };
const MAX_SAFE_NAMES = 10;

export interface SaveRequest {
  /** Read every file, and do not trust its stat data. */
  isThorough: boolean;
  /** Called before a save that would remove these members. It may throw. */
  beforeRemoval?(paths: readonly ByteString[]): void;
  progress?: Progress | undefined;
}

export class FolderSync {
  readonly arrivals = new Arrivals();
  /** A sentence for each set of edits that went to a rescue file. */
  readonly failedEdits: string[] = [];
  /** Why the folder can't be saved over the archive, if it does not show all of the archive's present version. */
  private conflict: string | undefined;
  private last: Status | undefined;
  baseline: Baseline;
  /** The folder was unpacked from the document's original, and nothing but the user's edits has been saved since. */
  private mayRevert = false;
  private readonly warned: Warnings;

  constructor(
    readonly disk: Disk,
    readonly manifest: Manifest,
    readonly contents: Contents,
    private readonly options: { readOnly: boolean; log: Warn },
  ) {
    this.warned = new Warnings(options.log);
    this.baseline = new Baseline(manifest);
  }

  /** A stale document may be fresh again in a moment, as when a restore puts the same bytes back. */
  get isConflicted(): boolean {
    return this.conflict !== undefined || this.contents.document.isStale;
  }

  /** From now until it is unpacked again, edits go to a rescue file. */
  markConflicted(cause: string): void {
    this.conflict ??= cause;
  }

  /** An error from `progress` stops it. */
  async unpack(progress: Progress = () => {}): Promise<void> {
    const { contents } = this;
    const total = contents.unpackedBytes;
    if (total !== undefined && this.manifest.entries.size === 0) requireRoom(this.disk.root, total);
    let [done, sliceEnd] = [0, 0];
    const advance = (bytes: number): undefined | Promise<void> => {
      done += bytes;
      if (performance.now() < sliceEnd) return undefined;
      sliceEnd = performance.now() + SLICE_MS;
      if (total) progress(done, total);
      return nextTurn();
    };
    const isExpected = (path: string): boolean => contents.has(path);
    const unpacker = new Unpacker(this.disk, this.manifest, { readOnly: this.options.readOnly, isExpected, advance });
    for await (const item of contents.entries(total === undefined ? progress : () => {})) await unpacker.add(item);
    unpacker.finish();
    this.baseline = new Baseline(this.manifest);
    this.mayRevert = contents.document.file === contents.document.original && !contents.needsSave;
    this.announceSafeNames();
    this.arrivals.forget(Date.now());
  }

  /** Saves the folder's edits, or rescues them if it is conflicted. If this throws, they are only in the folder. */
  async save(request: SaveRequest): Promise<void> {
    const started = Date.now();
    const status = new Status(this.disk, this.manifest, this.arrivals, request.isThorough);
    if (status.osMetadata.length > 0) this.warned.once(describeOsMetadata(status.osMetadata));
    if (status.hasChanges && this.options.readOnly) {
      throw new ArchiveError('EROFS', 'it is mounted read-only, but the folder was changed');
    }
    const rewritten = status.hasChanges || this.contents.needsSave ? await this.commit(status, request) : [];
    this.manifest.replaceEntries(status.entries);
    if (rewritten.length > 0) {
      const unpacker = new Unpacker(this.disk, this.manifest, {
        readOnly: false,
        isExpected: () => false,
        advance() {},
      });
      for (const item of rewritten) await unpacker.add(item);
    }
    this.arrivals.forget(started);
    this.last = status;
  }

  /** Shows the archive's present version. Save first. */
  async reload(): Promise<void> {
    this.contents.reload();
    this.markConflicted(CHANGED_BY_OTHERS);
    await this.unpack();
    this.conflict = undefined;
  }

  /** What has changed since it was mounted, unsaved edits included. */
  async differences(): Promise<Differences> {
    const { tree, entries, hasChanges } = new Status(this.disk, this.manifest, this.arrivals, true);
    if (this.mayRevert && this.baseline.matches(entries)) return compare(NOTHING, NOTHING);
    return this.contents.differences(hasChanges || this.contents.needsSave ? tree : undefined);
  }

  /** Puts the folder's edits in a rescue file, and says where. */
  async rescue(): Promise<string | undefined> {
    const { tree, hasChanges } = new Status(this.disk, this.manifest, this.arrivals, true);
    return hasChanges ? this.contents.rescue(tree) : undefined;
  }

  /** Quick, and so by stats alone. */
  mayHaveEdits(): boolean {
    try {
      return this.manifest.differsFrom(this.disk.list());
    } catch {
      return true;
    }
  }

  /** For a read-only folder: takes what was changed out of the manifest, and returns that and what was removed. */
  forgetEdits(): DiskPath[] {
    const { entries, edited } = new Status(this.disk, this.manifest, this.arrivals, true);
    const removed = [...this.manifest.entries.keys()].filter((path) => !entries.has(path));
    const changed = edited.filter((path) => entries.get(path)?.kind !== 'folder');
    for (const path of changed) entries.delete(path);
    this.manifest.replaceEntries(entries);
    return [...changed, ...removed];
  }

  /** What the last save could not keep, although it lost no file. */
  warnings(): string[] {
    if (!this.last || this.options.readOnly) return [];
    const { tree, osMetadata } = this.last;
    return [...this.contents.caveats(tree), ...(osMetadata.length > 0 ? [describeOsMetadata(osMetadata)] : [])];
  }

  private async commit(
    { tree, entries }: Status,
    { beforeRemoval, progress }: SaveRequest,
  ): Promise<readonly RewrittenFile[]> {
    const { contents, baseline } = this;
    try {
      if (!this.isConflicted) {
        const missing = baseline.missingFrom(tree);
        if (missing.length > 0) beforeRemoval?.(missing);
        const hasCancelled = this.mayRevert && contents.document.hasNewBytes && baseline.matches(entries);
        const rewritten = (hasCancelled && contents.revert?.(progress)) || (await contents.save(tree, progress));
        baseline.noteSave(tree, rewritten);
        return rewritten;
      }
    } catch (error) {
      if (codeOf(error) !== 'ESTALE' || !this.isConflicted) throw error;
    }
    this.markConflicted(CHANGED_BY_OTHERS);
    const where = await this.contents.rescue(tree);
    if (where) this.failedEdits.push(`${this.conflict}; ${where}`);
    return [];
  }

  private announceSafeNames(): void {
    const pairs = [...this.manifest.storedNames.keys()].flatMap((diskPath) => {
      const stored = this.manifest.entries.get(diskPath)?.path;
      return stored === undefined ? [] : `${quote(stored)} as ${quote(diskPath)}`;
    });
    if (pairs.length > 0)
      this.warned.once(
        `this disk can't hold some names or tell them apart, so it shows ${firstOf(pairs, MAX_SAFE_NAMES)}`,
      );
  }
}

function describeOsMetadata(paths: readonly DiskPath[]): string {
  return `the system's own files do not become members, and are deleted with the folder: ${listNames(paths)}`;
}

function requireRoom(folder: string, bytes: number): void {
  const disk = bestEffort(() => statfsSync(folder));
  // Some file systems report no size at all.
  if (!disk?.blocks) return;
  const free = (process.getuid?.() === 0 ? disk.bfree : disk.bavail) * disk.bsize;
  const kib = (size: number): string => `${Math.ceil(size / 1024).toLocaleString('en')} KiB`;
  if (free < bytes)
    throw new ArchiveError('ENOSPC', `no space left: it needs ${kib(bytes)}, and ${kib(free)} are free`);
}

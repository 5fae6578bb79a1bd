// A plain folder as a mount: its state file, and the ways in which it goes. Only what is saved is ever removed,
// unless a command has failed.

import type { BigIntStats } from 'node:fs';
import { chmodSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ByteString } from '../../src/bytes/text.js';
import { statDataOf } from '../../src/disk/closed-file.js';
import { ArchiveError, bestEffort, codeOf } from '../../src/errors.js';
import { isWindows } from '../../src/host.js';
import { count, listNames } from '../../src/reporting.js';
import type { MountContext } from '../server/context.js';
import { tellSummary, wayBack } from '../server/summary.js';
import { birthOf } from '../system/proc.js';
import type { Disk, DiskPath } from './disk.js';
import { isAsRecorded, type Manifest } from './manifest.js';
import { hasStateFile, removeStateFile, writeStateFile } from './state-file.js';
import type { FolderSync, SaveRequest } from './sync.js';

/** For a file that is written while we read it. On Windows, a virus scanner may also hold one for a moment. */
const RETRY = { times: isWindows ? 20 : 3, milliseconds: 100, codes: isWindows ? ['EAGAIN', 'EBUSY'] : ['EAGAIN'] };

export class FolderMount {
  /** `mode` is the one that the folder had before. */
  constructor(
    private readonly context: MountContext,
    readonly sync: FolderSync,
    private readonly mode: number,
    private readonly control?: string,
  ) {}

  writeState(): void {
    const { settings, paths, madeFolders, readOnly } = this.context;
    const { manifest, contents } = this.sync;
    const { path, destination, file } = contents.document;
    const isCurrent = !this.sync.isConflicted;
    writeStateFile({
      // A dry run's edits must not be saved by whoever finds them.
      settings: { ...settings, readOnly: readOnly || settings.dryRun },
      folder: paths.mountpoint,
      madeFolders,
      mode: this.mode,
      source: path,
      target: destination,
      statData: isCurrent ? statDataOfArchive(path) : undefined,
      checksum: isCurrent ? file.checksum : undefined,
      canBeUndone: contents.document.canBeUndone,
      control: this.control,
      pid: process.pid,
      birth: birthOf(process.pid),
      time: Date.now(),
      manifest: manifest.toJSON(),
      contents: contents.toJSON(),
    });
  }

  /** Saves or rescues every edit, judging by the bytes. If this throws, they are only in the folder. */
  async save(request: Omit<SaveRequest, 'isThorough'>): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.sync.save({ ...request, isThorough: true });
      } catch (error) {
        if (!RETRY.codes.includes(codeOf(error) ?? '') || attempt === RETRY.times) throw error;
        await sleep(RETRY.milliseconds);
      }
    }
  }

  /** A cleaner looks just like `rm`, so the user is told what went, and the way back. */
  describeRemovals(): string | undefined {
    const { baseline, contents } = this.sync;
    const [removed, added] = [[...baseline.gone], [...baseline.goneForGood]];
    if (removed.length + added.length === 0 || this.context.isCommand) return undefined;
    if (removed.length === 0)
      return `${listNames(added)} left the folder, and so the archive; no earlier version has that`;
    const removal = `${count(removed.length, 'file')} left the folder, and so the archive: ${listNames(removed)}`;
    const beyondUndo = added.length > 0 ? [`so did ${listNames(added)}, which no earlier version has`] : [];
    return [removal, ...beyondUndo, ...wayBack(this.context, contents.document)].join('; ');
  }

  /** For a save that nobody has asked for. A cleaner looks just like `rm`, so a removal needs a way back. */
  readonly requireWayBack = (paths: readonly ByteString[]): void => {
    const left = `${count(paths.length, 'file')} left the folder (${listNames(paths)})`;
    // Whoever takes a server for dead removes its state file first, and then empties the folder.
    if (!hasStateFile(this.context.paths.mountpoint)) {
      throw new ArchiveError('EPERM', `${left} and so has its state file, which looks like the work of a cleaner`);
    }
    if (this.sync.contents.document.prepareUndo()) return;
    throw new ArchiveError(
      'EPERM',
      `${left}, and no version is kept to go back to, so this save waits for mount-ar --save or -u`,
    );
  };

  /** Saves, and removes the folder. Returns a sentence for each failed edit. If the save throws, nothing is removed. */
  async close(request: Omit<SaveRequest, 'isThorough'>): Promise<string[]> {
    const { sync, context } = this;
    const { disk, manifest } = sync;
    const refused = context.readOnly ? sync.forgetEdits() : [];
    if (!context.readOnly) await this.save(request);
    const isWhole = refused.length === 0 && sync.failedEdits.length === 0;
    if (isWhole) context.writeOutput(sync.contents.document, request.progress);
    // A summary names the removals too.
    const removals =
      isWhole && context.wantsSummary && sync.baseline.goneForGood.size === 0 ? undefined : this.describeRemovals();
    for (const warning of [...sync.warnings(), ...(removals ? [removals] : [])]) context.log.remind(warning);
    if (isWhole) await tellSummary(context, sync.contents);
    const left = await clearFolder(disk, manifest, this.mode);
    if (refused.length === 0) return [...sync.failedEdits, ...describeLeft(disk, left)];
    const isKept = left.length > 0 && !context.isCommand;
    if (!isKept) await this.discard();
    return [
      `it was read-only, so the changes to ${listNames(refused)} were not saved${isKept ? `; see ${disk.root}` : ''}`,
    ];
  }

  async discard(): Promise<void> {
    const { disk } = this.sync;
    const left = await clearFolder(disk, undefined, this.mode);
    if (left.length > 0) this.context.log.warn(`${listNames(left)} can't be removed; see ${disk.root}`);
  }
}

export function statDataOfArchive(path: string): string | undefined {
  return bestEffort(() => statDataOf(statSync(path, { bigint: true })));
}

/** Removes what the manifest has, or without one everything. Returns what is left. */
export async function clearFolder(disk: Disk, manifest: Manifest | undefined, mode: number): Promise<DiskPath[]> {
  // First, or a kill would leave a folder from which members seem to have been removed.
  removeStateFile(disk.root);
  const mayGo = (path: DiskPath, stats: BigIntStats): boolean =>
    !manifest || isAsRecorded(manifest.entries.get(path), stats) || manifest.ignores(path, stats);
  let left = await disk.empty(mayGo);
  for (let attempt = 1; isWindows && left.length > 0 && attempt < RETRY.times; attempt++) {
    await sleep(RETRY.milliseconds);
    left = await disk.empty(mayGo);
  }
  bestEffort(() => chmodSync(disk.root, mode));
  return left;
}

export function describeLeft({ root }: Disk, left: readonly DiskPath[]): string[] {
  return left.length === 0 ? [] : [`${listNames(left)} changed after the last save, or can't be removed; see ${root}`];
}

// A plain folder as a mount: its state file, and the ways in which it goes. Only what is saved is ever removed,
// unless a command has failed.
import { chmodSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Progress } from '../../../src/disk/atomic-save.js';
import { bestEffort, codeOf } from '../../../src/errors.js';
import { type Disk, type DiskPath, stampOf } from '../../folder/disk.js';
import { isAsRecorded, type Ledger } from '../../folder/ledger.js';
import type { Mirror } from '../../folder/mirror.js';
import { listNames } from '../../saving/wording.js';
import type { Start } from '../prepare.js';
import { removeRecord, writeRecord } from './record.js';

/** For a file that is written while we read it. */
const RETRY = { times: 3, milliseconds: 100 } as const;

export class FolderMount {
  /** `mode` is the one that the folder had before. */
  constructor(
    private readonly start: Start,
    readonly mirror: Mirror,
    private readonly mode: number,
    private readonly control?: string,
  ) {}

  record(): void {
    const { config, paths, madeFolders, readOnly } = this.start;
    const { ledger, contents } = this.mirror;
    const stamp = stampOfArchive(paths.target);
    writeRecord({
      config: { archive: config.archive, package: config.package, deterministic: config.deterministic, readOnly },
      folder: paths.mountpoint,
      madeFolders,
      mode: this.mode,
      target: paths.target,
      targetStamp: this.mirror.isBehind ? undefined : stamp,
      control: this.control,
      pid: process.pid,
      time: Date.now(),
      ledger: ledger.toJSON(),
      contents: contents.remember?.(),
    });
  }

  /** Saves or rescues every edit, judging by the bytes. If this throws, they are only in the folder. */
  async save(progress: Progress | undefined): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.mirror.settle(true, progress);
      } catch (error) {
        if (codeOf(error) !== 'EAGAIN' || attempt === RETRY.times) throw error;
        await sleep(RETRY.milliseconds);
      }
    }
  }

  /** Saves, and removes the folder. Returns a sentence for each loss. If the save throws, nothing is removed. */
  async close(progress: Progress | undefined): Promise<string[]> {
    const { mirror, start } = this;
    const { disk, ledger } = mirror;
    const refused = start.readOnly ? mirror.forgetEdits() : [];
    if (!start.readOnly) await this.save(progress);
    for (const warning of mirror.warnings()) start.log.remind(warning);
    const left = await clearFolder(disk, ledger, this.mode);
    if (refused.length === 0) return [...mirror.losses, ...describeLeft(disk, left)];
    const isKept = left.length > 0 && start.config.policy !== 'manual';
    if (!isKept) await this.discard();
    return [
      `it was read-only, so the changes to ${listNames(refused)} were not saved${isKept ? `; see ${disk.root}` : ''}`,
    ];
  }

  async discard(): Promise<void> {
    const { disk } = this.mirror;
    const left = await clearFolder(disk, undefined, this.mode);
    if (left.length > 0) this.start.log.warn(`${listNames(left)} can't be removed; see ${disk.root}`);
  }
}

export function stampOfArchive(path: string): string | undefined {
  let stamp: string | undefined;
  bestEffort(() => {
    stamp = stampOf(statSync(path, { bigint: true }));
  });
  return stamp;
}

/** Removes what the ledger has, or without one everything. Returns what is left. */
export async function clearFolder(disk: Disk, ledger: Ledger | undefined, mode: number): Promise<DiskPath[]> {
  // First, or a kill would leave a folder from which members seem to have been removed.
  removeRecord(disk.root);
  const left = await disk.empty(
    (path, stats) => !ledger || isAsRecorded(ledger.rows.get(path), stats) || ledger.ignores(path, stats),
  );
  bestEffort(() => chmodSync(disk.root, mode));
  return left;
}

export function describeLeft({ root }: Disk, left: readonly DiskPath[]): string[] {
  return left.length === 0 ? [] : [`${listNames(left)} changed after the last save, or can't be removed; see ${root}`];
}

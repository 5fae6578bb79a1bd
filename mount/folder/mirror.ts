// Keeps a real folder and an archive in step.
import { statfsSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Progress } from '../../src/disk/atomic-save.js';
import { ArchiveError, bestEffort, codeOf } from '../../src/errors.js';
import { addIfNew } from '../../src/sets.js';
import type { Log } from '../saving/options.js';
import { listNames } from '../saving/wording.js';
import { Arrivals } from './arrivals.js';
import type { Contents, Rewritten } from './contents.js';
import type { Disk, DiskPath } from './disk.js';
import type { Ledger } from './ledger.js';
import { Survey } from './survey.js';
import { Unpacker } from './unpacker.js';

/** While it unpacks, signals and sockets get a turn this often. */
const SLICE_MS = 50;

export class Mirror {
  readonly arrivals = new Arrivals();
  /** A sentence for each set of edits that went to a rescue file. */
  readonly losses: string[] = [];
  /** Why the folder can't be saved over the archive, if it does not show all of the archive's present version. */
  private divergence: string | undefined;
  private last: Survey | undefined;
  private readonly told = new Set<string>();

  constructor(
    readonly disk: Disk,
    readonly ledger: Ledger,
    readonly contents: Contents,
    private readonly options: { readOnly: boolean; log: Log },
  ) {}

  get isBehind(): boolean {
    if (this.contents.wasChangedByOthers) this.diverge('another program has changed, moved or removed the archive');
    return this.divergence !== undefined;
  }

  /** From now until it is unpacked again, edits go to a rescue file. */
  diverge(cause: string): void {
    this.divergence ??= cause;
  }

  /** An error from `progress` stops it. */
  async unpack(progress: Progress = () => {}): Promise<void> {
    const { contents } = this;
    const total = contents.unpackedBytes;
    if (total !== undefined && this.ledger.rows.size === 0) requireRoom(this.disk.root, total);
    let [done, sliceEnd] = [0, 0];
    const advance = (bytes: number): undefined | Promise<void> => {
      done += bytes;
      if (performance.now() < sliceEnd) return undefined;
      sliceEnd = performance.now() + SLICE_MS;
      if (total) progress(done, total);
      return nextTurn();
    };
    const isExpected = (path: string): boolean => contents.has?.(path) ?? false;
    const unpacker = new Unpacker(this.disk, this.ledger, { readOnly: this.options.readOnly, isExpected, advance });
    for await (const item of contents.items(total === undefined ? progress : () => {})) await unpacker.add(item);
    unpacker.finish();
    this.arrivals.forget(Date.now());
  }

  /** Saves the folder's edits, or rescues them if it is behind. If this throws, they are only in the folder. */
  async settle(thorough: boolean, progress?: Progress): Promise<void> {
    const started = Date.now();
    const survey = new Survey(this.disk, this.ledger, this.arrivals, thorough);
    if (survey.litter.length > 0) this.tellOnce(describeLitter(survey.litter));
    if (survey.hasChanges && this.options.readOnly) {
      throw new ArchiveError('EROFS', 'it is mounted read-only, but the folder was changed');
    }
    const rewritten = survey.hasChanges ? await this.store(survey, progress) : undefined;
    this.ledger.replaceRows(survey.rows);
    if (rewritten) {
      const unpacker = new Unpacker(this.disk, this.ledger, { readOnly: false, isExpected: () => false, advance() {} });
      for (const item of rewritten) await unpacker.add(item);
    }
    this.arrivals.forget(started);
    this.last = survey;
  }

  /** Shows the archive's present version. Settle first. */
  async follow(): Promise<void> {
    await this.contents.reload();
    await this.unpack();
    this.divergence = undefined;
  }

  /** Quick, and so by stats alone. */
  mayHaveEdits(): boolean {
    try {
      return this.ledger.differsFrom(this.disk.list());
    } catch {
      return true;
    }
  }

  /** For a read-only folder: takes what was changed out of the ledger, and returns that and what was removed. */
  forgetEdits(): DiskPath[] {
    const { rows, edited } = new Survey(this.disk, this.ledger, this.arrivals, true);
    const removed = [...this.ledger.rows.keys()].filter((path) => !rows.has(path));
    const changed = edited.filter((path) => rows.get(path)?.kind !== 'folder');
    for (const path of changed) rows.delete(path);
    this.ledger.replaceRows(rows);
    return [...changed, ...removed];
  }

  /** What the last save could not keep, although it lost no file. */
  warnings(): string[] {
    if (!this.last || this.options.readOnly) return [];
    const { found, litter } = this.last;
    return [...(this.contents.shortfalls?.(found) ?? []), ...(litter.length > 0 ? [describeLitter(litter)] : [])];
  }

  private async store({ found }: Survey, progress: Progress | undefined): Promise<Rewritten> {
    try {
      if (!this.isBehind) return await this.contents.save(found, progress);
    } catch (error) {
      if (codeOf(error) !== 'ESTALE' || !this.isBehind) throw error;
    }
    const where = await this.contents.rescue(found);
    if (where) this.losses.push(`${this.divergence}; ${where}`);
    return undefined;
  }

  private tellOnce(message: string): void {
    if (addIfNew(this.told, message)) this.options.log(message);
  }
}

function describeLitter(paths: readonly DiskPath[]): string {
  return `the system's own files do not become members: ${listNames(paths)}`;
}

function requireRoom(folder: string, bytes: number): void {
  let free = Number.POSITIVE_INFINITY;
  bestEffort(() => {
    const { blocks, bavail, bfree, bsize } = statfsSync(folder);
    // Some file systems report no size at all.
    if (blocks > 0) free = (process.getuid?.() === 0 ? bfree : bavail) * bsize;
  });
  const kib = (size: number): string => `${Math.ceil(size / 1024).toLocaleString('en')} KiB`;
  if (free < bytes)
    throw new ArchiveError('ENOSPC', `no space left: it needs ${kib(bytes)}, and ${kib(free)} are free`);
}

// The versions that `--undo` brings back: one for each archive's path, in a private folder.
//
//   KEY.json   the record: the archive's path, and its generations
//   KEY.ID     a kept version: a hard link to the file that was replaced, or a copy of it
//   *.rescue-* the edits of a failed command
//
// Nothing here is synced or locked. Instead, a version is used only if both it and the archive are as the record says.

import type { Stats } from 'node:fs';
import { dirname, join } from 'node:path';
import { wholeOf } from '../bytes/source.js';
import { digest } from '../bytes/text.js';
import { groupBy } from '../collections.js';
import { ArchiveFile } from '../disk/archive-file.js';
import { MAX_CHECKSUM_BYTES } from '../disk/checksum.js';
import { realFs } from '../disk/real-fs.js';
import { ArchiveError, bestEffort } from '../errors.js';
import { Plan } from '../format/plan.js';
import { writeNewFile } from './rescue.js';

/** The folder's name has the version of this layout. */
export const UNDO_FOLDER = 'undo-v1';
const MAX_COPY_BYTES = MAX_CHECKSUM_BYTES;
const MAX_TOTAL_BYTES = 2 ** 30;
const MAX_AGE_MS = 7 * 24 * 3600 * 1000;

/** What tells one version of a file from another: its checksum, or for a huge one its stat data. */
type Identity = string;

interface Generation {
  /** The name of the kept version. */
  name: string;
  kept: Identity;
  /** What the archive may be now. A save notes its result here first, so a kill leaves it at one or the other. */
  left: Identity[];
}

interface UndoRecord {
  path: string;
  /** Newest first. The one before stays until the run of saves is over, since that may fail or cancel out. */
  generations: Generation[];
}

/** Keeps the version that a run of saves started from. No failure of its own fails a save. */
export class UndoKeeper {
  private generation: Generation | undefined;
  /** `lost` is when the first version could not be kept, or had to go. A later one must not pass for it. */
  private state: 'no save yet' | 'kept' | 'lost' = 'no save yet';

  constructor(
    private readonly folder: string,
    private readonly path: string,
  ) {}

  get hasVersion(): boolean {
    return this.state === 'kept';
  }

  /** Keeps `current` if nothing is saved yet, and says whether a version is at hand. */
  keep(current: ArchiveFile): boolean {
    if (this.state === 'no save yet') this.generation ??= bestEffort(() => this.store(current));
    return this.generation !== undefined;
  }

  beforeReplace(current: ArchiveFile, next: Pick<ArchiveFile, 'stats' | 'checksum'>): void {
    this.keep(current);
    const { generation } = this;
    if (!generation) return;
    generation.left = [identityOf(next), ...(this.hasVersion ? [identityOf(current)] : [])];
    if (!bestEffort(() => this.record([generation, ...this.others()]))) this.forget();
  }

  afterReplace(): void {
    this.state = this.generation ? 'kept' : 'lost';
  }

  /** For a save that failed. A link to the file that is still in place would follow other programs' writes. */
  afterFailure(): void {
    if (!this.hasVersion) this.forget();
  }

  /** The archive has its first bytes again, so what could be undone before still can. */
  afterRevert(): void {
    this.forget();
    this.state = 'no save yet';
  }

  /** Ends a run of saves. That is also due after another program's change: to go back past it would undo it too. */
  finish(): void {
    const { generation, state } = this;
    if (state === 'no save yet') this.forget();
    const outdated = state === 'no save yet' ? [] : this.others();
    if (outdated.length > 0) bestEffort(() => this.record(generation ? [generation] : []));
    for (const { name } of outdated) remove(this.folder, name);
    [this.generation, this.state] = [undefined, 'no save yet'];
  }

  /** Carries on the run of saves that a killed process left, if `current` is as that left it. */
  resume(current: ArchiveFile): void {
    const [newest] = generationsOf(this.folder, this.path);
    if (newest?.left.includes(identityOf(current))) [this.generation, this.state] = [newest, 'kept'];
  }

  /**
   * Removes kept versions, if that gives a file of `size` bytes room beside the archive: those of other archives, or
   * once they are gone and if it `mayTakeOwn`, this one's. Says whether it did.
   */
  giveRoom(size: number, mayTakeOwn: boolean): boolean {
    const [fs, beside] = [realFs(), dirname(this.path)];
    if (!bestEffort(() => fs.statSync(this.folder).dev === fs.statSync(beside).dev)) return false;
    const isOwn = ({ name }: { name: string }): boolean => keyOf(name) === digest(this.path);
    const spare = listFiles(this.folder).filter((file) => keyOf(file.name) && (mayTakeOwn || !isOwn(file)));
    const { bavail = 0, bsize = 0 } = bestEffort(() => fs.statfsSync(beside)) ?? {};
    if (spare.length === 0 || bavail * bsize + sizeOf(spare) < size) return false;
    const others = spare.filter((file) => !isOwn(file));
    if (others.length === 0) this.forget();
    for (const { name } of others.length > 0 ? others : spare) remove(this.folder, name);
    return true;
  }

  /** The generations of earlier runs. */
  private others(): Generation[] {
    return generationsOf(this.folder, this.path).filter(({ name }) => name !== this.generation?.name);
  }

  private store(current: ArchiveFile): Generation | undefined {
    const name = `${digest(this.path)}.${Math.random().toString(36).slice(2)}`;
    const [fs, place] = [realFs(), join(this.folder, name)];
    const kept = identityOf(current.rememberBytes());
    try {
      fs.linkSync(this.path, place);
      current.noteRelinked();
    } catch {
      if (current.size > MAX_COPY_BYTES) return undefined;
      writeNewFile(place, new Plan().copy(wholeOf(current)));
    }
    return { name, kept, left: [] };
  }

  private record(generations: Generation[]): true {
    const path = join(this.folder, recordName(this.path));
    const record: UndoRecord = { path: this.path, generations };
    realFs().writeFileSync(`${path}.new`, JSON.stringify(record), { mode: 0o600 });
    realFs().renameSync(`${path}.new`, path);
    return true;
  }

  private forget(): void {
    if (this.generation) remove(this.folder, this.generation.name);
    this.generation = undefined;
    if (this.hasVersion) this.state = 'lost';
  }
}

/** The version to put in the place of the archive at `path`, which is now `current`. Throws with the cause if none. */
export function openKeptVersion(folder: string, path: string, current: ArchiveFile | undefined): ArchiveFile {
  const generations = generationsOf(folder, path);
  const [newest] = generations;
  if (!newest) throw new ArchiveError('ENOENT', 'there is nothing to undo: no earlier version of it is kept');
  const now = current && identityOf(current.rememberBytes());
  const generation = generations.find(({ left }) => now && left.includes(now));
  if (!generation) {
    const cause = current ? 'it is not as mount-ar left it, so another program has changed it' : 'it is missing';
    throw new ArchiveError('ESTALE', `${cause}; the earlier version is ${join(folder, newest.name)}`);
  }
  const place = join(folder, generation.name);
  const kept = ArchiveFile.open(place).rememberBytes();
  if (identityOf(kept) === generation.kept) return kept;
  kept.close();
  throw new ArchiveError('ESTALE', `its earlier version, ${place}, has changed since it was kept`);
}

/** Removes what is too old, and the oldest of what is too much. The newest stays, however large. */
export function sweepKeptVersions(folder: string): void {
  // A link has the dates of the file that it keeps, so an archive's files go together, by the newest of them.
  const groups = [...groupBy(listFiles(folder), ({ name }) => keyOf(name) ?? name).values()];
  const dated = groups.map((files) => ({
    files,
    time: Math.max(...files.map(({ stats }) => Math.min(stats.mtimeMs, stats.ctimeMs))),
  }));
  let total = 0;
  for (const [i, { files, time }] of dated.sort((a, b) => b.time - a.time).entries()) {
    total += sizeOf(files);
    const mayStay = Date.now() - time < MAX_AGE_MS && (i === 0 || total <= MAX_TOTAL_BYTES);
    if (!mayStay) for (const { name } of files) remove(folder, name);
  }
}

function identityOf({ checksum, stats }: Pick<ArchiveFile, 'stats' | 'checksum'>): Identity {
  return checksum ?? `${stats.ino} ${stats.size} ${stats.mtimeMs}`;
}

/** Undefined for what is no version or record: the edits of a failed command. */
function keyOf(name: string): string | undefined {
  return /^([\da-f]{16})\.\w+(\.new)?$/.exec(name)?.[1];
}

function recordName(path: string): string {
  return `${digest(path)}.json`;
}

/** Those whose version is still there. A record that can't be read has none. */
function generationsOf(folder: string, path: string): Generation[] {
  try {
    const record: UndoRecord = JSON.parse(realFs().readFileSync(join(folder, recordName(path)), 'utf8'));
    return record.path === path ? record.generations.filter(({ name }) => realFs().existsSync(join(folder, name))) : [];
  } catch {
    return [];
  }
}

function sizeOf(files: readonly { stats: Stats }[]): number {
  return files.reduce((sum, { stats }) => sum + stats.size, 0);
}

function listFiles(folder: string): { name: string; stats: Stats }[] {
  return (bestEffort(() => realFs().readdirSync(folder)) ?? []).flatMap((name) => {
    const stats = bestEffort(() => realFs().lstatSync(join(folder, name)));
    return stats?.isFile() ? { name, stats } : [];
  });
}

function remove(folder: string, name: string): void {
  bestEffort(() => realFs().unlinkSync(join(folder, name)));
}

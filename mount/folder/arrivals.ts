import type { BigIntStats } from 'node:fs';
import type { DiskPath } from './disk.js';

type NewFile = readonly [DiskPath, BigIntStats, ...unknown[]];

/**
 * New members go into the archive in the order in which they came. Birth times tell most of that. The watcher's
 * notices order those of one clock tick, and date a file that has been replaced since it came.
 */
export class Arrivals {
  private readonly noticed = new Map<DiskPath, { time: number; turn: number }>();
  private turns = 0;
  private since = 0;

  /** What `cameWith` a folder shares its turn. False if it was known. */
  notice(path: DiskPath, cameWith = path): boolean {
    if (this.noticed.has(path)) return false;
    // Rounded up, so that it is never before the birth that it tells of.
    this.noticed.set(path, { time: Date.now() + 1, turn: this.noticed.get(cameWith)?.turn ?? this.turns++ });
    return true;
  }

  /** For when all that came before `time` is saved. */
  forget(time: number): void {
    for (const [path, notice] of this.noticed) if (notice.time < time) this.noticed.delete(path);
    this.since = time;
  }

  sort<T extends NewFile>(files: T[]): T[] {
    const turn = ([path]: T): number => this.noticed.get(path)?.turn ?? Number.MAX_SAFE_INTEGER;
    return files.sort((a, b) => this.timeOf(a) - this.timeOf(b) || turn(a) - turn(b) || Number(a[1].ino - b[1].ino));
  }

  private timeOf([path, { birthtimeNs, ctimeNs }]: NewFile): number {
    const birth = Number(birthtimeNs) / 1e6;
    // A file that is older than the last save was moved in, which set its ctime.
    const time = birth > this.since ? birth : Number(ctimeNs) / 1e6;
    return Math.min(time, this.noticed.get(path)?.time ?? time);
  }
}

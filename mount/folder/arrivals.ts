import type { BigIntStats } from 'node:fs';
import type { DiskPath } from './disk.js';

type NewFile = readonly [DiskPath, BigIntStats, ...unknown[]];

interface WatchEvent {
  time: number;
  turn: number;
  /** Its turn is the very order in which it came. */
  isExact: boolean;
}

/** macOS merges a file's events, and may give them the place of the last. */
const EVENTS_KEEP_ORDER = process.platform !== 'darwin';

/**
 * New members go into the archive in the order in which they came. The watcher's events tell that, and birth times
 * place the files that it did not hear of.
 */
export class Arrivals {
  private readonly heard = new Map<DiskPath, WatchEvent>();
  private turns = 0;
  private since = 0;

  /** What `cameWith` a folder shares its turn. False if it was known. */
  note(path: DiskPath, cameWith = path): boolean {
    if (this.heard.has(path)) return false;
    this.heard.set(path, {
      // Rounded up, so that it is never before the birth that it tells of.
      time: Date.now() + 1,
      turn: this.heard.get(cameWith)?.turn ?? this.turns++,
      isExact: cameWith === path && EVENTS_KEEP_ORDER,
    });
    return true;
  }

  /** For when all that came before `time` is saved. */
  forget(time: number): void {
    for (const [path, event] of this.heard) if (event.time < time) this.heard.delete(path);
    this.since = time;
  }

  sort<T extends NewFile>(files: T[]): T[] {
    const unheard = { turn: Number.MAX_SAFE_INTEGER, isExact: false };
    const dated = files.map((file) => ({ ...(this.heard.get(file[0]) ?? unheard), time: this.timeOf(file), file }));
    // Times can mislead: an event comes late, a file that was replaced is born late, and one that was moved in early.
    let latest = Number.POSITIVE_INFINITY;
    for (const each of dated.filter(({ isExact }) => isExact).sort((a, b) => b.turn - a.turn)) {
      latest = each.time = Math.min(each.time, latest);
    }
    return dated
      .sort((a, b) => a.time - b.time || a.turn - b.turn || Number(a.file[1].ino - b.file[1].ino))
      .map(({ file }) => file);
  }

  private timeOf([path, { birthtimeNs, ctimeNs }]: NewFile): number {
    const birth = Number(birthtimeNs) / 1e6;
    // A file that is older than the last save was moved in, which set its ctime.
    const time = birth > this.since ? birth : Number(ctimeNs) / 1e6;
    return Math.min(time, this.heard.get(path)?.time ?? time);
  }
}

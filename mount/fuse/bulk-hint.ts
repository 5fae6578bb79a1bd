import type { Warn } from '../../src/reporting.js';
import { shellWord } from '../../src/reporting.js';

/** Past either of these in one run of edits, write-through is the wrong tool. */
const ENOUGH = { milliseconds: 2000, saves: 200 } as const;
/** A longer pause ends a run. */
const PAUSE_MS = 2000;

/** Tells the user how to stop paying for a save after each change. */
export class BulkHint {
  private run = { milliseconds: 0, saves: 0 };
  private lastSave = 0;

  constructor(
    private readonly mountpoint: string,
    private readonly warnOnce: Warn,
  ) {}

  noteSave(started: number, ended: number): void {
    if (started - this.lastSave > PAUSE_MS) this.run = { milliseconds: 0, saves: 0 };
    this.lastSave = ended;
    this.run.milliseconds += ended - started;
    this.run.saves++;
    if (this.run.milliseconds < ENOUGH.milliseconds && this.run.saves < ENOUGH.saves) return;
    this.warnOnce(
      'each change rewrites the archive, which -o async and -- COMMAND avoid; to switch now, run: ' +
        `mount-ar -o remount,async ${shellWord(this.mountpoint)}`,
    );
  }
}

import type { SavingOptions } from './options.js';

/** Past either of these in one run of edits, write-through is the wrong tool. */
const ENOUGH = { milliseconds: 2000, saves: 200 } as const;
/** A longer pause ends a run. */
const PAUSE_MS = 2000;

/** Tells the user, once, how to stop paying for a save after each change. */
export class BulkHint {
  private run = { milliseconds: 0, saves: 0 };
  private lastSave = 0;
  private wasGiven = false;

  constructor(private readonly options: Pick<SavingOptions, 'mountpoint' | 'log'>) {}

  noteSave(started: number, ended: number): void {
    if (started - this.lastSave > PAUSE_MS) this.run = { milliseconds: 0, saves: 0 };
    this.lastSave = ended;
    this.run.milliseconds += ended - started;
    this.run.saves++;
    if (this.wasGiven || (this.run.milliseconds < ENOUGH.milliseconds && this.run.saves < ENOUGH.saves)) return;
    this.wasGiven = true;
    this.options.log(
      'each change rewrites the archive, which -o async and -- COMMAND avoid; to switch now, run: ' +
        `mount-ar -o remount,async ${shellWord(this.options.mountpoint)}`,
    );
  }
}

function shellWord(text: string): string {
  return /^[\w/.+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

import type { Progress } from '../../src/disk/atomic-save.js';
import { ArchiveError, codeOf, type ErrorCode, reasonOf } from '../../src/errors.js';
import { LARGE_FILE_BYTES } from './draft.js';
import type { FilesystemOptions } from './options.js';
import type { Store } from './store.js';
import type { Tree } from './tree.js';

const IDLE_MS = 1000;
/** Past either of these, write-through is the wrong tool. */
const HINT = { slowMs: 500, saves: 100 } as const;

/** Decides when changes are written, and remembers those that were lost. */
export class Saver {
  /** Counts changes, so that what is derived from the members knows when it is out of date. */
  generation = 0;
  hasUnsavedChanges = false;
  /** What was rolled back or rescued. Shells ignore the error of a close, so unmounting reports these again. */
  readonly losses: string[] = [];
  /** Called when bytes that are worth freeing may have fallen out of use. */
  onBytesDropped: () => void = () => {};
  private idleTimer: NodeJS.Timeout | undefined;
  private saves = 0;
  private hasHinted = false;

  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly options: FilesystemOptions,
  ) {}

  /** Call after each change to what the archive should hold. If this throws, the caller must undo the change. */
  changed(droppedBytes = 0): void {
    this.generation++;
    if (this.options.policy === 'write-through') {
      const started = performance.now();
      this.write();
      this.hintIfSlow(performance.now() - started);
      return;
    }
    this.hasUnsavedChanges = true;
    if (droppedBytes > LARGE_FILE_BYTES) this.onBytesDropped();
    if (this.options.policy === 'manual') return;
    this.idleTimer ??= setTimeout(() => this.saveWhenIdle(), IDLE_MS).unref();
    this.idleTimer.refresh();
  }

  /** Puts off an idle save: a long copy is under way. */
  postpone(): void {
    this.idleTimer?.refresh();
  }

  /** Writes whatever is unsaved. On failure it stays unsaved. */
  flush(progress?: Progress): void {
    if (this.hasUnsavedChanges) this.write(progress);
  }

  fsync(): void {
    if (this.options.policy === 'async') this.flush();
  }

  /** Notes that the change to `what` was undone, and returns the error to fail its call with. */
  rolledBack(what: string, error: unknown): unknown {
    const code = codeOf(error);
    const message = `the change to ${what} was undone: ${reasonOf(error)}`;
    this.generation++;
    this.losses.push(message);
    return code === undefined ? error : new ArchiveError(code as ErrorCode, message);
  }

  /** For when the tree was loaded anew. */
  reset(): void {
    this.generation++;
    this.hasUnsavedChanges = false;
  }

  private write(progress?: Progress): void {
    const members = this.tree.entries(this.store.archive).map(({ member }) => member);
    this.store.save(members, progress);
    this.hasUnsavedChanges = false;
    this.onBytesDropped();
  }

  private saveWhenIdle(): void {
    try {
      this.flush();
    } catch (error) {
      this.options.log(`can't save: ${reasonOf(error)}; the edits are still in the mount`);
    }
  }

  private hintIfSlow(milliseconds: number): void {
    if (this.hasHinted || (++this.saves < HINT.saves && milliseconds < HINT.slowMs)) return;
    this.hasHinted = true;
    this.options.log(
      "each change rewrites the archive; for bulk work, '-o async' or 'mount-ar ARCHIVE -- COMMAND' saves once",
    );
  }
}

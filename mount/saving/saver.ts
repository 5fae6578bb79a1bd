import type { Progress } from '../../src/disk/atomic-save.js';
import { ArchiveError, bestEffort, codeOf, type ErrorCode, reasonOf } from '../../src/errors.js';
import { BulkHint } from './bulk-hint.js';
import type { Face } from './face.js';
import type { SavePolicy, SavingOptions } from './options.js';
import { rescueEdits } from './rescue.js';
import type { Store } from './store.js';
import { TornObjects } from './torn-objects.js';

const IDLE_MS = 1000;

/** Decides when a face's changes are written, and remembers those that were lost. */
export class Saver {
  /** Counts changes, so that what is derived from the members knows when it is out of date. */
  generation = 0;
  hasUnsavedChanges = false;
  /** What was rolled back or rescued. Shells ignore the error of a close, so unmounting reports these again. */
  readonly losses: string[] = [];
  private readonly torn: TornObjects;
  private readonly hint: BulkHint;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: Store,
    private readonly face: Face,
    private readonly options: SavingOptions,
  ) {
    this.torn = new TornObjects(store);
    this.hint = new BulkHint(options);
  }

  get policy(): SavePolicy {
    return this.options.policy;
  }

  /** Write-through starts with a save. If that fails, the policy stays as it was. */
  setPolicy(policy: 'write-through' | 'async', progress?: Progress): void {
    if (this.policy === 'manual') throw new ArchiveError('EINVAL', "a command's mount is saved once, when that ends");
    if (policy === 'write-through') this.flush(progress);
    this.options.policy = policy;
  }

  /** Call after each change to what the archive should hold. If this throws, the caller must undo the change. */
  changed(): void {
    this.generation++;
    if (this.policy === 'write-through') {
      const started = performance.now();
      this.write();
      this.hint.noteSave(started, performance.now());
      return;
    }
    this.hasUnsavedChanges = true;
    if (this.policy === 'manual') return;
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
    if (this.policy === 'async') this.flush();
  }

  /** Notes that the change to `what` was undone, and returns the error to fail its call with. */
  rolledBack(what: string, error: unknown, aftermath = ''): unknown {
    const code = codeOf(error);
    const message = `the change to ${what} was undone: ${reasonOf(error)}${aftermath}`;
    this.generation++;
    this.losses.push(message);
    return code === undefined ? error : new ArchiveError(code as ErrorCode, message);
  }

  /** Puts the pending edits in a rescue file, and notes the loss. */
  rescue(cause: string): void {
    this.noteLoss(`${cause}; ${rescueEdits(this.store, this.face, this.options.rescueFolders)}`);
  }

  noteLoss(message: string): void {
    this.losses.push(message);
    // A command's log is the terminal, where the losses are about to be reported anyway.
    if (this.policy !== 'manual') this.options.log(message);
  }

  /** For the end of a mount, after its last save: what the user should know, although no edit was lost by it. */
  lastWarnings(): string[] {
    const entries = this.face.entries();
    const warnings: string[] = [];
    // After a failed save, the members may be past reading.
    bestEffort(() => warnings.push(...this.store.archive.warnings(entries)));
    return [...warnings, ...this.torn.rescue(entries, this.options.rescueFolders)];
  }

  /** For when the face was loaded anew. */
  reset(): void {
    this.torn.reset();
    this.generation++;
    this.hasUnsavedChanges = false;
  }

  private write(progress?: Progress): void {
    const entries = this.face.entries();
    const changed = entries.filter(({ member }) => !member.intact);
    this.store.save(
      entries.map(({ member }) => member),
      progress,
    );
    this.torn.note(changed);
    this.hasUnsavedChanges = false;
    this.face.freeSpareBytes(false);
  }

  private saveWhenIdle(): void {
    try {
      this.flush();
    } catch (error) {
      this.options.log(`can't save: ${reasonOf(error)}; the edits are still in the mount`);
    }
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { Differences } from '../../src/document/comparison.js';
import { codeOf, naming, reasonOf } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import type { MountContext } from '../server/context.js';
import { COMMAND_CUT_SHORT, COMMAND_FAILED } from '../server/context.js';
import type { ControlRequest, RequestHandler } from '../server/control.js';
import { tellSummary } from '../server/summary.js';
import type { LivePolicy } from '../settings.js';
import { type MountEntry, mountsOf } from '../system/mount-table.js';
import type { Detach } from '../system/unmount.js';
import type { Connection } from './driver.js';
import type { Filesystem } from './filesystem.js';

/** How long a forced unmount waits to see whether anyone still has the mount in use. */
const GRACE_MS = 500;

/** What becomes of unsaved edits. A command's are `undecided` until it has ended. */
type Fate = 'commit' | 'discard' | 'keep' | 'dry-run' | 'undecided';

/** The ways in which a FUSE mount ends. */
export class FuseServer implements RequestHandler {
  readonly finished: Promise<void>;
  isLeaving = false;
  private progress: Progress | undefined;
  private giveUp: () => void = () => {};
  private fate: Fate;
  /** What a dry run found. */
  private differences: Differences | undefined;
  /** How many failed edits a remount or `--save` has reported. */
  private failuresTold = 0;

  constructor(
    private readonly context: MountContext,
    private readonly filesystem: Filesystem,
    private readonly connection: Connection,
    private readonly mount: MountEntry,
    private readonly detach: Detach,
  ) {
    this.fate = context.isCommand ? 'undecided' : 'commit';
    const gaveUp = new Promise<void>((resolve) => {
      this.giveUp = resolve;
    });
    this.finished = Promise.race([connection.ended, gaveUp]).then(() => this.finish());
  }

  async handle(request: ControlRequest, progress: Progress): Promise<Differences | undefined> {
    switch (request) {
      case 'ping':
        return;
      case 'summarise':
        this.context.wantsSummary = true;
        return;
      case 'diff':
        return naming(this.context.settings.archive, () => this.compare());
      case 'save':
        this.save(progress, 'saved', 'it stays mounted, with the edits');
        return void this.context.requireNoFailedEdits(this.filesystem.withheld, 'saved');
      case 'async':
      case 'write-through':
        return void this.setPolicy(request, progress);
    }
    this.progress = progress;
    if (request === 'unmount') {
      if (this.fate === 'commit') this.saveOrStay(progress);
      for (const entry of this.ownMounts()) await this.detach(entry, 'gently');
      await this.leaveSoon();
    } else {
      await this.force(request);
    }
    await this.finished;
    return this.differences;
  }

  /** Leaves even if the mount is busy. `verdict` is for a command's edits, and only the first one counts. */
  async force(verdict: Fate = 'undecided'): Promise<void> {
    if (this.fate === 'undecided') this.fate = verdict;
    for (const entry of this.ownMounts()) {
      if (!entry.isCovered && (await this.connection.detachLazily?.(entry.mountpoint))) continue;
      await this.detach(entry, 'lazily').catch((error) => this.context.log.warn(reasonOf(error)));
    }
    await this.leaveSoon();
  }

  /** Just after an unmount, the device number may already be another archive's. */
  private ownMounts(): MountEntry[] {
    return mountsOf(this.mount.device).filter(({ source }) => source === this.mount.source);
  }

  /** The connection outlives the mount while a file is open, or another namespace has a copy of the mount. */
  private async leaveSoon(): Promise<void> {
    this.context.lock?.markLeaving();
    await Promise.race([this.connection.ended, sleep(GRACE_MS)]);
    this.giveUp();
  }

  private saveOrStay(progress: Progress): void {
    try {
      this.filesystem.save(progress);
    } catch (error) {
      // Making room can cure a full disk. Nothing cures a changed archive, so those edits go to a rescue file.
      if (codeOf(error) === 'ESTALE') return;
      throw this.context.staysMounted(error);
    }
  }

  private setPolicy(policy: LivePolicy, progress: Progress): void {
    if (this.context.isCommand) throw this.context.savesOnlyAtItsEnd();
    const { options } = this.filesystem.sync;
    if (policy === 'async') options.policy = policy;
    else this.save(progress, 'remounted', 'it stays async, with the edits', () => (options.policy = policy));
  }

  /** Its success must mean that the gathered edits are in the archive, and an outside change may have ousted them. */
  private save(progress: Progress, done: string, ifFailed: string, onSaved?: () => void): void {
    const { context, filesystem } = this;
    if (context.isCommand) throw context.savesOnlyAtItsEnd();
    try {
      filesystem.save(progress);
    } catch (error) {
      throw context.notSaved(error, ifFailed);
    }
    onSaved?.();
    const untold = filesystem.sync.failedEdits.slice(this.failuresTold);
    this.failuresTold += untold.length;
    context.requireNoFailedEdits(untold, done);
  }

  private compare(): Differences {
    const { sync } = this.filesystem;
    sync.reloadIfStale();
    return sync.editor.differences(sync.entries());
  }

  private async finish(): Promise<void> {
    const { context, filesystem } = this;
    this.isLeaving = true;
    context.lock?.markLeaving();
    await this.connection.quiesce();
    let failedEdits: readonly string[] = [];
    try {
      if (this.fate === 'commit') failedEdits = await this.commit();
      else if (this.fate === 'dry-run') this.differences = this.rehearse();
      else if (filesystem.hasUnsavedEdits) failedEdits = await this.giveUpEdits();
    } finally {
      context.end(failedEdits, { keepsArchive: this.fate === 'commit' });
    }
  }

  private async commit(): Promise<readonly string[]> {
    const { context, filesystem } = this;
    const { sync } = filesystem;
    const { document, editor } = sync;
    const failedEdits = filesystem.finish(this.progress);
    for (const warning of filesystem.warnings()) context.log.remind(warning);
    if (failedEdits.length > 0) return failedEdits;
    context.writeOutput(document, this.progress);
    await tellSummary(context, {
      document,
      differences: async () => editor.differences(sync.entries()),
      unmetNeeds: () => editor.unmetNeeds(sync.entries()),
    });
    return [];
  }

  private rehearse(): Differences {
    const { context, filesystem } = this;
    filesystem.syncFolder();
    for (const failure of filesystem.sync.failedEdits) context.log.remind(failure);
    return naming(context.settings.archive, () => this.compare());
  }

  private async giveUpEdits(): Promise<readonly string[]> {
    const { context, fate } = this;
    const { sync } = this.filesystem;
    if (fate === 'keep') await context.keepEdits(sync.document, async () => sync.writeRescueFile());
    else if (fate === 'discard') context.log.warn(COMMAND_FAILED);
    else if (!context.settings.dryRun) sync.rescue(COMMAND_CUT_SHORT);
    return fate === 'undecided' ? sync.failedEdits : [];
  }
}

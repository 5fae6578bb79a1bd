import { setTimeout as sleep } from 'node:timers/promises';
import { ArchiveError, codeOf, reasonOf } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import type { MountContext } from '../server/context.js';
import { COMMAND_CUT_SHORT, COMMAND_FAILED } from '../server/context.js';
import type { ControlRequest, RequestHandler } from '../server/control.js';
import type { LivePolicy } from '../settings.js';
import { type MountEntry, mountsOf } from '../system/mount-table.js';
import type { Detach } from '../system/unmount.js';
import type { Connection } from './driver.js';
import type { Filesystem } from './filesystem.js';

/** How long a forced unmount waits to see whether anyone still has the mount in use. */
const GRACE_MS = 500;

/** What becomes of unsaved edits. A command's are `undecided` until it has ended. */
type Fate = 'commit' | 'discard' | 'undecided';

/** The ways in which a FUSE mount ends. */
export class FuseServer implements RequestHandler {
  readonly finished: Promise<void>;
  isLeaving = false;
  private progress: Progress | undefined;
  private giveUp: () => void = () => {};
  private fate: Fate;
  /** How many failed edits a remount has reported. */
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

  async handle(request: ControlRequest, progress: Progress): Promise<void> {
    if (request === 'ping') return;
    if (request === 'async' || request === 'write-through') return this.setPolicy(request, progress);
    this.progress = progress;
    if (request === 'commit' || request === 'discard') {
      await this.force(request);
    } else {
      if (this.fate === 'commit') this.saveOrStay(progress);
      if (request === 'save') return;
      for (const entry of this.ownMounts()) await this.detach(entry, 'gently');
      await this.leaveSoon();
    }
    await this.finished;
  }

  /** Leaves even if the mount is busy. `verdict` is for a command's edits, and only the first one counts. */
  async force(verdict: Fate = 'undecided'): Promise<void> {
    if (this.fate === 'undecided') this.fate = verdict;
    for (const entry of this.ownMounts()) {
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
    const { context } = this;
    const { sync } = this.filesystem;
    if (context.isCommand) {
      const path = context.settings.archive;
      throw new ArchiveError('ERR_USAGE', "a command's mount is saved once, when that ends", { path });
    }
    try {
      sync.setPolicy(policy, progress);
    } catch (error) {
      throw context.notSaved(error, 'it stays async, with the edits');
    }
    if (policy === 'async') return;
    // Its success must mean that the gathered edits are in the archive, and an outside change may have ousted them.
    const untold = sync.failedEdits.slice(this.failuresTold);
    this.failuresTold += untold.length;
    context.requireNoFailedEdits(untold, 'remounted');
  }

  private async finish(): Promise<void> {
    const { context, filesystem } = this;
    this.isLeaving = true;
    context.lock?.markLeaving();
    await this.connection.quiesce();
    if (this.fate === 'commit') {
      const failedEdits = filesystem.finish(this.progress);
      for (const warning of filesystem.warnings()) context.log.remind(warning);
      context.end(failedEdits, { keepsArchive: true });
    } else if (this.fate === 'discard') {
      if (filesystem.hasUnsavedEdits) context.log.warn(COMMAND_FAILED);
      context.end([], { keepsArchive: false });
    } else {
      if (filesystem.hasUnsavedEdits) filesystem.sync.rescue(COMMAND_CUT_SHORT);
      context.end(filesystem.sync.failedEdits, { keepsArchive: false });
    }
  }
}

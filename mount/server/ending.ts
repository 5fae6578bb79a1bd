import { setTimeout as sleep } from 'node:timers/promises';
import type { Progress } from '../../src/disk/atomic-save.js';
import { ArchiveError, bestEffort, codeOf, reasonOf } from '../../src/errors.js';
import type { Connection } from '../drivers/driver.js';
import type { Filesystem } from '../filesystem/filesystem.js';
import { type MountEntry, mountsOf } from '../system/mount-table.js';
import type { Detach } from '../system/unmount.js';
import type { ServerConfig } from './config.js';
import type { ControlRequest } from './control.js';

/** How long a forced unmount waits to see whether anyone still has the mount in use. */
const GRACE_MS = 500;
const MAX_LOSSES_REPORTED = 3;

/** What to take back if the mount fails or, for `removeArchive`, if its command does. */
export interface Undo {
  removeMountpoint?: () => void;
  removeArchive?: () => void;
}

/** What becomes of unsaved edits. A command's are `undecided` until it has ended. */
type Fate = 'commit' | 'discard' | 'undecided';

/** The ways in which a mount ends. */
export class Ending {
  readonly finished: Promise<void>;
  /** Set once the server is certain to exit. */
  isLeaving = false;
  private progress: Progress | undefined;
  private giveUp: () => void = () => {};
  private fate: Fate;

  constructor(
    private readonly config: ServerConfig,
    private readonly filesystem: Filesystem,
    private readonly connection: Connection,
    private readonly mount: MountEntry,
    private readonly detach: Detach,
    private readonly undo: Undo,
  ) {
    this.fate = config.policy === 'manual' ? 'undecided' : 'commit';
    const gaveUp = new Promise<false>((resolve) => {
      this.giveUp = () => resolve(false);
    });
    this.finished = Promise.race([connection.ended.then(() => true), gaveUp]).then((idle) => this.finish(idle));
  }

  async obey(request: ControlRequest, progress: Progress): Promise<void> {
    this.progress = progress;
    if (request === 'commit' || request === 'discard') {
      await this.force(request);
    } else {
      if (this.fate === 'commit') this.saveOrStay(progress);
      if (request === 'save') return;
      for (const entry of this.ownMounts()) await this.detach(entry, false);
      await this.leaveSoon();
    }
    await this.finished;
  }

  /** Leaves even if the mount is busy. `verdict` is for a command's edits, and only the first one counts. */
  async force(verdict: Fate = 'undecided'): Promise<void> {
    if (this.fate === 'undecided') this.fate = verdict;
    for (const entry of this.ownMounts()) {
      await this.detach(entry, true).catch((error) => this.filesystem.options.log(reasonOf(error)));
    }
    await this.leaveSoon();
  }

  /** Just after an unmount, the device number may already be another archive's. */
  private ownMounts(): MountEntry[] {
    return mountsOf(this.mount.device).filter(({ source }) => source === this.mount.source);
  }

  /** The connection outlives the mount while a file is open, or another namespace has a copy of the mount. */
  private async leaveSoon(): Promise<void> {
    await Promise.race([this.connection.ended, sleep(GRACE_MS)]);
    this.giveUp();
  }

  private saveOrStay(progress: Progress): void {
    try {
      this.filesystem.save(progress);
    } catch (error) {
      // Making room can cure a full disk. Nothing cures a changed archive, so those edits go to a rescue file.
      if (codeOf(error) === 'ESTALE') return;
      const reason = `can't save: ${reasonOf(error)}; it stays mounted, with the edits`;
      this.filesystem.options.log(reason);
      throw new ArchiveError('ERR_NOT_SAVED', reason, { path: this.config.archive });
    }
  }

  private async finish(filesWereClosed: boolean): Promise<void> {
    this.isLeaving = true;
    await this.connection.quiesce();
    const { filesystem, fate, undo } = this;
    const losses =
      fate === 'commit' ? filesystem.finish(filesWereClosed, this.progress) : filesystem.abandon(fate === 'undecided');
    if (undo.removeMountpoint) bestEffort(undo.removeMountpoint);
    if (undo.removeArchive && fate !== 'commit') bestEffort(undo.removeArchive);
    if (this.config.verbose) filesystem.options.log('unmounted');
    if (losses.length === 0) return;
    const listed = losses.slice(-MAX_LOSSES_REPORTED);
    if (losses.length > listed.length)
      listed.unshift(`${losses.length - listed.length} earlier failures are in the log`);
    throw new ArchiveError('ERR_NOT_SAVED', `unmounted, but ${listed.join('; ')}`, { path: this.config.archive });
  }
}

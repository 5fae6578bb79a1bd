import { setTimeout as sleep } from 'node:timers/promises';
import type { Progress } from '../../../src/disk/atomic-save.js';
import { ArchiveError, codeOf, reasonOf } from '../../../src/errors.js';
import type { Connection } from '../../drivers/driver.js';
import type { Filesystem } from '../../filesystem/filesystem.js';
import { type MountEntry, mountsOf } from '../../system/mount-table.js';
import type { Detach } from '../../system/unmount.js';
import type { ControlRequest, Obeyer } from '../control.js';
import { requireNoLosses, type Start } from '../prepare.js';

/** How long a forced unmount waits to see whether anyone still has the mount in use. */
const GRACE_MS = 500;

/** What becomes of unsaved edits. A command's are `undecided` until it has ended. */
type Fate = 'commit' | 'discard' | 'undecided';

/** The ways in which a FUSE mount ends. */
export class Ending implements Obeyer {
  readonly finished: Promise<void>;
  isLeaving = false;
  private progress: Progress | undefined;
  private giveUp: () => void = () => {};
  private fate: Fate;
  /** How many losses a remount has reported. */
  private lossesTold = 0;

  constructor(
    private readonly start: Start,
    private readonly filesystem: Filesystem,
    private readonly connection: Connection,
    private readonly mount: MountEntry,
    private readonly detach: Detach,
  ) {
    this.fate = start.config.policy === 'manual' ? 'undecided' : 'commit';
    const gaveUp = new Promise<void>((resolve) => {
      this.giveUp = resolve;
    });
    this.finished = Promise.race([connection.ended, gaveUp]).then(() => this.finish());
  }

  async obey(request: ControlRequest, progress: Progress): Promise<void> {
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
      await this.detach(entry, 'lazily').catch((error) => this.start.log.warn(reasonOf(error)));
    }
    await this.leaveSoon();
  }

  /** Just after an unmount, the device number may already be another archive's. */
  private ownMounts(): MountEntry[] {
    return mountsOf(this.mount.device).filter(({ source }) => source === this.mount.source);
  }

  /** The connection outlives the mount while a file is open, or another namespace has a copy of the mount. */
  private async leaveSoon(): Promise<void> {
    this.start.lock?.markLeaving();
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
      this.start.log.warn(reason);
      throw new ArchiveError('ERR_NOT_SAVED', reason, { path: this.start.config.archive });
    }
  }

  private setPolicy(policy: 'async' | 'write-through', progress: Progress): void {
    const path = this.start.config.archive;
    if (this.start.config.policy === 'manual')
      throw new ArchiveError('ERR_USAGE', "a command's mount is saved once, when that ends", { path });
    try {
      this.filesystem.setPolicy(policy, progress);
    } catch (error) {
      throw new ArchiveError('ERR_NOT_SAVED', `can't save: ${reasonOf(error)}; it stays async, with the edits`, {
        path,
      });
    }
    if (policy === 'async') return;
    // Its success must mean that the gathered edits are in the archive, and an outside change may have ousted them.
    const losses = this.filesystem.losses.slice(this.lossesTold);
    this.lossesTold += losses.length;
    requireNoLosses(losses, path, 'remounted');
  }

  private async finish(): Promise<void> {
    const { config, log, lock } = this.start;
    this.isLeaving = true;
    lock?.markLeaving();
    await this.connection.quiesce();
    const { filesystem, fate } = this;
    const losses = fate === 'commit' ? filesystem.finish(this.progress) : filesystem.abandon(fate === 'undecided');
    if (fate === 'commit') for (const warning of filesystem.warnings()) log.remind(warning);
    this.start.undo({ keepsArchive: fate === 'commit' });
    if (config.verbose) log.note('unmounted');
    requireNoLosses(losses, config.archive);
  }
}

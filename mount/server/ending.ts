import { setTimeout as sleep } from 'node:timers/promises';
import { bestEffort, type Progress } from '../../src/archive/atomic-save.js';
import { ArchiveError, codeOf, reasonOf } from '../../src/errors.js';
import type { Connection } from '../drivers/driver.js';
import type { Filesystem } from '../filesystem/filesystem.js';
import { type MountEntry, mountAt } from '../system/mount-table.js';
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

/** The ways in which a mount ends. */
export class Ending {
  readonly finished: Promise<void>;
  private progress: Progress | undefined;
  private giveUp: () => void = () => {};
  /** A command's edits are saved only once it has succeeded. */
  private keepsEdits: boolean;

  constructor(
    private readonly config: ServerConfig,
    private readonly filesystem: Filesystem,
    private readonly connection: Connection,
    private readonly entry: MountEntry,
    private readonly detach: Detach,
    private readonly undo: Undo,
  ) {
    this.keepsEdits = config.policy !== 'manual';
    const gaveUp = new Promise<false>((resolve) => {
      this.giveUp = () => resolve(false);
    });
    this.finished = Promise.race([connection.ended.then(() => true), gaveUp]).then((idle) => this.finish(idle));
  }

  async obey(request: ControlRequest, progress: Progress): Promise<void> {
    this.progress = progress;
    if (request === 'unmount') {
      if (this.keepsEdits) this.saveOrStay(progress);
      await this.detach(false);
      await this.leaveSoon();
    } else {
      await this.force(request === 'discard');
    }
    await this.finished;
  }

  async force(discard: boolean): Promise<void> {
    this.keepsEdits = !discard;
    // After a lazy unmount, the path may belong to another mount.
    if (mountAt(this.entry.mountpoint)?.device === this.entry.device) {
      await this.detach(true).catch((error) => this.filesystem.options.log(reasonOf(error)));
    }
    await this.leaveSoon();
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

  private finish(filesWereClosed: boolean): void {
    if (!this.keepsEdits) this.filesystem.abandon();
    const losses = this.keepsEdits ? this.filesystem.finish(filesWereClosed, this.progress) : [];
    const { removeMountpoint, removeArchive } = this.undo;
    if (removeMountpoint) bestEffort(removeMountpoint);
    if (removeArchive && !this.keepsEdits) bestEffort(removeArchive);
    if (this.config.verbose) this.filesystem.options.log('unmounted');
    if (losses.length === 0) return;
    const more = losses.length - MAX_LOSSES_REPORTED;
    const listed = [
      ...(more > 0 ? [`${more} earlier failures are in the log`] : []),
      ...losses.slice(-MAX_LOSSES_REPORTED),
    ];
    throw new ArchiveError('ERR_NOT_SAVED', `unmounted, but ${listed.join('; ')}`, { path: this.config.archive });
  }
}

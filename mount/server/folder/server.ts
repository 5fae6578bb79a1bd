// The life of a plain folder's server: it saves when the folder goes quiet, follows the archive, and ends.
import { fstatSync, openSync } from 'node:fs';
import type { Progress } from '../../../src/disk/atomic-save.js';
import { ArchiveError, bestEffort, codeOf, reasonOf } from '../../../src/errors.js';
import { Watcher } from '../../folder/watcher.js';
import type { ControlRequest, Obeyer } from '../control.js';
import { requireNoLosses, type Start } from '../prepare.js';
import type { FolderMount } from './mount.js';
import { removeRecord } from './record.js';

const TICK_MS = 200;

export class FolderServer implements Obeyer {
  readonly finished: Promise<void>;
  isLeaving = false;
  private end: (outcome: Promise<void>) => void = () => {};
  /** Saves may be asynchronous, so each step waits for the last. */
  private queue: Promise<unknown> = Promise.resolve();
  private readonly watcher: Watcher;
  private readonly isCommand: boolean;
  /** While the folder is open, no new one at its path can get its inode number. */
  private readonly folderFd: number;
  private lastComplaint = '';

  constructor(
    private readonly start: Start,
    private readonly mount: FolderMount,
  ) {
    this.finished = new Promise((resolve) => {
      this.end = resolve;
    });
    this.isCommand = start.config.policy === 'manual';
    this.folderFd = openSync(start.paths.mountpoint, 'r');
    // A command's folder is watched only for the order in which files come.
    this.watcher = new Watcher(mount.mirror);
    if (!this.isCommand) this.tickLater();
  }

  async obey(request: ControlRequest, progress: Progress): Promise<void> {
    if (request === 'write-through') {
      throw new ArchiveError('ERR_USAGE', "a plain folder can't honour -o sync", { path: this.start.paths.mountpoint });
    }
    await this.inTurn(async () => {
      if (request === 'save')
        await this.mount.save(progress).then(
          () => this.catchUp(),
          (error) => this.stay(error),
        );
      else if (request === 'unmount') this.leave(await this.mount.close(progress).catch((error) => this.stay(error)));
      else if (request === 'commit') await this.leaveAnyway(progress);
      else if (request === 'discard') await this.discard();
    });
    if (this.isLeaving) await this.finished;
  }

  stop(verdict?: 'discard'): void {
    void this.inTurn(async () => {
      if (this.isCommand && verdict === 'discard') return this.discard();
      if (this.isCommand) this.mount.mirror.diverge('the mount ended before its command did');
      await this.leaveAnyway(undefined);
    });
  }

  private inTurn(step: () => Promise<void>): Promise<void> {
    const turn = this.queue.then(() => {
      if (this.isLeaving) return undefined;
      return this.hasVanished() ? this.leaveVanished() : step();
    });
    this.queue = turn.catch(() => {});
    return turn;
  }

  private tickLater(): void {
    setTimeout(() => void this.inTurn(() => this.tick()).then(() => this.isLeaving || this.tickLater()), TICK_MS);
  }

  private async tick(): Promise<void> {
    const { mirror } = this.mount;
    const { readOnly, log } = this.start;
    try {
      if (readOnly && mirror.isBehind) return await this.catchUp();
      if (!this.watcher.isTimeToSettle()) return;
      const losses = mirror.losses.length;
      await mirror.settle(false);
      for (const loss of mirror.losses.slice(losses)) log.warn(loss);
      await this.catchUp();
    } catch (error) {
      if (codeOf(error) === undefined) throw error;
      if (codeOf(error) === 'EAGAIN') return;
      this.watcher.noteFailure();
      this.complain(`can't save: ${reasonOf(error)}; the edits are still in the folder`);
    }
  }

  /** After a save: shows what others did to the archive, and brings the state file up to date. */
  private async catchUp(): Promise<void> {
    const { mirror } = this.mount;
    if (mirror.isBehind) {
      try {
        await mirror.follow();
        this.start.log.warn('another program changed the archive; the folder now shows its version');
      } catch (error) {
        if (codeOf(error) === undefined) throw error;
        // It may be half written, or gone until a rebuild ends.
        this.complain(`the archive changed and can't be shown now: ${reasonOf(error)}`);
        return;
      }
    }
    this.lastComplaint = '';
    this.mount.record();
  }

  private complain(message: string): void {
    if (message !== this.lastComplaint) this.start.log.warn(message);
    this.lastComplaint = message;
  }

  private stay(error: unknown): never {
    const reason = `can't save: ${reasonOf(error)}; it stays mounted, with the edits`;
    this.start.log.warn(reason);
    throw new ArchiveError(codeOf(error) === 'EAGAIN' ? 'EBUSY' : 'ERR_NOT_SAVED', reason, {
      path: this.start.config.archive,
    });
  }

  /** If the save fails, the folder stays as a killed server's would. */
  private async leaveAnyway(progress: Progress | undefined): Promise<void> {
    this.start.lock?.markLeaving();
    this.watcher.close();
    try {
      this.leave(await this.mount.close(progress));
    } catch (error) {
      bestEffort(() => this.mount.record());
      const { paths, config, lock, log } = this.start;
      const reason = `can't save: ${reasonOf(error)}; the edits are in ${paths.mountpoint}, and once that is settled, mount-ar -u on that folder saves them`;
      if (!this.isCommand) log.warn(reason);
      lock?.release();
      this.isLeaving = true;
      this.end(Promise.reject(new ArchiveError('ERR_NOT_SAVED', reason, { path: config.archive })));
    }
  }

  private async discard(): Promise<void> {
    this.watcher.close();
    if (this.mount.mirror.mayHaveEdits())
      this.start.log.warn('the command did not succeed, so its edits were not saved');
    await this.mount.discard();
    this.leave([], false);
  }

  private hasVanished(): boolean {
    let isThere = false;
    bestEffort(() => {
      isThere = this.mount.mirror.disk.stat('')?.ino === fstatSync(this.folderFd, { bigint: true }).ino;
    });
    return !isThere;
  }

  private leaveVanished(): void {
    const { paths, log, madeFolders } = this.start;
    const message = `${paths.mountpoint} was removed or moved, which ends the mount; the archive stays as it was last saved`;
    removeRecord(paths.mountpoint);
    // What is at its path now is not ours.
    madeFolders.length = 0;
    if (!this.isCommand) log.warn(message);
    this.leave([...this.mount.mirror.losses, ...(this.isCommand ? [message] : [])], !this.isCommand);
  }

  private leave(losses: readonly string[], keepsArchive = true): void {
    const { config, log } = this.start;
    this.isLeaving = true;
    this.watcher.close();
    this.start.undo({ keepsArchive });
    if (!this.isCommand) for (const loss of losses) log.remind(loss);
    if (config.verbose) log.note('unmounted');
    this.end(Promise.resolve().then(() => requireNoLosses(losses, config.archive)));
  }
}

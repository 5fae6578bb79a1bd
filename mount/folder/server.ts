// The life of a plain folder's server: it saves when the folder goes quiet, follows the archive, and ends.

import { fstatSync, openSync } from 'node:fs';
import type { Differences } from '../../src/document/comparison.js';
import { ArchiveError, bestEffort, codeOf, reasonOf, withPath } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import { Warnings } from '../../src/reporting.js';
import type { MountContext } from '../server/context.js';
import { COMMAND_CUT_SHORT, COMMAND_FAILED } from '../server/context.js';
import type { ControlRequest, RequestHandler } from '../server/control.js';
import { TOP } from './disk.js';
import type { FolderMount } from './mount.js';
import { removeStateFile } from './state-file.js';
import type { SaveRequest } from './sync.js';
import { Watcher } from './watcher.js';

const TICK_MS = 200;

export class FolderServer implements RequestHandler {
  readonly finished: Promise<void>;
  isLeaving = false;
  private end: (outcome: Promise<void>) => void = () => {};
  /** Saves may be asynchronous, so each step waits for the last. */
  private queue: Promise<unknown> = Promise.resolve();
  private readonly watcher: Watcher;
  private readonly isCommand: boolean;
  /** While the folder is open, no new one at its path can get its inode number. */
  private readonly folderFd: number;
  private readonly complaints: Warnings;

  constructor(
    private readonly context: MountContext,
    private readonly mount: FolderMount,
  ) {
    this.finished = new Promise((resolve) => {
      this.end = resolve;
    });
    this.isCommand = context.isCommand;
    this.complaints = new Warnings(context.log.warn);
    this.folderFd = openSync(context.paths.mountpoint, 'r');
    // A command's folder is watched only for the order in which files come.
    this.watcher = new Watcher(mount.sync);
    if (!this.isCommand) this.tickLater();
  }

  async handle(request: ControlRequest, progress: Progress): Promise<Differences | undefined> {
    const { context } = this;
    if (request === 'write-through') {
      throw new ArchiveError('ERR_USAGE', "a plain folder can't honour -o sync", { path: context.paths.mountpoint });
    }
    if (request === 'save' && this.isCommand) throw context.savesOnlyAtItsEnd();
    if (request === 'summarise') context.wantsSummary = true;
    let differences: Differences | undefined;
    await this.inTurn(async () => {
      if (request === 'diff' || request === 'dry-run') differences = await this.compare(request);
      else if (request === 'save') await this.save(progress);
      else if (request === 'unmount' && this.isCommand) await this.cutShort();
      else if (request === 'unmount')
        this.leave(await this.mount.close({ progress }).catch((error) => this.stay(error)));
      else if (request === 'commit') await this.leaveAnyway({ progress });
      else if (request === 'discard') await this.discard();
      else if (request === 'keep') await this.keep();
    });
    if (this.isLeaving) await this.finished;
    return differences;
  }

  stop(verdict?: 'discard'): void {
    void this.inTurn(async () => {
      if (this.isCommand && verdict === 'discard') return this.discard();
      // The end of the process that called `mount()` stands for its unmount. A signal asks for nothing.
      const beforeRemoval = verdict ? undefined : this.mount.requireWayBack;
      await (this.isCommand ? this.cutShort() : this.leaveAnyway({ beforeRemoval }));
    });
  }

  private async save(progress: Progress): Promise<void> {
    const { context, mount } = this;
    const failures = mount.sync.failedEdits.length;
    if (!context.readOnly) await mount.save({ progress }).catch((error) => this.stay(error));
    this.announceRemovals();
    await this.reloadIfStale();
    context.requireNoFailedEdits(mount.sync.failedEdits.slice(failures), 'saved');
  }

  private async compare(request: 'diff' | 'dry-run'): Promise<Differences> {
    const { context, mount } = this;
    try {
      return await mount.sync.differences();
    } catch (error) {
      throw request === 'diff'
        ? withPath(error, context.settings.archive)
        : context.notSaved(error, 'this was a dry run');
    } finally {
      if (request === 'dry-run') await this.clear();
    }
  }

  private async cutShort(): Promise<void> {
    if (this.context.settings.dryRun) return this.clear();
    this.mount.sync.markConflicted(COMMAND_CUT_SHORT);
    await this.leaveAnyway({});
  }

  private announceRemovals(): void {
    this.complaints.about('removals', this.mount.describeRemovals());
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
    const { sync } = this.mount;
    const { readOnly, log } = this.context;
    try {
      if (readOnly && sync.isConflicted) return await this.reloadIfStale();
      if (!this.watcher.isTimeToSave()) return;
      const failedEdits = sync.failedEdits.length;
      await sync.save({ isThorough: false, beforeRemoval: this.mount.requireWayBack });
      this.announceRemovals();
      for (const loss of sync.failedEdits.slice(failedEdits)) log.warn(loss);
      await this.reloadIfStale();
    } catch (error) {
      if (codeOf(error) === undefined) throw error;
      if (codeOf(error) === 'EAGAIN') return;
      this.watcher.noteFailure();
      this.complain(`can't save: ${reasonOf(error)}; the edits are still in the folder`);
    }
  }

  /** After a save: shows what others did to the archive, and brings the state file up to date. */
  private async reloadIfStale(): Promise<void> {
    const { sync } = this.mount;
    if (sync.isConflicted) {
      try {
        await sync.reload();
        this.context.log.warn('another program changed the archive; the folder now shows its version');
      } catch (error) {
        if (codeOf(error) === undefined) throw error;
        // It may be half written, or gone until a rebuild ends.
        this.complain(`the archive changed and can't be shown now: ${reasonOf(error)}`);
        return;
      }
    }
    this.complaints.about('saving', undefined);
    try {
      this.mount.writeState();
    } catch (error) {
      // The archive is saved, and the older state file still leads to this server.
      this.complaints.about('state file', reasonOf(error));
    }
  }

  private complain(message: string): void {
    this.complaints.about('saving', message);
  }

  private stay(error: unknown): never {
    throw this.context.staysMounted(error, this.wayOut(error));
  }

  /** Only for what dpkg refuses. Other causes pass, or are a disk that is mounted in the folder, which `rm -r` would empty. */
  private wayOut(error: unknown): string {
    const isRefused = this.context.settings.package && codeOf(error) === 'EINVAL';
    return isRefused ? '; to give them up, remove the whole folder' : '';
  }

  /** If the save fails, the folder stays as a killed server's would. */
  private async leaveAnyway(request: Omit<SaveRequest, 'isThorough'>): Promise<void> {
    this.context.lock?.markLeaving();
    this.watcher.close();
    try {
      this.leave(await this.mount.close(request));
    } catch (error) {
      const { paths, log } = this.context;
      const outcome = `the edits are in ${paths.mountpoint}, and once the cause is mended, mount-ar -u on that folder saves them${this.wayOut(error)}`;
      const failure = this.context.notSaved(error, outcome);
      if (!this.isCommand) log.warn(failure.reason);
      this.leaveFolder(Promise.reject(failure));
    }
  }

  private leaveFolder(outcome: Promise<void>): void {
    bestEffort(() => this.mount.writeState());
    this.context.lock?.release();
    this.isLeaving = true;
    this.end(outcome);
  }

  /** For a command that failed at a terminal. */
  private async keep(): Promise<void> {
    const { sync } = this.mount;
    this.watcher.close();
    try {
      if (sync.mayHaveEdits()) await this.context.keepEdits(sync.contents.document, () => sync.rescue());
    } catch (error) {
      const { log, paths } = this.context;
      log.warn(
        `${COMMAND_FAILED}; they stay in ${paths.mountpoint}, since no archive could take them: ${reasonOf(error)}`,
      );
      return this.leaveFolder(Promise.resolve());
    }
    await this.clear();
  }

  private async discard(): Promise<void> {
    if (this.mount.sync.mayHaveEdits()) this.context.log.warn(COMMAND_FAILED);
    await this.clear();
  }

  private async clear(): Promise<void> {
    this.watcher.close();
    await this.mount.discard();
    this.leave([], false);
  }

  private hasVanished(): boolean {
    const { ino } = fstatSync(this.folderFd, { bigint: true });
    return bestEffort(() => this.mount.sync.disk.stat(TOP))?.ino !== ino;
  }

  private leaveVanished(): void {
    const { paths, log, madeFolders } = this.context;
    const message = `${paths.mountpoint} was removed or moved, which ends the mount; the archive stays as it was last saved`;
    removeStateFile(paths.mountpoint);
    // What is at its path now is not ours.
    madeFolders.length = 0;
    if (!this.isCommand) log.warn(message);
    this.leave([...this.mount.sync.failedEdits, ...(this.isCommand ? [message] : [])], !this.isCommand);
  }

  private leave(failedEdits: readonly string[], keepsArchive = true): void {
    const { context } = this;
    this.isLeaving = true;
    this.watcher.close();
    if (!this.isCommand) for (const failure of failedEdits) context.log.remind(failure);
    this.end((async () => context.end(failedEdits, { keepsArchive }))());
  }
}

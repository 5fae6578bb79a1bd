import { watchFile } from 'node:fs';
import { codeOf, reasonOf } from '../../src/errors.js';
import { Errno } from './errno.js';
import type { OpenFiles } from './open-files.js';
import type { FilesystemOptions } from './options.js';
import { rescue } from './rescue.js';
import type { Saver } from './saver.js';
import type { Store, Version } from './store.js';
import type { Tree } from './tree.js';

/** A stat this often, off the JavaScript thread, sees what inotify can't: network disks and moved folders. */
const WATCH_INTERVAL_MS = 400;
/** No program changes the archive and starts another to read the mount in less. */
const READ_CHECK_MS = 2;

/** Keeps the mount in step with what other programs do to the archive. */
export class OutsideChanges {
  /** Why the archive can't be read just now, or ''. */
  failure = '';
  private lastCheck = 0;

  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly saver: Saver,
    private readonly files: () => OpenFiles,
    private readonly options: FilesystemOptions,
  ) {}

  watch(): void {
    watchFile(this.store.path, { interval: WATCH_INTERVAL_MS, persistent: false }, () => this.follow());
    // The watcher compares with its own first stat, so it misses a change between our read and that.
    setTimeout(() => this.follow(), WATCH_INTERVAL_MS).unref();
  }

  /** For opens that only read, which come by the thousand. */
  followIfDue(): void {
    if (performance.now() - this.lastCheck > READ_CHECK_MS) this.follow();
  }

  /** If the archive has changed, shows the new version. Edits that were still pending are rescued. */
  follow(): void {
    // A command's edits are one transaction, which must fail as a whole.
    if (this.options.policy === 'manual') return;
    this.lastCheck = performance.now();
    const version = this.readIfChanged();
    if (!version) return;
    const files = this.files();
    const { uncommitted } = files;
    if (this.saver.hasUnsavedChanges || uncommitted.length > 0) this.rescue('another program changed the archive');
    for (const file of uncommitted) files.failWriters(file, new Errno('ESTALE'));
    this.store.adopt(version);
    this.tree.load(version.archive, this.store.path);
    this.saver.reset();
    files.freeSpareBytes();
    this.options.log('another program changed the archive; the mount now shows its version');
  }

  /** Puts the pending edits in a rescue file, and notes the loss. */
  rescue(cause: string): void {
    const message = `${cause}; ${rescue(this.store, [...this.tree.files], this.options.rescueFolders)}`;
    this.saver.losses.push(message);
    // A command's log is the terminal, where the losses are about to be reported anyway.
    if (this.options.policy !== 'manual') this.options.log(message);
  }

  private readIfChanged(): Version | undefined {
    try {
      const version = this.store.wasChangedByOthers ? this.store.read(this.store.archive.format) : undefined;
      this.failure = '';
      return version;
    } catch (error) {
      if (codeOf(error) === undefined) throw error;
      // It may be half written, or gone until a rebuild ends. Edits fail in the meantime.
      const failure = `the archive changed and can't be read now: ${reasonOf(error)}`;
      if (failure !== this.failure) this.options.log(failure);
      this.failure = failure;
      return undefined;
    }
  }
}

import { watchFile } from 'node:fs';
import { codeOf, reasonOf } from '../../src/errors.js';
import type { Face } from './face.js';
import type { Log } from './options.js';
import type { Saver } from './saver.js';
import type { Store, Version } from './store.js';

/** A stat this often, off the JavaScript thread, sees what inotify can't: network disks and moved folders. */
const WATCH_INTERVAL_MS = 400;
/** No program changes the archive and starts another to read the mount in less. */
const READ_CHECK_MS = 2;

/** Keeps a face in step with what other programs do to the archive. */
export class OutsideChanges {
  /** Why the archive can't be read just now, or ''. */
  failure = '';
  private lastCheck = 0;

  constructor(
    private readonly store: Store,
    private readonly face: Face,
    private readonly saver: Saver,
    private readonly log: Log,
  ) {}

  /** It keeps no process alive. */
  watch(): void {
    watchFile(this.store.path, { interval: WATCH_INTERVAL_MS, persistent: false }, () => this.follow());
    // The watcher compares with its own first stat, so it misses a change between our read and that.
    setTimeout(() => this.follow(), WATCH_INTERVAL_MS).unref();
  }

  /** For opens that only read, which come by the thousand. */
  followIfDue(): void {
    if (performance.now() - this.lastCheck > READ_CHECK_MS) this.follow();
  }

  /** If the archive has changed, shows the new version and says so. Edits that were still pending are rescued. */
  follow(): boolean {
    const { store, face, saver } = this;
    // A command's edits are one transaction, which must fail as a whole.
    if (saver.policy === 'manual') return false;
    this.lastCheck = performance.now();
    const version = this.readIfChanged();
    if (!version) return false;
    if (saver.hasUnsavedChanges || face.unfinished().length > 0) saver.rescue('another program changed the archive');
    store.adopt(version);
    saver.reset();
    face.show(version.archive);
    face.freeSpareBytes(false);
    this.log('another program changed the archive; the mount now shows its version');
    return true;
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
      if (failure !== this.failure) this.log(failure);
      this.failure = failure;
      return undefined;
    }
  }
}

// Tells when a folder has changed and gone quiet. Only scans decide that: `fs.watch` drops events when there are many,
// and sees none on network disks and some containers' volumes. Its events bring the next scan forward.

import { type FSWatcher, realpathSync, watch } from 'node:fs';
import { sep } from 'node:path';
import { statDataOf } from '../../src/disk/closed-file.js';
import { bestEffort } from '../../src/errors.js';
import { isWindows, sleepSync } from '../../src/host.js';
import type { DiskListing, DiskPath } from './disk.js';
import { diskPathIn } from './disk.js';
import type { FolderSync } from './sync.js';

/** The folder is quiet when two scans this far apart agree. */
const QUIET_MS = 350;
/** With no event it scans this seldom. */
const IDLE_MS = 2000;
/** The most that scans of a large folder may take. */
const SHARE_OF_TIME = { alert: 0.5, idle: 0.01 } as const;
/** A save that failed is tried again after this long, or after the next edit. */
const RETRY_MS = 15_000;
/** Events gather for this long. Waking us for each one would slow the program that is writing. */
const GATHER_MS = 2;
/** There one watch covers a tree, and a watch on a folder inside would keep Windows from renaming that. */
const WATCHES_TREES = process.platform === 'win32' || process.platform === 'darwin';

export class Watcher {
  private readonly watches = new Map<string, FSWatcher>();
  private lastEvent = 0;
  private nap: NodeJS.Immediate | undefined;
  private lastScan = { time: 0, statData: '' };
  private scanMs = 0;
  private failed = { time: 0, statData: '' };

  constructor(private readonly sync: FolderSync) {
    const folders = [...sync.manifest.entries].filter(([, { kind }]) => kind === 'folder');
    this.watchOnly(folders.map(([path, { inode }]) => [path, inode]));
  }

  /** Ask every moment. True once there may be edits, or the archive has changed, and the folder is at rest. */
  isTimeToSave(): boolean {
    const now = performance.now();
    const { isConflicted, disk, manifest } = this.sync;
    const { time, statData: before } = this.lastScan;
    const isAlert = this.lastEvent >= time || (before !== this.failed.statData && before !== '');
    if (now - Math.max(time, this.lastEvent) < QUIET_MS) return false;
    const share = isAlert || (isConflicted && before === '') ? SHARE_OF_TIME.alert : SHARE_OF_TIME.idle;
    if (now - time < Math.max(this.scanMs / share, share === SHARE_OF_TIME.idle ? IDLE_MS : 0)) return false;

    const listing = disk.list();
    this.scanMs = performance.now() - now;
    this.watchOnly(
      [...listing].filter(([, stats]) => stats.isDirectory()).map(([path, { ino }]) => [path, String(ino)]),
    );
    const statData = manifest.hasDueEntries || manifest.differsFrom(listing) ? statDataOfAll(listing) : '';
    this.lastScan = { time: now, statData };
    if (statData === '') return isConflicted;
    return statData === before && (statData !== this.failed.statData || now - this.failed.time > RETRY_MS);
  }

  noteFailure(): void {
    this.failed = { ...this.lastScan };
  }

  close(): void {
    this.watchOnly([]);
  }

  private watchOnly(folders: readonly [DiskPath, inode: string][]): void {
    const wanted = new Set(folders.map(keyOf));
    for (const [key, watcher] of this.watches) {
      if (wanted.has(key)) continue;
      watcher.close();
      this.watches.delete(key);
    }
    for (const folder of folders) this.watch(folder);
  }

  private watch(folder: [DiskPath, inode: string]): void {
    const [path] = folder;
    if (this.watches.has(keyOf(folder)) || (WATCHES_TREES && path !== '')) return;
    const options = { encoding: 'latin1', persistent: false, recursive: WATCHES_TREES } as const;
    bestEffort(() => {
      // Some versions of Node abort when they watch a path with a short name in it, such as RUNNER~1.
      const place = isWindows ? realpathSync.native(this.sync.disk.pathOf(path)) : this.sync.disk.pathOf(path);
      const watcher = watch(place, options, (event, name) => {
        this.lastEvent = performance.now();
        this.nap ??= setImmediate(() => this.letEventsGather());
        if (event === 'rename' && name) bestEffort(() => this.noteArrival(diskPathIn(path, name.replaceAll(sep, '/'))));
      });
      this.watches.set(
        keyOf(folder),
        watcher.on('error', () => {}),
      );
    });
  }

  /** It blocks, since the next event would cut a timer's wait short. */
  private letEventsGather(): void {
    sleepSync(GATHER_MS);
    this.nap = undefined;
  }

  /** A new folder has files in it before we can watch it. */
  private noteArrival(path: DiskPath): void {
    const { arrivals, disk } = this.sync;
    const top = arrivals.note(path) && !WATCHES_TREES ? disk.stat(path) : undefined;
    if (!top?.isDirectory()) return;
    // Before the listing, or a file that comes between the two is in neither.
    this.watch([path, String(top.ino)]);
    for (const [each, stats] of disk.list(path)) {
      arrivals.note(each, path);
      if (stats.isDirectory()) this.watch([each, String(stats.ino)]);
    }
  }
}

function keyOf([path, inode]: [DiskPath, string]): string {
  return `${inode} ${path}`;
}

function statDataOfAll(listing: DiskListing): string {
  return ['', ...[...listing].map(([path, stats]) => `${path}\0${statDataOf(stats)}`)].join('\0');
}

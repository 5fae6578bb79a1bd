// The file on disk is always a whole archive: the new one is written beside it, synced, and renamed over it.

import type { Stats } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { digest } from '../bytes/text.js';
import { ArchiveError, bestEffort, codeOf } from '../errors.js';
import type { Plan } from '../format/plan.js';
import { isWindows, sleepSync } from '../host.js';
import type { Progress } from '../reporting.js';
import { ArchiveFile, changedByOthers, checksumOfDescriptor, writeFully } from './archive-file.js';
import { realFs } from './real-fs.js';

/** Has the kernel copy between two files. Returns how many bytes it copied: 0 if it can't. */
export type CopyRange = (from: number, fromOffset: number, to: number, toOffset: number, size: number) => number;

export type Expected = ArchiveFile | 'anything' | 'nothing';

export interface SaveOptions {
  progress?: Progress | undefined;
  /** Without it, unchanged runs pass through this process. */
  copyRange?: CopyRange | undefined;
  /** Let the disk start on a large file while the rest is written. A descriptor stays open until the event loop turns. */
  flushesEarly?: boolean | undefined;
  /** Give the new file its checksum. */
  remembersBytes?: boolean | undefined;
  /** Called when the new file is whole, and only the rename is left. */
  beforeReplace?: ((next: Pick<ArchiveFile, 'stats' | 'checksum'>) => void) | undefined;
}

/** A longer run is split, to report progress and to let the disk start on what is copied. */
const COPY_STEP_BYTES = 2 * 2 ** 20;
const FLUSH_STEP_BYTES = 16 * 2 ** 20;
/** On Windows, a virus scanner or an indexer that has a file open for a moment makes its replacement fail. */
const RETRY_DELAYS_MS = [10, 20, 50, 100, 200, 500];

export function statIfExists(path: string): Stats | undefined {
  return realFs().statSync(path, { throwIfNoEntry: false });
}

function temporaryPrefix(target: string): string {
  return `.mount-ar-${digest(basename(target))}-`;
}

/** Creates a file beside `target`, under a name that removeStrayFiles knows. */
export function openTemporary(target: string, mode = 0o600): { path: string; fd: number } {
  const path = join(dirname(target), `${temporaryPrefix(target)}${Math.random().toString(36).slice(2)}.tmp`);
  return { path, fd: realFs().openSync(path, 'wx+', mode) };
}

/** Removes what a killed process left beside `target`. */
export function removeStrayFiles(target: string): void {
  const prefix = temporaryPrefix(target);
  bestEffort(() => {
    for (const name of realFs().readdirSync(dirname(target))) {
      if (name.startsWith(prefix)) bestEffort(() => realFs().unlinkSync(join(dirname(target), name)));
    }
  });
}

/**
 * Replaces `target`, a real path, and returns the new file, open. Fails with ESTALE unless what is there is
 * still what was `expected`.
 */
export function saveAtomically(target: string, plan: Plan, expected: Expected, options: SaveOptions = {}): ArchiveFile {
  const current = requireExpected(target, expected);
  if (current && !current.isFile()) throw new ArchiveError('EINVAL', 'it is not a regular file');
  // A rename needs no right to the file that it replaces, but a read-only archive should stay as it is.
  if (current) realFs().accessSync(target, realFs().constants.W_OK);
  const { path, fd } = openTemporary(target, current ? 0o600 : 0o666);
  let written: Stats;
  let checksum: string | undefined;
  try {
    writePlan(fd, plan, options.flushesEarly ? { ...options, progress: flushing(path, options.progress) } : options);
    if (current) copyOwnerAndMode(fd, current);
    // Here it costs least: the disk is busy with what the copy has handed it.
    if (options.remembersBytes) checksum = checksumOfDescriptor(fd, plan.size);
    realFs().fsyncSync(fd);
    written = realFs().fstatSync(fd);
    options.beforeReplace?.({ stats: written, checksum });
    replace(path, target, expected);
  } catch (error) {
    realFs().closeSync(fd);
    realFs().rmSync(path, { force: true });
    throw error;
  }
  if (expected instanceof ArchiveFile) bestEffort(() => expected.noteRelinked());
  const file = isWindows ? reopenSaved(target, fd, written) : new ArchiveFile(target, fd);
  file.checksum = checksum;
  syncFolder(dirname(target));
  return file;
}

function replace(path: string, target: string, expected: Expected): void {
  for (let attempt = 0; ; attempt++) {
    requireExpected(target, expected);
    try {
      realFs().renameSync(path, target);
      return;
    } catch (error) {
      if (!isWindows || !['EPERM', 'EACCES', 'EBUSY'].includes(codeOf(error) ?? '')) throw error;
      const delay = RETRY_DELAYS_MS[attempt];
      if (!delay) throw new ArchiveError('EBUSY', "Windows won't replace it; another program may have it open");
      sleepSync(delay);
    }
  }
}

/** Windows settles a file's times only when its writer closes it. */
function reopenSaved(target: string, fd: number, written: Stats): ArchiveFile {
  realFs().closeSync(fd);
  const file = ArchiveFile.open(target);
  if (file.stats.ino !== written.ino || file.size !== written.size) throw changedByOthers();
  return file;
}

export function writePlan(fd: number, plan: Plan, { progress, copyRange }: SaveOptions = {}): void {
  let done = 0;
  const advance = (bytes: number): number => {
    done += bytes;
    progress?.(done, plan.size);
    return bytes;
  };
  plan.stream({
    write(block) {
      writeFully(fd, block, done);
      advance(block.length);
    },
    copy({ source, offset, size }) {
      if (!copyRange || !(source instanceof ArchiveFile)) return 0;
      const step = Math.min(size, COPY_STEP_BYTES);
      return advance(source.readWith((from) => copyRange(from, offset, fd, done, step)));
    },
  });
  if (!plan.settle()) return;
  realFs().ftruncateSync(fd);
  writePlan(fd, plan, { progress, copyRange });
}

/**
 * Adds a flush in the background to each step of progress. Linux tells each descriptor of a write error once, so these
 * have their own, and the last fsync still hears of it.
 */
function flushing(path: string, progress: Progress | undefined): Progress {
  let flushed = 0;
  return (done, total) => {
    progress?.(done, total);
    if (isWindows || Math.abs(done - flushed) < Math.max(FLUSH_STEP_BYTES, total / 64)) return;
    flushed = done;
    const fd = bestEffort(() => realFs().openSync(path, 'r'));
    if (fd !== undefined) realFs().fdatasync(fd, () => realFs().close(fd, () => {}));
  };
}

function requireExpected(target: string, expected: Expected): Stats | undefined {
  const current = statIfExists(target);
  const isExpected = expected === 'anything' || (expected === 'nothing' ? !current : expected.isStillAt(target));
  if (!isExpected) throw changedByOthers();
  return current;
}

function copyOwnerAndMode(fd: number, { uid, gid, mode }: Stats): void {
  // Only root may give a file away, but its group can often be kept.
  bestEffort(() => realFs().fchownSync(fd, -1, gid));
  bestEffort(() => realFs().fchownSync(fd, uid, -1));
  bestEffort(() => realFs().fchmodSync(fd, mode & 0o7777));
}

/** Makes the rename survive a power cut. Windows and some network file systems can't. */
function syncFolder(folder: string): void {
  bestEffort(() => {
    const fd = realFs().openSync(folder, 'r');
    bestEffort(() => realFs().fsyncSync(fd));
    realFs().closeSync(fd);
  });
}

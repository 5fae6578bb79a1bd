// The file on disk is always a whole archive: the new one is written beside it, synced, and renamed over it.
import {
  accessSync,
  close,
  closeSync,
  constants,
  fchmodSync,
  fchownSync,
  fdatasync,
  fsyncSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  unlinkSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { digest } from '../bytes/text.js';
import { ArchiveError, codeOf } from '../errors.js';
import type { Plan } from '../format/plan.js';
import { ArchiveFile, changedByOthers, writeFully } from './archive-file.js';

export type Progress = (done: number, total: number) => void;

const WRITEBACK = { leastBytes: 64 * 2 ** 20, mostSteps: 16 } as const;

export function statIfExists(path: string): Stats | undefined {
  return statSync(path, { throwIfNoEntry: false });
}

function temporaryPrefix(target: string): string {
  return `.mount-ar-${digest(basename(target))}-`;
}

/** Creates a file beside `target`, under a name that removeStrayFiles knows. */
export function openTemporary(target: string, mode = 0o600): { path: string; fd: number } {
  const path = join(dirname(target), `${temporaryPrefix(target)}${Math.random().toString(36).slice(2)}.tmp`);
  return { path, fd: openSync(path, 'wx+', mode) };
}

/** Removes what a killed process left beside `target`. */
export function removeStrayFiles(target: string): void {
  const prefix = temporaryPrefix(target);
  bestEffort(() => {
    for (const name of readdirSync(dirname(target))) {
      if (name.startsWith(prefix)) bestEffort(() => unlinkSync(join(dirname(target), name)));
    }
  });
}

/**
 * Replaces `target`, a real path, and returns the new file, open. Fails with ESTALE unless what is there is
 * still what was `expected`.
 */
export function saveAtomically(
  target: string,
  plan: Plan,
  expected: ArchiveFile | 'anything' | 'nothing',
  progress?: Progress,
): ArchiveFile {
  const current = requireExpected(target, expected);
  if (current && !current.isFile()) throw new ArchiveError('EINVAL', 'it is not a regular file');
  // A rename needs no right to the file that it replaces, but a read-only archive should stay as it is.
  if (current) accessSync(target, constants.W_OK);
  const { path, fd } = openTemporary(target, current ? 0o600 : 0o666);
  try {
    const writeBack = earlyWriteback(path);
    writePlan(fd, plan, (done, total) => {
      writeBack(done, total);
      progress?.(done, total);
    });
    if (current) copyOwnerAndMode(fd, current);
    fsyncSync(fd);
    requireExpected(target, expected);
    renameSync(path, target);
  } catch (error) {
    closeSync(fd);
    rmSync(path, { force: true });
    throw error;
  }
  const file = new ArchiveFile(fd);
  syncFolder(dirname(target));
  return file;
}

export function writePlan(fd: number, plan: Plan, progress?: Progress): void {
  let done = 0;
  plan.stream((block) => {
    writeFully(fd, block, done);
    done += block.length;
    progress?.(done, plan.size);
  });
}

/**
 * Has the disk take a large archive while the rest is still being copied. Each nudge uses a descriptor of its own:
 * a write error is reported once to each, and the final fsync must still get it.
 */
function earlyWriteback(path: string): Progress {
  let started = 0;
  return (done, total) => {
    if (done - started < Math.max(WRITEBACK.leastBytes, total / WRITEBACK.mostSteps)) return;
    started = done;
    bestEffort(() => {
      const fd = openSync(path, 'r');
      fdatasync(fd, () => close(fd, () => {}));
    });
  };
}

function requireExpected(target: string, expected: ArchiveFile | 'anything' | 'nothing'): Stats | undefined {
  const current = statIfExists(target);
  const isExpected = expected === 'anything' || (expected === 'nothing' ? !current : expected.isStill(current));
  if (!isExpected) throw changedByOthers();
  return current;
}

function copyOwnerAndMode(fd: number, { uid, gid, mode }: Stats): void {
  // Only root may give a file away, but its group can often be kept.
  bestEffort(() => fchownSync(fd, -1, gid));
  bestEffort(() => fchownSync(fd, uid, -1));
  bestEffort(() => fchmodSync(fd, mode & 0o7777));
}

/** Makes the rename survive a power cut. Windows and some network file systems can't. */
function syncFolder(folder: string): void {
  bestEffort(() => {
    const fd = openSync(folder, 'r');
    bestEffort(() => fsyncSync(fd));
    closeSync(fd);
  });
}

export function bestEffort(systemCall: () => void): void {
  try {
    systemCall();
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
  }
}

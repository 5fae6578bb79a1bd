// The file on disk is always a whole archive: the new one is written beside it, synced, and renamed over it.
import fs, { type Stats } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { digest } from '../bytes/text.js';
import { ArchiveError, codeOf } from '../errors.js';
import type { Plan } from '../format/plan.js';
import { ArchiveFile, changedByOthers, writeFully } from './archive-file.js';

export type Progress = (done: number, total: number) => void;

export function statIfExists(path: string): Stats | undefined {
  return fs.statSync(path, { throwIfNoEntry: false });
}

function temporaryPrefix(target: string): string {
  return `.mount-ar-${digest(basename(target))}-`;
}

/** Creates a file beside `target`, under a name that removeStrayFiles knows. */
export function openTemporary(target: string, mode = 0o600): { path: string; fd: number } {
  const path = join(dirname(target), `${temporaryPrefix(target)}${Math.random().toString(36).slice(2)}.tmp`);
  return { path, fd: fs.openSync(path, 'wx+', mode) };
}

/** Removes what a killed process left beside `target`. */
export function removeStrayFiles(target: string): void {
  const prefix = temporaryPrefix(target);
  bestEffort(() => {
    for (const name of fs.readdirSync(dirname(target))) {
      if (name.startsWith(prefix)) bestEffort(() => fs.unlinkSync(join(dirname(target), name)));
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
  if (current) fs.accessSync(target, fs.constants.W_OK);
  const { path, fd } = openTemporary(target, current ? 0o600 : 0o666);
  try {
    writePlan(fd, plan, progress);
    if (current) copyOwnerAndMode(fd, current);
    fs.fsyncSync(fd);
    requireExpected(target, expected);
    fs.renameSync(path, target);
  } catch (error) {
    fs.closeSync(fd);
    fs.rmSync(path, { force: true });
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

function requireExpected(target: string, expected: ArchiveFile | 'anything' | 'nothing'): Stats | undefined {
  const current = statIfExists(target);
  const isExpected = expected === 'anything' || (expected === 'nothing' ? !current : expected.isStill(current));
  if (!isExpected) throw changedByOthers();
  return current;
}

function copyOwnerAndMode(fd: number, { uid, gid, mode }: Stats): void {
  // Only root may give a file away, but its group can often be kept.
  bestEffort(() => fs.fchownSync(fd, -1, gid));
  bestEffort(() => fs.fchownSync(fd, uid, -1));
  bestEffort(() => fs.fchmodSync(fd, mode & 0o7777));
}

/** Makes the rename survive a power cut. Windows and some network file systems can't. */
function syncFolder(folder: string): void {
  bestEffort(() => {
    const fd = fs.openSync(folder, 'r');
    bestEffort(() => fs.fsyncSync(fd));
    fs.closeSync(fd);
  });
}

export function bestEffort(systemCall: () => void): void {
  try {
    systemCall();
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
  }
}

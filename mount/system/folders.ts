// Where mount-ar keeps files of its own.

import { accessSync, constants, existsSync, lstatSync, mkdirSync, rmdirSync, statSync } from 'node:fs';
import { homedir, tmpdir, userInfo } from 'node:os';
import { dirname, isAbsolute, join, sep } from 'node:path';
import { ArchiveError, bestEffort, codeOf } from '../../src/errors.js';
import { trueIdentity } from './identity.js';

/**
 * Best first. The environment differs between the shell that mounts and the one that unmounts, so it only chooses the
 * last, for a container whose /tmp is read-only.
 */
export function runtimeFoldersOf(uid: number): string[] {
  const own = uid === 0 ? '/run/mount-ar' : `/run/user/${uid}/mount-ar`;
  return [...new Set([own, `/tmp/mount-ar-${uid}`, join(tmpdir(), `mount-ar-${uid}`)])];
}

export function isPrivateFolder(path: string, uid: number): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  // Under fakeroot, our own files seem to be root's.
  const owners = uid === trueIdentity().uid ? [uid, process.getuid?.()] : [uid];
  return stats?.isDirectory() === true && owners.includes(stats.uid) && (stats.mode & 0o077) === 0;
}

/** For control sockets. */
export function runtimeFolder(): string {
  // Each user has their own there.
  if (process.platform === 'win32') return tmpdir();
  const { uid } = trueIdentity();
  const candidates = runtimeFoldersOf(uid);
  const folder = candidates.find((path) => {
    bestEffort(() => mkdirSync(path, { mode: 0o700 }));
    return mayAccess(path, constants.W_OK) && isPrivateFolder(path, uid);
  });
  if (!folder) throw new ArchiveError('ERR_MOUNT', `can't make a private folder at ${candidates.join(' or ')}`);
  return folder;
}

export function mayAccess(path: string, right: number): boolean {
  try {
    accessSync(path, right);
    return true;
  } catch {
    return false;
  }
}

/** For the log, rescue files and kept versions. A user with no home gets the runtime folder. */
export function stateFolder(): string {
  try {
    const { XDG_STATE_HOME } = process.env;
    const base = XDG_STATE_HOME && isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(ownHome(), '.local/state');
    const folder = join(base, 'mount-ar');
    makeFolders(folder, 0o700);
    accessSync(folder, constants.W_OK);
    return folder;
  } catch {
    return runtimeFolder();
  }
}

/** `sudo` may leave HOME as it was, and root's files there would stop that user's later mounts. */
function ownHome(): string {
  const home = homedir();
  const isBorrowed = trueIdentity().uid === 0 && (bestEffort(() => statSync(home).uid) ?? 0) !== 0;
  return isBorrowed ? userInfo().homedir : home;
}

/** A folder of this name among our own files. Undefined if it can't be made, or another user could reach into it. */
export function privateFolder(name: string): string | undefined {
  return bestEffort(() => {
    const folder = join(stateFolder(), name);
    makeFolders(folder, 0o700);
    return process.platform === 'win32' || isPrivateFolder(folder, trueIdentity().uid) ? folder : undefined;
  });
}

export function isInside(path: string, folder: string): boolean {
  return (path + sep).startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** `mkdir -p`, which adds to `made` what it makes. Node's own never returns for a path under /proc. */
export function makeFolders(path: string, mode: number, made: string[] = []): void {
  if (existsSync(path)) return;
  // On Windows even the root may be missing.
  if (dirname(path) !== path) makeFolders(dirname(path), mode, made);
  try {
    mkdirSync(path, { mode });
    made.push(path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

/** Takes back what `makeFolders` made, as far as it is still empty. */
export function removeFolders(made: readonly string[]): void {
  for (const folder of made.toReversed()) bestEffort(() => rmdirSync(folder));
}

// Where mount-ar keeps files of its own.
import { accessSync, constants, existsSync, lstatSync, mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, isAbsolute, join } from 'node:path';
import { ArchiveError, bestEffort, codeOf } from '../../src/errors.js';

/** Best first. They ignore the environment, which differs between the shell that mounts and the one that unmounts. */
export function runtimeFoldersOf(uid: number): string[] {
  return [uid === 0 ? '/run/mount-ar' : `/run/user/${uid}/mount-ar`, `/tmp/mount-ar-${uid}`];
}

export function isPrivateFolder(path: string, uid: number): boolean {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return stats?.isDirectory() === true && stats.uid === uid && (stats.mode & 0o077) === 0;
}

/** For control sockets. */
export function runtimeFolder(): string {
  const uid = process.getuid?.() ?? 0;
  const candidates = runtimeFoldersOf(uid);
  const folder = candidates.find((path) => {
    bestEffort(() => mkdirSync(path, { mode: 0o700 }));
    return existsSync(path) && isPrivateFolder(path, uid);
  });
  if (!folder) throw new ArchiveError('ERR_MOUNT', `can't make a private folder at ${candidates.join(' or ')}`);
  return folder;
}

/** For the log and for rescue files. A user with no home gets the runtime folder. */
export function stateFolder(): string {
  try {
    const { XDG_STATE_HOME } = process.env;
    const base = XDG_STATE_HOME && isAbsolute(XDG_STATE_HOME) ? XDG_STATE_HOME : join(homedir(), '.local/state');
    const folder = join(base, 'mount-ar');
    makeFolders(folder, 0o700);
    accessSync(folder, constants.W_OK);
    return folder;
  } catch {
    return runtimeFolder();
  }
}

export function isInside(path: string, folder: string): boolean {
  return `${path}/`.startsWith(folder.endsWith('/') ? folder : `${folder}/`);
}

/** `mkdir -p`, which adds to `made` what it makes. Node's own never returns for a path under /proc. */
export function makeFolders(path: string, mode: number, made: string[] = []): void {
  if (existsSync(path)) return;
  makeFolders(dirname(path), mode, made);
  try {
    mkdirSync(path, { mode });
    made.push(path);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

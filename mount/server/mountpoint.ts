import { readdirSync, rmdirSync, statfsSync, statSync } from 'node:fs';
import type { Progress } from '../../src/disk/atomic-save.js';
import { realPath } from '../../src/disk/real-path.js';
import { ArchiveError, bestEffort, codeOf, naming, reasonOf } from '../../src/errors.js';
import { makeFolders } from '../system/folders.js';
import { listMounts, type MountEntry, mountAt, mountsOf } from '../system/mount-table.js';
import { createDetacher } from '../system/unmount.js';
import { ask, type ControlRequest, connectToServer } from './control.js';

/** The real path of a mount point, which may be missing, or be a mount that can't answer a stat. */
export function realMountpoint(path: string): string {
  return naming(path, () => realPath(path, new Set(listMounts().map(({ mountpoint }) => mountpoint))));
}

/** Clears the mount that a killed server left at `path`. A live one there is an error. */
export async function clearDeadMount(path: string): Promise<void> {
  const entry = mountAt(path);
  if (!entry) return;
  const socket = await connectToServer(entry);
  socket?.destroy();
  if (socket || !isDead(entry)) throw new ArchiveError('EBUSY', `${entry.source} is already mounted here`, { path });
  await createDetacher()(entry, true);
}

/** Unlike a stat, statfs is never answered from the kernel's cache. */
function isDead({ mountpoint }: MountEntry): boolean {
  try {
    statfsSync(mountpoint);
    return false;
  } catch (error) {
    return codeOf(error) === 'ENOTCONN' || codeOf(error) === 'ECONNABORTED';
  }
}

/** Makes the folder if it is missing. Returns how to remove again what it made, and nothing else. */
export function prepareMountpoint(path: string, mustBeEmpty: boolean): () => void {
  const failure = (reason: string): ArchiveError => new ArchiveError('ERR_MOUNT', reason, { path });
  const made: string[] = [];
  const removeMade = (): void => {
    for (const folder of made.toReversed()) rmdirSync(folder);
  };
  try {
    makeFolders(path, 0o777, made);
  } catch (error) {
    bestEffort(removeMade);
    throw failure(`can't make the mount point: ${reasonOf(error)}`);
  }
  if (!statSync(path).isDirectory()) throw failure('the mount point is not a folder');
  if (mustBeEmpty && readdirSync(path).length > 0) {
    throw failure('a mount would hide the files in this folder; name a mount point');
  }
  return removeMade;
}

/** Asks the server at `path` to save and go, and waits for it. */
export async function unmount(path: string, request: ControlRequest = 'unmount', progress?: Progress): Promise<void> {
  const real = realMountpoint(path);
  const entry = mountAt(real);
  if (!entry) {
    const meant = listMounts().find(({ source }) => source === real)?.mountpoint;
    const reason = meant ? `this is the archive; its mount point is ${meant}` : 'no archive is mounted here';
    throw new ArchiveError('ERR_MOUNT', reason, { path });
  }
  const socket = await connectToServer(entry);
  if (socket && request === 'unmount' && mountsOf(entry.device).length > 1) {
    // It is bound elsewhere too, so the server stays.
    await ask(socket, 'save', progress);
    return createDetacher()(entry, false);
  }
  if (socket) return ask(socket, request, progress);
  const wasDead = isDead(entry);
  await createDetacher()(entry, wasDead);
  const state = wasDead ? 'had died' : "can't be reached";
  throw new ArchiveError('ERR_NOT_SAVED', `unmounted, but its server ${state}, so edits still pending may be lost`, {
    path,
  });
}

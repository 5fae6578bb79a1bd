import { existsSync, statfsSync } from 'node:fs';
import { realPath } from '../../src/disk/real-path.js';
import { ArchiveError, codeOf, naming, reasonOf } from '../../src/errors.js';
import { capped } from '../../src/reporting.js';
import { controlOf, hasStateFileOfOthers, listFolders, readStateFile } from '../folder/state-file.js';
import { listMounts, type MountEntry, mountAt, mountsOf } from '../system/mount-table.js';
import { abortConnection, createDetacher, isStuckDying, usersOf } from '../system/unmount.js';
import { askAt, type ControlRequest, connectToServer, socketsOf } from './control.js';
import type { Client } from './messages.js';

const MAX_USERS = 5;

/** The real path of a mount point, which may be missing, or be a mount that can't answer a stat. */
export function realMountpoint(path: string): string {
  return naming(path, () => realPath(path, new Set(listMounts().map(({ mountpoint }) => mountpoint))));
}

/**
 * Clears the mount that a killed server left at `path`, and frees the archive from one that hangs elsewhere.
 * A live mount at `path` is an error.
 */
export async function clearDeadMounts(path: string, archive: () => string): Promise<void> {
  const entry = mountAt(path);
  if (entry && !(await clearIfHung(entry))) {
    const socket = await connectToServer(socketsOf(entry));
    socket?.destroy();
    if (socket || !isDead(entry)) throw new ArchiveError('EBUSY', `${entry.source} is already mounted here`, { path });
    await createDetacher()(entry, 'lazily');
  }
  for (const other of listMounts().filter(({ source }) => source === archive())) await clearIfHung(other);
}

/** A killed server can't finish dying while one of its threads waits for a request that only it could answer. */
async function clearIfHung(entry: MountEntry): Promise<boolean> {
  if (!socketsOf(entry).some(({ pid }) => isStuckDying(pid))) return false;
  abortConnection(entry);
  await createDetacher()(entry, 'by force');
  return true;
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

/** Asks the server of the FUSE mount at `path` to save and go, and waits for it. */
export async function unmount(path: string, request: ControlRequest, client?: Client): Promise<void> {
  const entry = requireMount(path);
  const wasHung = await clearIfHung(entry);
  // If it is bound elsewhere too, the server stays.
  const isShared = request === 'unmount' && mountsOf(entry.device).length > 1;
  if (!wasHung && (await askAt(socketsOf(entry), isShared ? 'save' : request, client))) {
    return isShared ? createDetacher()(entry, 'gently') : undefined;
  }
  if (mountAt(entry.mountpoint)?.device !== entry.device && !wasHung) {
    throw new ArchiveError('ERR_NOT_SAVED', 'the server ended before it answered', { path });
  }
  const wasDead = wasHung || isDead(entry);
  if (!wasHung) await createDetacher()(entry, wasDead ? 'lazily' : 'gently');
  const state = wasDead ? 'had died' : "can't be reached";
  throw new ArchiveError('ERR_NOT_SAVED', `unmounted, but its server ${state}, so edits still pending may be lost`, {
    path,
  });
}

/** `mount-ar -u`: for either kind of mount, with a server or without. */
export async function unmountAny(path: string, client: Client): Promise<void> {
  const folder = realMountpoint(path);
  if (client.wantsSummary) await askServerAt(path, 'summarise');
  const state = mountAt(folder) ? undefined : readStateFile(folder);
  if (!state) return unmount(path, 'unmount', client).catch((error) => Promise.reject(namingUsers(error, folder)));
  if (await askAt(controlOf(state), 'unmount', client)) return;
  const warn = (message: string): void => client.warn?.(`${state.settings.archive}: ${message}`);
  const { recoverFolder } = await import('../folder/recovery.js');
  await recoverFolder(folder, { ...client, warn }, 'unmount');
}

/** Passes a request to either kind of server. False if there is a mount at `path`, but its server is gone. */
export function askServerAt(path: string, request: ControlRequest, client?: Client): Promise<boolean> {
  const real = realMountpoint(path);
  const state = mountAt(real) ? undefined : readStateFile(real);
  return askAt(state ? controlOf(state) : socketsOf(requireMount(path)), request, client);
}

function namingUsers(error: unknown, mountpoint: string): unknown {
  const users = codeOf(error) === 'EBUSY' ? usersOf(mountpoint) : [];
  if (users.length === 0) return error;
  return new ArchiveError('EBUSY', `${reasonOf(error)}: ${capped(users, MAX_USERS).join(', ')}`, { path: mountpoint });
}

export interface MountDescription {
  archive: string;
  mountpoint: string;
  kind: 'fuse' | 'folder' | 'package';
  readOnly: boolean;
  /** False if its server is dead, or is another user's. */
  isServed: boolean;
}

export function describeMounts(): Promise<MountDescription[]> {
  const isServed = async (sockets: readonly { path: string }[]): Promise<boolean> =>
    (await connectToServer(sockets))?.destroy() !== undefined;
  const fuse = listMounts().map(async (entry): Promise<MountDescription> => {
    const { source: archive, mountpoint, readOnly } = entry;
    return { archive, mountpoint, kind: 'fuse', readOnly, isServed: await isServed(socketsOf(entry)) };
  });
  const folders = listFolders()
    .filter(({ folder }) => existsSync(folder))
    .map(async (state): Promise<MountDescription> => {
      const { target: archive, folder: mountpoint, settings } = state;
      const kind = settings.package ? 'package' : 'folder';
      return {
        archive,
        mountpoint,
        kind,
        readOnly: settings.readOnly ?? false,
        isServed: await isServed(controlOf(state)),
      };
    });
  return Promise.all([...fuse, ...folders]);
}

/** Where the archive at this real path is mounted, by any driver. */
export function mountpointsOf(archive: string): string[] {
  return [
    ...listMounts().flatMap(({ source, mountpoint }) => (source === archive ? mountpoint : [])),
    ...listFolders().flatMap(({ target, folder }) => (target === archive ? folder : [])),
  ];
}

function requireMount(path: string): MountEntry {
  const real = realMountpoint(path);
  const entry = mountAt(real);
  if (entry) return entry;
  const [meant] = mountpointsOf(real);
  let reason = meant ? `this is the archive; its mount point is ${meant}` : 'no archive is mounted here';
  if (hasStateFileOfOthers(real)) reason = 'another user unpacked an archive here, and only they can unmount it';
  throw new ArchiveError('ERR_MOUNT', reason, { path });
}

// Finishes what the killed server of a plain folder could not: saves the edits, and removes the folder.

import { existsSync } from 'node:fs';
import { tmpdir, uptime } from 'node:os';
import { dirname } from 'node:path';
import { ArchiveError, codeOf, withPath } from '../../src/errors.js';
import { MountContext } from '../server/context.js';
import { askAt } from '../server/control.js';
import { AlreadyMounted, ArchiveLock } from '../server/lock.js';
import { ServerLog } from '../server/log.js';
import type { Client } from '../server/messages.js';
import { removeSocket } from '../server/sockets.js';
import { removeFolders, stateFolder } from '../system/folders.js';
import { Arrivals } from './arrivals.js';
import { Disk, TOP } from './disk.js';
import { Manifest } from './manifest.js';
import { clearFolder, describeLeft, FolderMount, statDataOfArchive } from './mount.js';
import { openContents } from './start.js';
import { controlOf, type FolderState, readStateFile, removeStateFile } from './state-file.js';
import { Status } from './status.js';
import { FolderSync } from './sync.js';

/** Before a `mount`, the folder itself stays, since a shell may be in it, and a rescue is only a warning. */
export async function recoverFolder(folder: string, client: Client, purpose: 'mount' | 'unmount'): Promise<void> {
  // A server whose folder has vanished notices that now, and leaves.
  const isServed = await askAt(controlOf(readStateFile(folder)), 'ping');
  const state = readStateFile(folder);
  if (!state) return;
  const { target, control, settings } = state;
  if (isServed) throw new ArchiveError('EBUSY', `${target} is already mounted here`, { path: folder });
  const log = new ServerLog(settings.archive, { forward: client.warn ?? (() => {}) });
  const paths = { target, mountpoint: folder, rescueFolders: [stateFolder(), tmpdir()] };
  const context = new MountContext({ ...settings, mountpoint: folder, policy: 'async' }, paths, log);
  try {
    if (!settings.readOnly && existsSync(dirname(target))) context.lock = await takeLock(state);
    if (control) removeSocket(control);
    const failedEdits = await saveAndClear(state, context, client, purpose);
    if (purpose === 'mount') for (const loss of failedEdits) log.warn(loss);
    else context.requireNoFailedEdits(failedEdits, 'unmounted');
  } finally {
    context.lock?.release();
  }
}

/** Removes the folder of a command whose mount-ar was killed, and the socket that was its lock. */
export async function abandonFolder(folder: string, target: string): Promise<void> {
  await clearFolder(new Disk(folder), undefined, 0o700);
  removeFolders([folder]);
  (await ArchiveLock.take(target, folder)).release();
}

/** Its server may be alive after all: in another container, or with its socket swept away at a logout. */
function takeLock({ target, folder, pid, settings }: FolderState): Promise<ArchiveLock> {
  return ArchiveLock.take(target, folder).catch((error) => {
    if (!(error instanceof AlreadyMounted && error.mountpoint === folder)) throw withPath(error, settings.archive);
    const reason = `its server can't be reached from here; it is process ${pid} where it was started, and SIGTERM ends it cleanly`;
    throw new ArchiveError('EBUSY', reason, { path: folder });
  });
}

async function saveAndClear(
  state: FolderState,
  context: MountContext,
  { progress }: Client,
  purpose: string,
): Promise<string[]> {
  const { folder, target, mode } = state;
  const [disk, manifest] = [new Disk(folder), new Manifest(state.manifest)];
  let failedEdits: string[];
  try {
    const status = disk.stat(TOP)?.isDirectory() ? new Status(disk, manifest, new Arrivals(), true) : undefined;
    if (!status || !isStillOurs(disk, manifest, status)) {
      removeStateFile(folder);
      if (purpose === 'unmount')
        context.log.warn(
          `${folder} was removed or emptied after its server was killed; the archive stays as it was last saved`,
        );
      return [];
    }
    if (status.hasChanges) {
      const sync = new FolderSync(disk, manifest, await openContents(context), {
        readOnly: context.readOnly,
        log: context.log.warn,
      });
      const isSameFile = state.targetStatData !== undefined && state.targetStatData === statDataOfArchive(target);
      if (!isSameFile) sync.markConflicted('the archive has changed since its server was killed');
      // Unpacked files are not synced, so what looks like an edit may be the work of a power cut.
      if (Date.now() - uptime() * 1000 > state.time)
        sync.markConflicted('the machine has restarted since the last save');
      await sync.contents.resume(state.contents, isSameFile);
      failedEdits = await new FolderMount(context, sync, mode).close(progress);
      if (purpose === 'mount' && failedEdits.length === 0)
        context.log.warn(`the edits that a killed server left in ${folder} are now saved`);
    } else {
      manifest.replaceEntries(status.entries);
      failedEdits = describeLeft(disk, await clearFolder(disk, manifest, mode));
    }
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    throw context.notSaved(error, `the edits are still in ${folder}`);
  }
  if (purpose === 'unmount') removeFolders(state.madeFolders);
  return failedEdits;
}

/** Someone who clears a dead mount's folder by hand, and perhaps reuses it, does not mean to delete the members. */
function isStillOurs(disk: Disk, manifest: Manifest, { tree }: Status): boolean {
  const files = tree.filter(({ kind }) => kind !== 'folder');
  if ([...manifest.entries.values()].every(({ kind }) => kind === 'folder')) return true;
  if (files.some(({ isUnchanged, origin }) => isUnchanged || origin !== undefined)) return true;
  const stats = disk.stat(TOP);
  return files.length > 0 && stats !== undefined && manifest.originOf(TOP, stats) === '';
}

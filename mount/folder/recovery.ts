// Finishes what the killed server of a plain folder could not: saves the edits, and removes the folder.

import { existsSync } from 'node:fs';
import { tmpdir, uptime } from 'node:os';
import { dirname } from 'node:path';
import { statIfExists } from '../../src/disk/atomic-save.js';
import { ArchiveError, codeOf, withPath } from '../../src/errors.js';
import { asksForRepair } from '../../src/package/packaging.js';
import { MountContext } from '../server/context.js';
import { askAt } from '../server/control.js';
import { AlreadyMounted, ArchiveLock } from '../server/lock.js';
import { ServerLog } from '../server/log.js';
import type { Client } from '../server/messages.js';
import { removeSocket } from '../server/sockets.js';
import { removeFolders, stateFolder } from '../system/folders.js';
import { birthOf } from '../system/proc.js';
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
  const { source, target, control, settings } = state;
  if (isServed) throw new ArchiveError('EBUSY', `${target} is already mounted here`, { path: folder });
  if (isServerAlive(state)) throw unreachable(state);
  const log = new ServerLog(settings.archive, { forward: client.warn ?? (() => {}) });
  const paths = { source, target, mountpoint: folder, rescueFolders: [stateFolder(), tmpdir()] };
  const context = new MountContext(
    { ...settings, mountpoint: folder, policy: 'async', summarises: client.wantsSummary },
    paths,
    log,
  );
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

/** It may be in another container, or have had its socket swept away at a logout. A copy of its folder has no server. */
function isServerAlive(state: FolderState): boolean {
  return state.birth !== undefined && birthOf(state.pid) === state.birth && isSameFolder(state);
}

/** Whether it is the very folder that was unpacked, and no copy or successor. */
function isSameFolder({ folder, manifest }: FolderState): boolean {
  const stats = new Disk(folder).stat(TOP);
  return stats !== undefined && new Manifest(manifest).originOf(TOP, stats) === TOP;
}

/** Where /proc does not show the server, its lock may. */
function takeLock(state: FolderState): Promise<ArchiveLock> {
  const { target, folder, settings } = state;
  return ArchiveLock.take(target, folder).catch((error) => {
    throw error instanceof AlreadyMounted && error.mountpoint === folder
      ? unreachable(state)
      : withPath(error, settings.archive);
  });
}

function unreachable({ folder, pid }: FolderState): ArchiveError {
  const reason = `its server can't be reached from here; it is process ${pid} where it was started, and SIGTERM ends it cleanly`;
  return new ArchiveError('EBUSY', reason, { path: folder });
}

async function saveAndClear(
  state: FolderState,
  context: MountContext,
  { progress }: Client,
  purpose: string,
): Promise<string[]> {
  const { folder, mode } = state;
  const [disk, manifest] = [new Disk(folder), new Manifest(state.manifest)];
  let failedEdits: string[];
  try {
    const status = disk.stat(TOP)?.isDirectory() ? new Status(disk, manifest, new Arrivals(), true) : undefined;
    if (!status || !isStillOurs(state, status)) {
      removeStateFile(folder);
      const outcome = 'the archive stays as it was last saved';
      if (status?.tree.some(({ kind }) => kind !== 'folder')) {
        return [`${folder} holds none of the files that were unpacked there, so it is left alone; ${outcome}`];
      }
      if (purpose === 'unmount')
        context.log.warn(`${folder} was removed or emptied after its server had ended; ${outcome}`);
      return [];
    }
    // The edits of a command or a repair may be no more than its settings.
    if (status.hasChanges || state.settings.policy === 'manual' || asksForRepair(state.settings.packaging)) {
      const sync = new FolderSync(disk, manifest, await openContents(context), {
        readOnly: context.readOnly,
        log: context.log.warn,
      });
      const { checksum } = sync.contents.document.file;
      const isSameFile = state.checksum
        ? state.checksum === checksum
        : state.statData !== undefined && state.statData === statDataOfArchive(state.source);
      if (!isSameFile) sync.markConflicted('the archive has changed since the folder was left');
      if (state.target !== state.source && (statIfExists(state.target)?.mtimeMs ?? 0) > state.time)
        sync.markConflicted('the output has been written since the folder was left');
      // Unpacked files are not synced, so what looks like an edit may be the work of a power cut.
      if (Date.now() - uptime() * 1000 > state.time && isSameFolder(state))
        sync.markConflicted('the machine has restarted since the last save');
      await sync.contents.resume(state.contents, isSameFile);
      if (state.canBeUndone) sync.contents.document.resumeUndo();
      const mount = new FolderMount(context, sync, mode);
      failedEdits = await mount.close({
        progress,
        beforeRemoval: purpose === 'mount' ? mount.requireWayBack : undefined,
      });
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
function isStillOurs(state: FolderState, { tree }: Status): boolean {
  const files = tree.filter(({ kind }) => kind !== 'folder');
  if (state.manifest.entries.every(([, { kind }]) => kind === 'folder')) return true;
  return (
    files.some(({ hasSameData, origin }) => hasSameData || origin !== undefined) ||
    (files.length > 0 && isSameFolder(state))
  );
}

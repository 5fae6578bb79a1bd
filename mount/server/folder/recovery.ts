// Finishes what the killed server of a plain folder could not: saves the edits, and removes the folder.
import { existsSync } from 'node:fs';
import { tmpdir, uptime } from 'node:os';
import { dirname } from 'node:path';
import { ArchiveError, codeOf, reasonOf, withPath } from '../../../src/errors.js';
import { Arrivals } from '../../folder/arrivals.js';
import { Disk } from '../../folder/disk.js';
import { Ledger } from '../../folder/ledger.js';
import { Mirror } from '../../folder/mirror.js';
import { Survey } from '../../folder/survey.js';
import { removeFolders, stateFolder } from '../../system/folders.js';
import { askAt } from '../control.js';
import { ArchiveLock } from '../lock.js';
import { ServerLog } from '../log.js';
import type { Asker } from '../messages.js';
import { requireNoLosses, Start } from '../prepare.js';
import { removeSocket } from '../sockets.js';
import { clearFolder, describeLeft, FolderMount, stampOfArchive } from './mount.js';
import { controlOf, type FolderRecord, readRecord, removeRecord } from './record.js';
import { openContents } from './start.js';

/** Before a `mount`, the folder itself stays, since a shell may be in it, and a rescue is only a warning. */
export async function recoverFolder(folder: string, asker: Asker, purpose: 'mount' | 'unmount'): Promise<void> {
  // This asks for nothing new, but a server whose folder has vanished notices that, and leaves.
  const isServed = await askAt(controlOf(readRecord(folder)), 'async');
  const record = readRecord(folder);
  if (!record) return;
  const { target, control, config } = record;
  if (isServed) throw new ArchiveError('EBUSY', `${target} is already mounted here`, { path: folder });
  const log = new ServerLog(config.archive, { forward: asker.warn ?? (() => {}) });
  const paths = { target, mountpoint: folder, rescueFolders: [stateFolder(), tmpdir()] };
  const start = new Start({ ...config, mountpoint: folder, policy: 'async' }, paths, log);
  try {
    if (!config.readOnly && existsSync(dirname(target))) start.lock = await takeLock(record);
    if (control) removeSocket(control);
    const losses = await saveAndClear(record, start, asker, purpose);
    if (purpose === 'mount') for (const loss of losses) log.warn(loss);
    else requireNoLosses(losses, config.archive);
  } finally {
    start.lock?.release();
  }
}

/** Its server may be alive after all: in another container, or with its socket swept away at a logout. */
function takeLock({ target, folder, pid, config }: FolderRecord): Promise<ArchiveLock> {
  return ArchiveLock.take(target, folder).catch((error) => {
    if (!reasonOf(error).includes(` at ${folder};`)) throw withPath(error, config.archive);
    const reason = `its server can't be reached from here; it is process ${pid} where it was started, and SIGTERM ends it cleanly`;
    throw new ArchiveError('EBUSY', reason, { path: folder });
  });
}

async function saveAndClear(
  record: FolderRecord,
  start: Start,
  { progress }: Asker,
  purpose: string,
): Promise<string[]> {
  const { folder, target, config, mode } = record;
  const [disk, ledger] = [new Disk(folder), new Ledger(record.ledger)];
  let losses: string[];
  try {
    const survey = disk.stat('')?.isDirectory() ? new Survey(disk, ledger, new Arrivals(), true) : undefined;
    if (!survey || !isStillOurs(disk, ledger, survey)) {
      removeRecord(folder);
      if (purpose === 'unmount')
        start.log.warn(
          `${folder} was removed or emptied after its server was killed; the archive stays as it was last saved`,
        );
      return [];
    }
    if (survey.hasChanges) {
      const mirror = new Mirror(disk, ledger, await openContents(start), {
        readOnly: start.readOnly,
        log: start.log.warn,
      });
      const isSameFile = record.targetStamp !== undefined && record.targetStamp === stampOfArchive(target);
      if (!isSameFile) mirror.diverge('the archive has changed since its server was killed');
      // Unpacked files are not synced, so what looks like an edit may be the work of a power cut.
      if (Date.now() - uptime() * 1000 > record.time) mirror.diverge('the machine has restarted since the last save');
      await mirror.contents.resume?.(record.contents, isSameFile);
      losses = await new FolderMount(start, mirror, mode).close(progress);
      if (purpose === 'mount' && losses.length === 0)
        start.log.warn(`the edits that a killed server left in ${folder} are now saved`);
    } else {
      ledger.replaceRows(survey.rows);
      losses = describeLeft(disk, await clearFolder(disk, ledger, mode));
    }
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    const reason = `can't save: ${reasonOf(error)}; the edits are still in ${folder}`;
    throw new ArchiveError('ERR_NOT_SAVED', reason, { path: config.archive });
  }
  if (purpose === 'unmount') removeFolders(record.madeFolders);
  return losses;
}

/** Someone who clears a dead mount's folder by hand, and perhaps reuses it, does not mean to delete the members. */
function isStillOurs(disk: Disk, ledger: Ledger, { found }: Survey): boolean {
  const files = found.filter(({ kind }) => kind !== 'folder');
  if ([...ledger.rows.values()].every(({ kind }) => kind === 'folder')) return true;
  if (files.some(({ isUnchanged, origin }) => isUnchanged || origin !== undefined)) return true;
  const stats = disk.stat('');
  return files.length > 0 && stats !== undefined && ledger.originOf('', stats) === '';
}

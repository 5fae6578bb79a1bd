// The state file of a plain folder. `-u` finds the server by it, and if that was killed, goes on from it. It lies
// beside the folder, where no copy or listing meets it, and where it outlives a container as the folder does.
import { lstatSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { digest } from '../../../src/bytes/text.js';
import { ArchiveError, bestEffort, reasonOf } from '../../../src/errors.js';
import type { StoredLedger } from '../../folder/ledger.js';
import { stateFolder } from '../../system/folders.js';
import type { ServerConfig } from '../config.js';

const VERSION = 1;

export interface FolderRecord {
  config: Pick<ServerConfig, 'archive' | 'package' | 'deterministic' | 'readOnly'>;
  folder: string;
  /** What to put back: the folders that we made, and the mode that the folder had. */
  madeFolders: string[];
  mode: number;
  target: string;
  /** Undefined if the folder does not show the archive's present version. */
  targetStamp: string | undefined;
  /** The server's socket. */
  control: string | undefined;
  pid: number;
  time: number;
  ledger: StoredLedger;
  contents: unknown;
}

/** The second is for a folder whose parent we can't write. */
function placesFor(folder: string): string[] {
  return [join(dirname(folder), `.${basename(folder)}.mount-ar`), join(stateFolder(), `folder-${digest(folder)}`)];
}

/** A record names a file to write and files to remove, so another user's is not believed. */
function isOwn(path: string): boolean {
  let own = false;
  bestEffort(() => {
    const stats = lstatSync(path, { throwIfNoEntry: false });
    own = stats?.isFile() === true && stats.uid === (process.getuid?.() ?? 0);
  });
  return own;
}

export function writeRecord(record: FolderRecord): void {
  const text = JSON.stringify({ version: VERSION, ...record });
  let failure: unknown = 'its disk keeps no owners';
  for (const path of placesFor(record.folder)) {
    const temporary = `${path}.new`;
    try {
      rmSync(temporary, { force: true });
      writeFileSync(temporary, text, { flag: 'wx', mode: 0o600 });
      if (isOwn(temporary)) {
        renameSync(temporary, path);
        return;
      }
    } catch (error) {
      failure = error;
    }
    for (const stale of [temporary, path]) bestEffort(() => rmSync(stale, { force: true }));
  }
  throw new ArchiveError('ERR_MOUNT', `can't write its state file: ${reasonOf(failure)}`, { path: record.folder });
}

export function readRecord(folder: string): FolderRecord | undefined {
  const path = placesFor(folder).find(isOwn);
  if (!path) return undefined;
  const record = parse(path);
  // Windows and macOS take a path in any letter case.
  if (record.folder === folder || isSameFolder(record.folder, folder)) return record;
  // It was moved or copied with the folders above it, or this is another container's view of them.
  const target = resolve(folder, relative(record.folder, record.target));
  return { ...record, folder, target, madeFolders: record.madeFolders.length > 0 ? [folder] : [], control: undefined };
}

export function controlOf(record: FolderRecord | undefined): { path: string }[] {
  return record?.control === undefined ? [] : [{ path: record.control }];
}

export function isRecordedByOthers(folder: string): boolean {
  return placesFor(folder).some((path) => lstatSync(path, { throwIfNoEntry: false }) && !isOwn(path));
}

export function removeRecord(folder: string): void {
  for (const path of placesFor(folder).flatMap((each) => [each, `${each}.new`]))
    bestEffort(() => rmSync(path, { force: true }));
}

function isSameFolder(...paths: [string, string]): boolean {
  let isSame = false;
  bestEffort(() => {
    const [a, b] = paths.map((path) => lstatSync(path, { bigint: true }));
    isSame = a?.ino === b?.ino && a?.dev === b?.dev;
  });
  return isSame;
}

function parse(path: string): FolderRecord {
  let reason = 'another version of mount-ar wrote this state file; unmount with that one';
  try {
    const record = JSON.parse(readFileSync(path, 'utf8'));
    if (record.version === VERSION) return record;
  } catch {
    reason = "this state file can't be read; take what you need from its folder, and remove both";
  }
  throw new ArchiveError('ERR_MOUNT', reason, { path });
}

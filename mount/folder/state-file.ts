// The state file of a plain folder. `-u` finds the server by it, and if that was killed, goes on from it. It lies
// beside the folder, where no copy or listing meets it, and where it outlives a container as the folder does.

import { lstatSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { digest } from '../../src/bytes/text.js';
import { ArchiveError, bestEffort, reasonOf } from '../../src/errors.js';
import type { MountSettings } from '../settings.js';
import { stateFolder } from '../system/folders.js';
import type { DiskPath } from './disk.js';
import type { ManifestEntry, StoredManifest } from './manifest.js';

const VERSION = 2;

export interface FolderState {
  settings: MountSettings;
  folder: string;
  /** What to put back: the folders that we made, and the mode that the folder had. */
  madeFolders: string[];
  mode: number;
  target: string;
  /** Undefined if the folder does not show the archive's present version. */
  targetStatData: string | undefined;
  /** The server's socket. */
  control: string | undefined;
  pid: number;
  time: number;
  manifest: StoredManifest;
  contents: unknown;
}

/** The second is for a folder whose parent we can't write. */
function placesFor(folder: string): string[] {
  return [join(dirname(folder), `.${basename(folder)}.mount-ar`), join(stateFolder(), `folder-${digest(folder)}`)];
}

/** A state file names a file to write and files to remove, so another user's is not believed. */
function isOwn(path: string): boolean {
  const stats = bestEffort(() => lstatSync(path, { throwIfNoEntry: false }));
  return stats?.isFile() === true && stats.uid === (process.getuid?.() ?? 0);
}

export function writeStateFile(state: FolderState): void {
  const text = JSON.stringify({ version: VERSION, ...state });
  let failure: unknown = 'its disk keeps no owners';
  for (const path of placesFor(state.folder)) {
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
  throw new ArchiveError('ERR_MOUNT', `can't write its state file: ${reasonOf(failure)}`, { path: state.folder });
}

export function readStateFile(folder: string): FolderState | undefined {
  const path = placesFor(folder).find(isOwn);
  if (!path) return undefined;
  const state = parse(path);
  // Windows and macOS take a path in any letter case.
  if (state.folder === folder || isSameFolder(state.folder, folder)) return state;
  // It was moved or copied with the folders above it, or this is another container's view of them.
  const target = resolve(folder, relative(state.folder, state.target));
  return { ...state, folder, target, madeFolders: state.madeFolders.length > 0 ? [folder] : [], control: undefined };
}

export function controlOf(state: FolderState | undefined): { path: string }[] {
  return state?.control === undefined ? [] : [{ path: state.control }];
}

export function hasStateFileOfOthers(folder: string): boolean {
  return placesFor(folder).some((path) => lstatSync(path, { throwIfNoEntry: false }) && !isOwn(path));
}

export function removeStateFile(folder: string): void {
  for (const path of placesFor(folder).flatMap((each) => [each, `${each}.new`]))
    bestEffort(() => rmSync(path, { force: true }));
}

function isSameFolder(...paths: [string, string]): boolean {
  const [a, b] = paths.map((path) => bestEffort(() => lstatSync(path, { bigint: true })));
  return a !== undefined && a.ino === b?.ino && a.dev === b.dev;
}

/** Version 1 kept only some settings, and had other names for some fields. */
type Version1 = Omit<FolderState, 'settings' | 'targetStatData' | 'manifest'> & {
  config: Pick<MountSettings, 'archive' | 'package' | 'deterministic' | 'readOnly'>;
  targetStamp: string | undefined;
  ledger: {
    rows: [DiskPath, Omit<ManifestEntry, 'statData' | 'racySince'> & { stamp: string; doubtedSince?: number }][];
    storedNames: StoredManifest['storedNames'];
  };
};

function fromVersion1({ config, targetStamp, ledger, ...rest }: Version1): FolderState {
  const entries: StoredManifest['entries'] = ledger.rows.map(([path, { stamp, doubtedSince, ...entry }]) => [
    path,
    { ...entry, statData: stamp, racySince: doubtedSince },
  ]);
  return {
    ...rest,
    settings: { ...config, mountpoint: rest.folder, policy: 'async' },
    targetStatData: targetStamp,
    manifest: { entries, storedNames: ledger.storedNames },
  };
}

function parse(path: string): FolderState {
  let reason = 'another version of mount-ar wrote this state file; unmount with that one';
  try {
    const state = JSON.parse(readFileSync(path, 'utf8'));
    if (state.version === VERSION) return state;
    if (state.version === 1) return fromVersion1(state);
  } catch {
    reason = "this state file can't be read; take what you need from its folder, and remove both";
  }
  throw new ArchiveError('ERR_MOUNT', reason, { path });
}

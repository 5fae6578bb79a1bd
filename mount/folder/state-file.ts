// The state file of a plain folder. `-u` finds the server by it, and if that was killed, goes on from it. It lies
// beside the folder, where no copy or listing meets it, and where it outlives a container as the folder does.

import { lstatSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { digest } from '../../src/bytes/text.js';
import { ArchiveError, bestEffort, reasonOf } from '../../src/errors.js';
import type { MountSettings } from '../settings.js';
import { privateFolder, stateFolder } from '../system/folders.js';
import type { DiskPath } from './disk.js';
import type { ManifestEntry, StoredManifest } from './manifest.js';

const VERSION = 2;
/** A folder with a file for each plain folder, which holds its path. */
const REGISTER = 'folders-v1';

export interface FolderState {
  settings: MountSettings;
  folder: string;
  /** What to put back: the folders that we made, and the mode that the folder had. */
  madeFolders: string[];
  mode: number;
  /** The file that the folder shows, and the one that a save writes. */
  source: string;
  target: string;
  /** The source's. Both are undefined if the folder does not show its present version. */
  statData: string | undefined;
  checksum?: string | undefined;
  /** A version is kept for `--undo`, from before the server's first save. */
  canBeUndone?: boolean | undefined;
  /** The server's socket. */
  control: string | undefined;
  pid: number;
  birth?: string | undefined;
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
        register(state.folder);
        return;
      }
    } catch (error) {
      failure = error;
    }
    bestEffort(() => rmSync(temporary, { force: true }));
  }
  throw new ArchiveError('ERR_MOUNT', `can't write its state file: ${reasonOf(failure)}`, { path: state.folder });
}

export function readStateFile(folder: string): FolderState | undefined {
  // A full disk may have sent a rewrite to the other place.
  const [state] = placesFor(folder)
    .filter(isOwn)
    .map(parse)
    .sort((a, b) => b.time - a.time);
  if (!state) return undefined;
  // Windows and macOS take a path in any letter case.
  if (state.folder === folder || isSameFolder(state.folder, folder)) return state;
  // It was moved or copied with the folders above it, or this is another container's view of them.
  const moved = (path: string): string => resolve(folder, relative(state.folder, path));
  const madeFolders = state.madeFolders.length > 0 ? [folder] : [];
  return {
    ...state,
    folder,
    source: moved(state.source),
    target: moved(state.target),
    madeFolders,
    control: undefined,
  };
}

export function hasStateFile(folder: string): boolean {
  return placesFor(folder).some(isOwn);
}

/** This user's plain folders, with a server or without. No table of the system lists them, so we keep our own. */
export function listFolders(): FolderState[] {
  const register = privateFolder(REGISTER);
  return (register ? readdirSync(register) : []).flatMap((name) => {
    const entry = join(register as string, name);
    const folder = bestEffort(() => readFileSync(entry, 'utf8'));
    if (folder && !hasStateFile(folder)) bestEffort(() => rmSync(entry));
    return (folder && bestEffort(() => readStateFile(folder))) || [];
  });
}

function register(folder: string): void {
  const entry = registerEntryOf(folder);
  if (entry) bestEffort(() => writeFileSync(entry, folder, { flag: 'wx' }));
}

function registerEntryOf(folder: string): string | undefined {
  const register = privateFolder(REGISTER);
  return register && join(register, digest(folder));
}

export function controlOf(state: FolderState | undefined): { path: string; pid: number }[] {
  return state?.control === undefined ? [] : [{ path: state.control, pid: state.pid }];
}

export function hasStateFileOfOthers(folder: string): boolean {
  return placesFor(folder).some((path) => lstatSync(path, { throwIfNoEntry: false }) && !isOwn(path));
}

export function removeStateFile(folder: string): void {
  const paths = [...placesFor(folder).flatMap((each) => [each, `${each}.new`]), registerEntryOf(folder)];
  for (const path of paths) if (path) bestEffort(() => rmSync(path, { force: true }));
}

function isSameFolder(...paths: [string, string]): boolean {
  const [a, b] = paths.map((path) => bestEffort(() => lstatSync(path, { bigint: true })));
  return a !== undefined && a.ino === b?.ino && a.dev === b.dev;
}

/** Version 1 kept only some settings, and had other names for some fields. */
type Version1 = Omit<FolderState, 'settings' | 'source' | 'statData' | 'manifest'> & {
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
    settings: { ...config, mountpoint: rest.folder, policy: 'async', undo: true },
    source: rest.target,
    statData: targetStamp,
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

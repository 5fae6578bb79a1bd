// The commands that compare two files, and take an edit back.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { ByteSource } from '../../src/bytes/source.js';
import { wholeOf } from '../../src/bytes/source.js';
import { realPath } from '../../src/disk/real-path.js';
import { diffArchives } from '../../src/document/archive-diff.js';
import { summarise } from '../../src/document/differences-text.js';
import type { DocumentOptions } from '../../src/document/document.js';
import { Document } from '../../src/document/document.js';
import { openKeptVersion, sweepKeptVersions, UNDO_FOLDER } from '../../src/document/undo.js';
import { ArchiveError, bestEffort, naming, withPath } from '../../src/errors.js';
import { Plan } from '../../src/format/plan.js';
import { AlreadyMounted, ArchiveLock } from '../server/lock.js';
import { askServerAt, mountpointsOf } from '../server/mountpoint.js';
import { privateFolder, stateFolder } from '../system/folders.js';
import { printDifferences } from './differences.js';
import { EXIT, say } from './exit.js';
import { withProgress } from './progress.js';

interface DiffOptions {
  json: boolean;
  isPackage: boolean;
}

export async function diffFiles(paths: [string, string], { json, isPackage }: DiffOptions): Promise<number> {
  if (!isPackage) return printDifferences(diffArchives(...paths), json);
  const { comparePackages } = await import('../../src/document/package-diff.js');
  const open = (path: string): ByteSource => naming(path, () => Document.open(realPath(path)).file);
  return printDifferences(await comparePackages([open(paths[0]), open(paths[1])], paths), json);
}

/** Compares the archive with the version that an undo would bring back. */
export function diffLastEdit(label: string, options: DiffOptions): Promise<number> {
  const kept = naming(label, () => {
    const path = realPath(label);
    return openKeptVersion(requireUndoFolder(), path, Document.open(path).file);
  });
  return diffFiles([kept.path, label], options);
}

/** The version that it replaces is kept in turn, so a second undo redoes. */
export async function undo(label: string, isWatched: boolean): Promise<number> {
  let lock: ArchiveLock | undefined;
  try {
    const path = realPath(label);
    const undoFolder = requireUndoFolder();
    lock = await takeLock(path);
    const document = existsSync(path) ? Document.open(path, { undoFolder, keepsOriginal: true }) : undefined;
    const kept = openKeptVersion(undoFolder, path, document?.file);
    const changes = isWatched ? bestEffort(() => summarise(diffArchives(path, kept.path))) : undefined;
    document?.prepareUndo();
    await withProgress('saving', (progress) => document?.commit(new Plan().copy(wholeOf(kept)), progress));
    const redo = document?.canBeUndone ? ['another --undo redoes the edit'] : [];
    document?.close();
    if (isWatched) say(`${label}: ${['undone', ...(changes ? [changes] : []), ...redo].join('; ')}`);
    return EXIT.ok;
  } catch (error) {
    throw withPath(error, label);
  } finally {
    lock?.release();
  }
}

function requireUndoFolder(): string {
  const folder = privateFolder(UNDO_FOLDER);
  if (folder) return folder;
  throw new ArchiveError(
    'ENOENT',
    `there is nothing to undo: ${join(stateFolder(), UNDO_FOLDER)} is no private folder`,
  );
}

async function takeLock(path: string): Promise<ArchiveLock> {
  const refusal = (where: string | undefined): ArchiveError =>
    new ArchiveError('EBUSY', `it is mounted${where ? ` at ${where}` : ''}; unmount it first`);
  // A read-only mount has no lock, and a killed server's folder is no mount.
  for (const mountpoint of mountpointsOf(path)) if (await askServerAt(mountpoint, 'ping')) throw refusal(mountpoint);
  return ArchiveLock.take(path).catch((error) =>
    Promise.reject(error instanceof AlreadyMounted ? refusal(error.mountpoint) : error),
  );
}

/** For a command that rewrites one of its own inputs. */
export function keepingUndo(): DocumentOptions {
  const undoFolder = privateFolder(UNDO_FOLDER);
  if (undoFolder) sweepKeptVersions(undoFolder);
  return { undoFolder };
}

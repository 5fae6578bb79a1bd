import { closeSync, fsyncSync, openSync, unlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { quote } from '../../src/bytes/text.js';
import { writePlan } from '../../src/disk/atomic-save.js';
import { reasonOf } from '../../src/errors.js';
import { type Member, newMember } from '../../src/format/member.js';
import type { Plan } from '../../src/format/plan.js';
import { Draft } from './draft.js';
import type { FileNode } from './inodes.js';
import type { Store } from './store.js';

const MAX_STEM_LENGTH = 50;
const MAX_NAMES = 10;

/**
 * Writes the files as they are in the mount to a new archive, and returns a sentence that says where. If all of
 * them can't be read or don't fit, the edited ones alone still may.
 */
export function rescue(store: Store, files: readonly FileNode[], folders: readonly string[]): string {
  const all = store.archive.sort([...files]).flatMap(currentForm);
  return store.file.overlookCtime(() => writeBestAttempt(store, all, folders));
}

function writeBestAttempt(
  { archive, path: archivePath, saved }: Store,
  all: Member[],
  folders: readonly string[],
): string {
  const edited = all.filter((member) => member.source instanceof Draft);
  const attempts = [
    { members: all, says: 'the archive with the unsaved edits is in' },
    { members: edited, says: 'the edited members alone are in' },
    // An edit in the middle of a member needs the rest of it, which a rewrite in place destroys.
    { members: edited.filter(isReadable), says: 'the edited members that could still be read are in' },
  ];
  const stamp = new Date().toISOString().replace(/\D/g, '');
  const name = `${basename(archivePath).slice(0, MAX_STEM_LENGTH)}.rescue-${stamp}-${process.pid}`;
  let failure: unknown;
  for (const { members, says } of attempts) {
    if (members.length === 0 && members !== all) continue;
    for (const folder of [dirname(archivePath), ...folders]) {
      try {
        writeNewFile(join(folder, name), archive.plan(members));
        return `${members === all ? '' : describeRemovals(saved, all)}${says} ${join(folder, name)}`;
      } catch (error) {
        failure = error;
      }
    }
  }
  return `${describeRemovals(saved, all)}no rescue file could be written: ${reasonOf(failure)}`;
}

/** A rescue of the edited members alone can't show these. */
function describeRemovals(saved: readonly Member[], current: readonly Member[]): string {
  const names = new Set(current.map(({ name }) => name));
  const gone = saved.filter(({ name }) => !names.has(name)).map(({ name }) => quote(name));
  const listed = gone.length > MAX_NAMES ? [...gone.slice(0, MAX_NAMES), `${gone.length - MAX_NAMES} more`] : gone;
  return gone.length === 0 ? '' : `the removal or renaming of ${listed.join(', ')} is lost; `;
}

function currentForm(file: FileNode): Member[] {
  const { data, member, place } = file;
  if (!data) return [];
  if (member && !file.hasPendingChanges) return [member];
  return [{ ...newMember(place.name, file, data), architecture: place.architecture }];
}

function isReadable({ source }: Member): boolean {
  try {
    for (const piece of (source as Draft).extents) piece.source.read(Buffer.alloc(1), piece.offset);
    return true;
  } catch {
    return false;
  }
}

function writeNewFile(path: string, plan: Plan): void {
  const fd = openSync(path, 'wx', 0o600);
  try {
    writePlan(fd, plan);
    fsyncSync(fd);
  } catch (error) {
    unlinkSync(path);
    throw error;
  } finally {
    closeSync(fd);
  }
}

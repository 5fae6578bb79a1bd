// Rescue files: ordinary archives that hold what the real one could not take.
import { closeSync, fsyncSync, openSync, unlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { writePlan } from '../../src/disk/atomic-save.js';
import { codeOf, reasonOf } from '../../src/errors.js';
import type { Member } from '../../src/format/member.js';
import { Plan } from '../../src/format/plan.js';
import type { Face } from './face.js';
import type { Store } from './store.js';
import { listNames } from './wording.js';

const MAX_STEM_LENGTH = 50;

/**
 * Writes the files as they are in the mount to a rescue file, and returns a sentence that says where. If all of
 * them can't be read or don't fit, the edited ones alone still may.
 */
export function rescueEdits(store: Store, face: Face, folders: readonly string[]): string {
  const latest = new Map([...face.entries(), ...face.unfinished()].map((entry) => [entry.place, entry]));
  const all = store.archive.sort([...latest.values()]).map(({ member }) => member);
  const edited = all.filter(({ source }) => !store.holds(source));
  const removals = describeRemovals(store.saved, all);
  const attempts = [
    { members: () => all, says: 'the archive with the unsaved edits is in' },
    { members: () => edited, says: `${removals}the edited members alone are in` },
    // An edit in the middle of a member needs the rest of it, which a rewrite in place destroys.
    { members: () => edited.filter(isReadable), says: `${removals}the edited members that could still be read are in` },
  ];
  return store.file.overlookCtime(() => {
    let failure: unknown;
    for (const attempt of attempts) {
      const members = attempt.members();
      if (members.length === 0 && members !== all) continue;
      try {
        return `${attempt.says} ${writeRescueFile(store.path, store.archive.plan(members), folders)}`;
      } catch (error) {
        failure = error;
      }
    }
    if (removals && edited.length === 0) return `${removals}no member has new content to rescue`;
    return `${removals}no rescue file could be written: ${reasonOf(failure)}`;
  });
}

/** Writes to the archive's own folder, or else to the first of `folders` that has room. Returns the path. */
export function writeRescueFile(archivePath: string, plan: Plan, folders: readonly string[]): string {
  let failure: unknown;
  for (const folder of [dirname(archivePath), ...folders]) {
    try {
      return writeNewFile(join(folder, basename(archivePath).slice(0, MAX_STEM_LENGTH)), plan);
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

/** A rescue of the edited members alone can't show these. */
function describeRemovals(saved: readonly Member[], current: readonly Member[]): string {
  const names = new Set(current.map(({ name }) => name));
  const gone = saved.map(({ name }) => name).filter((name) => !names.has(name));
  return gone.length === 0 ? '' : `the removal or renaming of ${listNames(gone)} is lost; `;
}

function isReadable(member: Member): boolean {
  try {
    new Plan().copy(member).stream({ write() {} });
    return true;
  } catch {
    return false;
  }
}

function writeNewFile(stem: string, plan: Plan): string {
  const { path, fd } = openNewFile(stem, Date.now());
  try {
    writePlan(fd, plan);
    fsyncSync(fd);
    return path;
  } catch (error) {
    unlinkSync(path);
    throw error;
  } finally {
    closeSync(fd);
  }
}

function openNewFile(stem: string, time: number): { path: string; fd: number } {
  const path = `${stem}.rescue-${new Date(time).toISOString().replace(/\D/g, '')}-${process.pid}`;
  try {
    return { path, fd: openSync(path, 'wx', 0o600) };
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return openNewFile(stem, time + 1);
    throw error;
  }
}

// Rescue files: ordinary archives that hold what the real one could not take.

import { basename, dirname, join } from 'node:path';
import { writePlan } from '../disk/atomic-save.js';
import { realFs } from '../disk/real-fs.js';
import { codeOf } from '../errors.js';
import type { Plan } from '../format/plan.js';

const MAX_STEM_LENGTH = 50;

/** Writes beside the first of `places` that has room, under a name like its own. Returns the path. */
export function writeRescueFile(places: readonly string[], plan: Plan): string {
  let failure: unknown;
  for (const place of places) {
    try {
      return writeNewFile(join(dirname(place), basename(place).slice(0, MAX_STEM_LENGTH)), plan);
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

function writeNewFile(stem: string, plan: Plan): string {
  const { path, fd } = openNewFile(stem, Date.now());
  try {
    writePlan(fd, plan);
    realFs().fsyncSync(fd);
    return path;
  } catch (error) {
    realFs().unlinkSync(path);
    throw error;
  } finally {
    realFs().closeSync(fd);
  }
}

function openNewFile(stem: string, time: number): { path: string; fd: number } {
  const path = `${stem}.rescue-${new Date(time).toISOString().replace(/\D/g, '')}-${process.pid}`;
  try {
    return { path, fd: realFs().openSync(path, 'wx', 0o600) };
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return openNewFile(stem, time + 1);
    throw error;
  }
}

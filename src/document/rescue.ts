// Rescue files: ordinary archives that hold what the real one could not take.

import { basename, dirname, join } from 'node:path';
import { writePlan } from '../disk/atomic-save.js';
import { realFs } from '../disk/real-fs.js';
import type { Plan } from '../format/plan.js';

const MAX_STEM_LENGTH = 50;

/** Writes beside the first of `places` that has room, under a name like its own. Returns the path. */
export function writeRescueFile(places: readonly string[], plan: Plan): string {
  let failure: unknown;
  for (const place of places) {
    try {
      return writeUnderFreeName(join(dirname(place), basename(place).slice(0, MAX_STEM_LENGTH)), plan);
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

function writeUnderFreeName(stem: string, plan: Plan, time = Date.now()): string {
  const path = `${stem}.rescue-${new Date(time).toISOString().replace(/\D/g, '')}-${process.pid}`;
  if (realFs().existsSync(path)) return writeUnderFreeName(stem, plan, time + 1);
  writeNewFile(path, plan, { syncs: true });
  return path;
}

/** Makes a private file, whole or not at all. */
export function writeNewFile(path: string, plan: Plan, { syncs = false } = {}): void {
  const fd = realFs().openSync(path, 'wx', 0o600);
  try {
    writePlan(fd, plan);
    if (syncs) realFs().fsyncSync(fd);
  } catch (error) {
    realFs().unlinkSync(path);
    throw error;
  } finally {
    realFs().closeSync(fd);
  }
}

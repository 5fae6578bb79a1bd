import { openSync, renameSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { printable } from '../../src/bytes/text.js';
import { bestEffort } from '../../src/errors.js';
import type { Log } from '../filesystem/options.js';
import { stateFolder } from '../system/folders.js';

const ROTATE_BYTES = 2 ** 20;
const STDERR = 2;

/** Opens the one log that all of a user's background servers append to. */
export function openLogFile(): { path: string; fd: number } {
  const path = join(stateFolder(), 'mount-ar.log');
  if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > ROTATE_BYTES) {
    bestEffort(() => renameSync(path, `${path}.old`));
  }
  return { path, fd: openSync(path, 'a', 0o600) };
}

/** Logs to standard error, which is the log file for a background server. A full disk must not stop the mount. */
export function createLog(archive: string, withTime: boolean): Log {
  return (message) => {
    const prefix = withTime ? `${new Date().toISOString()} mount-ar[${process.pid}]` : 'mount-ar:';
    bestEffort(() => writeSync(STDERR, `${prefix} ${printable(`${archive}: ${message}`)}\n`));
  };
}

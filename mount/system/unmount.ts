import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { ArchiveError } from '../../src/errors.js';
import type { MountEntry } from './mount-table.js';
import { findProgram, fusermount } from './programs.js';

/** Takes a mount away. `lazily`, that works even while it is busy. */
export type Detach = (mount: MountEntry, lazily: boolean) => Promise<void>;

/**
 * Runs its arguments, prints their status, and then waits for its input to end. Our own child must not exit at the
 * moment of the unmount: libfuse then cancels its threads, and one that is cancelled inside Node's SIGCHLD handler
 * leaves the whole process deaf to signals.
 */
const RUN_AND_LINGER = '"$@" 2>&1; echo "$?"; exec >&-; read -r _';
const LINGER_MS = 1000;
const BUSY = 'the mount is busy: a program has a file open or its working directory there';

/**
 * Another process unmounts, since the kernel may need this one to serve requests meanwhile. It is looked up at once:
 * later, a search of PATH could lead a server into its own mount.
 */
export function createDetacher(): Detach {
  const umount = process.getuid?.() === 0 ? findProgram('umount') : undefined;
  const program = umount ?? fusermount();
  return async ({ mountpoint: path, isCovered }, lazily) => {
    if (isCovered) throw new ArchiveError('EBUSY', 'another file system is mounted on top of it', { path });
    const flags = umount ? (lazily ? ['-l'] : []) : [lazily ? '-uz' : '-u'];
    const lines = (await outputOf([program, ...flags, '--', path])).trimEnd().split('\n');
    if (lines.pop() === '0') return;
    const message = lines.join(' ');
    if (/\bbusy\.?$/.test(message)) throw new ArchiveError('EBUSY', BUSY, { path });
    throw new ArchiveError('ERR_MOUNT', `can't unmount: ${message}`, { path });
  };
}

function outputOf(command: readonly string[]): Promise<string> {
  const child = spawn('/bin/sh', ['-c', RUN_AND_LINGER, 'sh', ...command], {
    env: { LC_ALL: 'C' },
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  let output = '';
  return new Promise((resolve, reject) => {
    child.once('error', reject);
    child.stdout.setEncoding('utf8').on('data', (text) => {
      output += text;
    });
    child.stdout.once('end', () => {
      child.unref();
      (child.stdin as Socket).unref();
      setTimeout(() => child.stdin.destroy(), LINGER_MS).unref();
      resolve(output);
    });
  });
}

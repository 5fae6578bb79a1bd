import { spawn } from 'node:child_process';
import { readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { ArchiveError, bestEffort } from '../../src/errors.js';
import { isInside } from './folders.js';
import { trueIdentity } from './identity.js';
import type { MountEntry } from './mount-table.js';
import { readProc } from './proc.js';
import { findProgram, fusermount } from './programs.js';

/** Takes a mount away. `lazily`, that works even while it is busy; `by force`, root also fails what waits in it. */
export type Detach = (mount: MountEntry, how: 'gently' | 'lazily' | 'by force') => Promise<void>;

/**
 * Runs its arguments, prints their status, and then waits for its input to end. Our own child must not exit at the
 * moment of the unmount: libfuse then cancels its threads, and one that is cancelled inside Node's SIGCHLD handler
 * leaves the whole process deaf to signals.
 */
const RUN_AND_LINGER = '"$@" 2>&1; echo "$?"; exec >&-; read -r _';
/** With `-c`, umount does not look at the path, which would hang. */
const UMOUNT_FLAGS = { gently: [], lazily: ['-l'], 'by force': ['-clf'] };
const LINGER_MS = 1000;
const BUSY = 'the mount is busy: a program has a file open or its working directory there';

/**
 * Another process unmounts, since the kernel may need this one to serve requests meanwhile. It is looked up at once:
 * later, a search of PATH could lead a server into its own mount.
 */
export function createDetacher(): Detach {
  const umount = trueIdentity().uid === 0 ? findProgram('umount') : undefined;
  const program = umount ?? fusermount();
  return async ({ mountpoint: path, isCovered }, how) => {
    if (isCovered) throw new ArchiveError('EBUSY', 'another file system is mounted on top of it', { path });
    const flags = umount ? UMOUNT_FLAGS[how] : [how === 'gently' ? '-u' : '-uz'];
    const lines = (await outputOf([program, ...flags, '--', path])).trimEnd().split('\n');
    if (lines.pop() === '0') return;
    const message = lines.join(' ');
    if (/\bbusy\.?$/.test(message)) throw new ArchiveError('EBUSY', BUSY, { path });
    throw new ArchiveError('ERR_MOUNT', `can't unmount: ${message}`, { path });
  };
}

/** The processes that work in a mount, or have a file of it open or mapped, as far as we may see them. */
export function usersOf(mountpoint: string): string[] {
  const namesIn = (folder: string): string[] => bestEffort(() => readdirSync(folder)) ?? [];
  const uses = (pid: string): boolean => {
    const links = ['cwd', 'exe', ...namesIn(`/proc/${pid}/fd`).map((fd) => `fd/${fd}`)];
    const leadsInside = (link: string): boolean =>
      isInside(bestEffort(() => readlinkSync(`/proc/${pid}/${link}`)) ?? '', mountpoint);
    return links.some(leadsInside) || (readProc(`${pid}/maps`, 'utf8') ?? '').includes(` ${mountpoint}/`);
  };
  const pids = namesIn('/proc').filter((name) => /^\d+$/.test(name) && Number(name) !== process.pid);
  return pids.filter(uses).map((pid) => `${readProc(`${pid}/comm`, 'utf8')?.trim()} (process ${pid})`);
}

/** Fails every request that waits. Whoever mounted may, where the system has mounted fusectl. */
export function abortConnection({ device }: MountEntry): void {
  bestEffort(() => writeFileSync(`/sys/fs/fuse/connections/${device.split(':')[1]}/abort`, '1', { flag: 'r+' }));
}

/** Its main thread has exited, and another has not. */
export function isStuckDying(pid: number): boolean {
  const status = readProc(`${pid}/status`) ?? '';
  return /^State:\s+Z/m.test(status) && !/^Threads:\s+1$/m.test(status);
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

// What /proc tells of the processes that use a mount. A process that waits for our answer may hold its own locks, so
// the files that need those (`stat`, the links in `fd`) are read only where that can't make us wait for it.

import { closeSync, constants, openSync, readdirSync, readlinkSync, readSync } from 'node:fs';
import { constants as osConstants } from 'node:os';
import { bestEffort, codeOf } from '../../src/errors.js';
import { readProc } from './proc.js';

/** In `stat`, counted from the field after the name. */
const EXIT_CODE_FIELD = 49;
const ZERO = '0'.charCodeAt(0);
const SIGNAL_BITS = 0x7f;
const { SIGHUP, SIGINT, SIGKILL, SIGPIPE, SIGTERM } = osConstants.signals;
/** The signals by which programs are told to end, as a mask. */
const ENDING_SIGNALS = [SIGHUP, SIGINT, SIGKILL, SIGTERM].reduce((mask, signal) => mask | (1 << (signal - 1)), 0);

export interface FileId {
  /** `major:minor` */
  device: string;
  /** The id of the mount that we made. */
  mount: string | undefined;
  inode: number;
  name: string;
}

let isOurProc: boolean | undefined;

/** A /proc of another pid namespace would show strangers under the same ids. */
function hasProc(): boolean {
  isOurProc ??= bestEffort(() => readlinkSync('/proc/self')) === String(process.pid);
  return isOurProc;
}

/** Its id is that of the process, which it stands for when the other threads have ended. */
export function mainThreadOf(thread: number): number {
  return Number(/^Tgid:\s*(\d+)/m.exec(readProc(`${thread}/status`) ?? '')?.[1] ?? thread);
}

/** This is asked at every close, mostly of the same thread as last time, so its file is kept open. */
let statm: { thread: number; fd: number } | undefined;
const firstByte = Buffer.alloc(1);

/** A thread gives up its memory before its descriptors, and `statm` then starts with a size of 0. */
export function isExiting(thread: number): boolean {
  const hasNoMemory = (fd: number): boolean => readSync(fd, firstByte, 0, 1, 0) === 1 && firstByte[0] === ZERO;
  const kept = statm?.thread === thread ? statm.fd : undefined;
  // The read fails if the id has gone to another thread since.
  const answer = kept === undefined ? undefined : bestEffort(() => hasNoMemory(kept));
  if (answer !== undefined) return answer;
  if (statm) closeSync(statm.fd);
  const fd = hasProc() && thread > 0 ? bestEffort(() => openSync(`/proc/${thread}/statm`, 'r')) : undefined;
  statm = fd === undefined ? undefined : { thread, fd };
  return fd !== undefined && (bestEffort(() => hasNoMemory(fd)) ?? false);
}

/** Only for a thread that `isExiting`. A crash shows only in the exit code, which is hidden unless we may trace it. */
export function deathOf(thread: number): 'exit' | 'broken-pipe' | 'kill' {
  const stat = readProc(`${thread}/stat`) ?? '';
  const exitCode = Number(stat.slice(stat.lastIndexOf(')') + 2).split(' ')[EXIT_CODE_FIELD]);
  const signal = exitCode & SIGNAL_BITS;
  if (signal === SIGPIPE) return 'broken-pipe';
  return signal !== 0 || isDoomed(thread) ? 'kill' : 'exit';
}

/** It was told to end, by a signal that it does not handle. That signal stays pending to the last, for all to see. */
export function isDoomed(thread: number): boolean {
  const status = readProc(`${thread}/status`) ?? '';
  const mask = (name: string): number =>
    Number.parseInt(new RegExp(`^${name}:.*(\\w{4})$`, 'm').exec(status)?.[1] ?? '0', 16);
  return (ENDING_SIGNALS & mask('ShdPnd') & ~(mask('SigBlk') | mask('SigIgn') | mask('SigCgt'))) !== 0;
}

/** The id that was given out last. */
export function newest(): number {
  return Number(readProc('loadavg')?.split(' ')[4] ?? 0);
}

/** The living processes that were started since `newest()` was `before`. Ids wrap around. */
export function newerThan(before: number): number[] {
  const now = newest();
  if (now === before) return [];
  const isNewer = (pid: number): boolean => (now > before ? pid > before && pid <= now : pid > before || pid <= now);
  return (bestEffort(() => readdirSync('/proc')) ?? []).map(Number).filter(isNewer);
}

/** Whether a thread has a descriptor that can write the file. Undefined if /proc won't say. */
export function holdsForWriting(thread: number, { device, mount, inode, name }: FileId): boolean | undefined {
  if (!hasProc()) return undefined;
  const folder = `/proc/${thread}`;
  const read = (name: string): string => readProc(`${thread}/${name}`) ?? '';
  const writesIt = (fd: string): boolean => {
    const [, flags = '0', mountId, ino] =
      /flags:\s*(\d+)\s+mnt_id:\s*(\d+)(?:\s+ino:\s*(\d+))?/.exec(read(`fdinfo/${fd}`)) ?? [];
    if (!(Number.parseInt(flags, 8) & (constants.O_WRONLY | constants.O_RDWR))) return false;
    // Before Linux 5.14 there is no inode number here, and reading a link took no lock.
    const target = (): string | undefined => bestEffort(() => readlinkSync(`${folder}/fd/${fd}`, 'latin1'));
    if (ino === undefined ? !target()?.endsWith(`/${name}`) : Number(ino) !== inode) return false;
    // Not listed are a mount that was detached or lies outside the process's root, and those of pipes and the like.
    const itsDevice = new RegExp(`^${mountId} \\d+ (\\S+)`, 'm').exec(read('mountinfo'))?.[1];
    return itsDevice === undefined ? mountId === mount : itsDevice === device;
  };
  try {
    return readdirSync(`${folder}/fdinfo`).some(writesIt);
  } catch (error) {
    return codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH' ? false : undefined;
  }
}

// What /proc tells of the processes that use a mount. A process that waits for our answer may hold its own locks, so
// the files that need those (`stat`, `maps`, the links in `fd`) are read only where that can't make us wait for it.

import { constants, readdirSync, readlinkSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { bestEffort, codeOf } from '../../src/errors.js';
import { readProc } from './proc.js';

const MAPS_TIMEOUT_MS = 1000;
/** In `stat`, counted from the field after the name. */
const STAT = { flags: 6, exitCode: 49 } as const;
const PF_SIGNALED = 0x400;
const SIGNAL_BITS = 0x7f;

export interface Process {
  pid: number;
  parent: number;
  /** `starting` is the middle of an exec. */
  phase: 'starting' | 'running' | 'exiting';
  wasKilled: boolean;
}

export interface FileId {
  /** `major:minor` */
  device: string;
  inode: number;
  name: string;
}

let isOurProc: boolean | undefined;

/** The process of a thread. Undefined if /proc can't show it, as for one outside our pid namespace. */
export function describe(thread: number): Process | undefined {
  isOurProc ??= bestEffort(() => readlinkSync('/proc/self')) === String(process.pid);
  const status = isOurProc && thread > 0 ? readProc(`${thread}/status`) : undefined;
  if (status === undefined) return undefined;
  const field = (name: string): string | undefined => new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(status)?.[1];
  const [pid, parent, codeSize] = [Number(field('Tgid')), Number(field('PPid')), field('VmExe')];
  if (codeSize === undefined) return { pid, parent, phase: 'exiting', wasKilled: diesOfSignal(thread) };
  return { pid, parent, phase: codeSize === '0' ? 'starting' : 'running', wasKilled: false };
}

function diesOfSignal(thread: number): boolean {
  const stat = readProc(`${thread}/stat`) ?? '';
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  if (Number(fields[STAT.exitCode]) & SIGNAL_BITS) return true;
  // The flag is also set on the other threads of a process that exits, so it counts only where the code is hidden.
  return (Number(fields[STAT.flags]) & PF_SIGNALED) !== 0 && !bestEffort(() => readdirSync(`/proc/${thread}/fdinfo`));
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

/** How many descriptors a thread has that can write the file. Undefined if it won't say. */
export function countWriters(thread: number, { device, inode, name }: FileId): number | undefined {
  const folder = `/proc/${thread}`;
  const read = (name: string): string => readProc(`${thread}/${name}`) ?? '';
  const writesIt = (fd: string): boolean => {
    const [, flags = '0', mountId, ino] =
      /flags:\s*(\d+)\s+mnt_id:\s*(\d+)(?:\s+ino:\s*(\d+))?/.exec(read(`fdinfo/${fd}`)) ?? [];
    if (!(Number.parseInt(flags, 8) & (constants.O_WRONLY | constants.O_RDWR))) return false;
    // Before Linux 5.14 there is no inode number here, and reading a link took no lock.
    const target = (): string | undefined => bestEffort(() => readlinkSync(`${folder}/fd/${fd}`, 'latin1'));
    if (ino === undefined ? !target()?.endsWith(`/${name}`) : Number(ino) !== inode) return false;
    // A mount that was detached, or lies outside the process's root, is not listed.
    const itsDevice = new RegExp(`^${mountId} \\d+ (\\S+)`, 'm').exec(read('mountinfo'))?.[1];
    return itsDevice === undefined || itsDevice === device;
  };
  try {
    return readdirSync(`${folder}/fdinfo`).filter(writesIt).length;
  } catch (error) {
    return codeOf(error) === 'ENOENT' || codeOf(error) === 'ESRCH' ? 0 : undefined;
  }
}

/** Those that have a shared mapping which can write the file. If they don't say in time, all may have. */
export function findMappers(pids: readonly number[], { device, inode }: FileId): Promise<readonly number[]> {
  const inHex = device.replace(/\d+/g, (number) => Number(number).toString(16).padStart(2, '0'));
  const mapping = new RegExp(`^\\S+ .w.s \\S+ ${inHex} ${inode} `, 'm');
  const maps = Promise.all(pids.map((pid) => readFile(`/proc/${pid}/maps`, 'latin1').catch(() => '')));
  const found = maps.then((texts) => pids.filter((_, i) => mapping.test(texts[i] ?? '')));
  return Promise.race([found, sleep(MAPS_TIMEOUT_MS, pids, { ref: false })]);
}

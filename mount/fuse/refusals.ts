// Why the system won't let us mount, in words that name the cure.

import { openSync } from 'node:fs';
import { ArchiveError, reasonOf } from '../../src/errors.js';
import { readProc } from '../system/proc.js';
import { FuseUnavailable } from '../system/programs.js';
import type { FuseOptions } from './driver.js';

const CAP_SYS_ADMIN = 1n << 21n;
const NO_PRIVILEGE =
  'FUSE is not permitted: this process has no right to mount (a container needs --cap-add SYS_ADMIN and --device /dev/fuse)';

export function openDevice(): number {
  try {
    return openSync('/dev/fuse', 'r+');
  } catch (error) {
    throw new FuseUnavailable(`FUSE is not permitted: /dev/fuse can't be opened (${reasonOf(error)})`);
  }
}

/** Throws if neither this process nor a setuid helper could mount. */
export function requireRightToMount(): void {
  const status = readProc('self/status') ?? '';
  const has = (set: string): boolean =>
    (BigInt(`0x${new RegExp(`^${set}:\\s*(\\w+)`, 'm').exec(status)?.[1] ?? 0}`) & CAP_SYS_ADMIN) !== 0n;
  const helperCould = has('CapBnd') && !/^NoNewPrivs:\s*1/m.test(status);
  if (!has('CapEff') && !helperCould) throw new FuseUnavailable(NO_PRIVILEGE);
}

/** `cause` is what the system call or fusermount3 said. */
export function explainRefusal(cause: string, { mountpoint }: FuseOptions): ArchiveError {
  if (/(^|mount failed: )(operation not permitted|permission denied)$/i.test(cause))
    return new FuseUnavailable(NO_PRIVILEGE);
  if (/(^|mount failed: )(no such device|function not implemented)$/i.test(cause)) {
    return new FuseUnavailable('FUSE is missing: this kernel does not have it');
  }
  return new ArchiveError('ERR_MOUNT', `can't mount: ${cause}`, { path: mountpoint });
}

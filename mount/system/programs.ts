import { constants, existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { ArchiveError } from '../../src/errors.js';
import { mayAccess } from './folders.js';

const INSTALL_HINT = 'install FUSE 3 (Debian: apt install fuse3)';
/** FUSE is missing or forbidden here, as opposed to one mount going wrong. */
export class FuseUnavailable extends ArchiveError {
  constructor(reason: string) {
    super('ERR_MOUNT', reason);
  }
}

/** mount(8) starts its helpers with no PATH. */
const SYSTEM_FOLDERS = ['/usr/bin', '/bin'];

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH?.split(delimiter) ?? []), ...SYSTEM_FOLDERS].filter(isAbsolute);
  return folders.map((folder) => join(folder, name)).find((path) => mayAccess(path, constants.X_OK));
}

/** The setuid program that mounts and unmounts for users who are not root. */
export function fusermount(): string {
  const program = findProgram('fusermount3') ?? findProgram('fusermount');
  if (!program) throw new FuseUnavailable(`FUSE is missing: there is no fusermount3; ${INSTALL_HINT}`);
  return program;
}

/** What can be told without loading a driver. */
export function whyNoFuse(): string | undefined {
  if (process.platform !== 'linux') return 'the FUSE drivers need Linux';
  if (!existsSync('/dev/fuse')) return `FUSE is missing: there is no /dev/fuse; ${INSTALL_HINT}`;
  return existsSync('/proc/self/mountinfo') ? undefined : 'the FUSE drivers need /proc, which is not mounted';
}

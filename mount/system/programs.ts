import { accessSync, constants } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { FuseUnavailable } from '../drivers/driver.js';

export const INSTALL_HINT = 'install FUSE 3 (Debian: apt install fuse3)';
/** mount(8) starts its helpers with no PATH. */
const SYSTEM_FOLDERS = ['/usr/bin', '/bin'];

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH?.split(delimiter) ?? []), ...SYSTEM_FOLDERS].filter(isAbsolute);
  return folders.map((folder) => join(folder, name)).find(isExecutable);
}

/** The setuid program that mounts and unmounts for users who are not root. */
export function fusermount(): string {
  const program = findProgram('fusermount3') ?? findProgram('fusermount');
  if (!program) throw new FuseUnavailable(`FUSE is missing: there is no fusermount3; ${INSTALL_HINT}`);
  return program;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

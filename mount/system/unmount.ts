import { execFile } from 'node:child_process';
import { ArchiveError } from '../../src/errors.js';
import { findProgram, fusermount } from './programs.js';

/** Takes a mount away. `lazily`, that works even while it is busy. */
export type Detach = (lazily: boolean) => Promise<void>;

/**
 * Another process unmounts, since the kernel may need this one to serve requests meanwhile. It is looked up at once:
 * later, a search of PATH could lead a server into its own mount.
 */
export function detacherFor(path: string): Detach {
  const umount = process.getuid?.() === 0 ? findProgram('umount') : undefined;
  const program = umount ?? fusermount();
  return (lazily) => {
    const flags = umount ? (lazily ? ['-l'] : []) : [lazily ? '-uz' : '-u'];
    return new Promise((resolve, reject) => {
      execFile(program, [...flags, '--', path], { env: { LC_ALL: 'C' } }, (error, _, stderr) => {
        if (!error) resolve();
        else if (/\bbusy\.?\n*$/.test(stderr)) reject(new ArchiveError('EBUSY', BUSY, { path }));
        else reject(new ArchiveError('ERR_MOUNT', `can't unmount: ${stderr.trim() || error.message}`, { path }));
      });
    });
  };
}

const BUSY = 'the mount is busy: a program has a file open or its working directory there';

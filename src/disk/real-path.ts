import { basename, dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { ArchiveError } from '../errors.js';
import { realFs } from './real-fs.js';

const MAX_SYMLINKS = 40;

/**
 * Where `path` leads, as the kernel would follow it: `..` after a symlink starts from the link's target. Unlike
 * realpath, the end need not exist, and it never looks inside the paths in `opaque`.
 */
export function realPath(path: string, opaque: ReadonlySet<string> = new Set()): string {
  const { lstatSync, readlinkSync } = realFs();
  let symlinks = 0;
  const follow = (given: string): string => {
    if (dirname(given) === given) return resolve(given);
    const folder = follow(dirname(given));
    const real = join(folder, basename(given));
    if (opaque.has(real) || !lstatSync(real, { throwIfNoEntry: false })?.isSymbolicLink()) return real;
    const target = readlinkSync(real);
    // /dev/stdin ends at a link to a pipe, which has no path.
    if (/^\w+:\[\d+]$/.test(target)) return real;
    if (++symlinks > MAX_SYMLINKS) throw new ArchiveError('ELOOP', 'too many levels of symbolic links');
    return follow(isAbsolute(target) ? target : folder + sep + target);
  };
  return follow(path);
}

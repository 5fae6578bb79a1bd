import type * as NodeFs from 'node:fs';
import { ArchiveError } from '../errors.js';
import { builtin } from '../host.js';
import { isUrl, kindOf } from '../values.js';

/** That of Windows, which allows the most. */
const MAX_PATH_LENGTH = 32_767;
const ARCHIVE_TEXT = /^(!<arch>|!<thin>|<bigaf>|<aiaff>)\n|\0/;

let fs: typeof NodeFs | undefined;

export function hasDisk(): boolean {
  return builtin('node:fs') !== undefined;
}

/** Node's `fs`, even while a test runner has put an archive's `fs` in its place. Nothing in src imports it. */
export function realFs(): typeof NodeFs {
  fs ??= builtin('node:fs');
  if (!fs) throw new ArchiveError('ENOTSUP', 'there is no file system here; open bytes, and use toBuffer()');
  return fs;
}

export function pathOf(file: string | URL): string {
  if (typeof file === 'string') {
    // Errors name the path, so an archive that was read as text must not get that far.
    if (file.length <= MAX_PATH_LENGTH && !ARCHIVE_TEXT.test(file)) return file;
    throw new TypeError('a string must be a path, and this one is not; pass an archive itself as bytes');
  }
  if (!isUrl(file)) throw new TypeError(`a path must be a string or a file URL, not ${kindOf(file)}`);
  return builtin('node:url')?.fileURLToPath(file.href) ?? file.href;
}

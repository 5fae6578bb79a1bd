import type * as NodeFs from 'node:fs';
import { ArchiveError } from '../errors.js';
import { builtin } from '../host.js';
import { isUrl, kindOf } from '../values.js';

let fs: typeof NodeFs | undefined;

/** Node's `fs`, even while a test runner has put an archive's `fs` in its place. Nothing in src imports it. */
export function realFs(): typeof NodeFs {
  fs ??= builtin('node:fs');
  if (!fs) throw new ArchiveError('ENOTSUP', 'there is no file system here; open bytes, and use toBuffer()');
  return fs;
}

export function pathOf(file: string | URL): string {
  if (typeof file === 'string') return file;
  if (!isUrl(file)) throw new TypeError(`a path must be a string or a file URL, not ${kindOf(file)}`);
  return builtin('node:url')?.fileURLToPath(file.href) ?? file.href;
}

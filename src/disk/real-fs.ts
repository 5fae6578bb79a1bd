import type * as NodeFs from 'node:fs';
import { ArchiveError } from '../errors.js';
import { builtin } from '../host.js';
import { isUrl, kindOf } from '../values.js';

/** That of Windows, which allows the most. */
const MAX_PATH_LENGTH = 32_767;
const ARCHIVE_TEXT = /^(!<arch>|!<thin>|<bigaf>|<aiaff>)\n|\0/;

/** These call no other method, and run too often to look for stubs each time. */
const HOT_AND_PLAIN = ['readSync', 'writeSync', 'fstatSync'];

type Method = (...args: unknown[]) => unknown;
type Methods = Record<string, Method>;

/** Made at load, before a test can stub a method with one of an archive's `fs`. */
const fs = unstubbed(builtin('node:fs'));

export function hasDisk(): boolean {
  return fs !== undefined;
}

/** Node's `fs`, even while a test runner has put an archive's `fs` in its place, or has stubbed its methods. */
export function realFs(): typeof NodeFs {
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

/** A view of `fs` whose synchronous methods, and `close`, are those that it has now. */
function unstubbed(nodeFs: typeof NodeFs | undefined): typeof NodeFs | undefined {
  if (!nodeFs) return undefined;
  const live = nodeFs as unknown as Methods;
  const names = Object.keys(live).filter((name) => /Sync$|^close$/.test(name) && typeof live[name] === 'function');
  const kept = names.map((name) => ({ name, method: live[name] as Method }));

  /** Node's methods call one another through the module, as writeFileSync does openSync. So every stub steps aside. */
  function call(wanted: (typeof kept)[number], args: unknown[]): unknown {
    const stubs: Methods = {};
    for (const each of kept) {
      const now = live[each.name] as Method;
      if (now === each.method) continue;
      // What we kept was itself a stub, which has since been taken away.
      if (isNodes(now, each.name) && !isNodes(each.method, each.name)) each.method = now;
      else if (Reflect.set(live, each.name, each.method)) stubs[each.name] = now;
    }
    try {
      return wanted.method.apply(live, args);
    } finally {
      Object.assign(live, stubs);
    }
  }

  const view = Object.create(live);
  for (const each of kept) {
    const isDirect = HOT_AND_PLAIN.includes(each.name) && isNodes(each.method, each.name);
    const value = isDirect ? each.method : Object.assign((...args: unknown[]) => call(each, args), each.method);
    Object.defineProperty(view, each.name, { value });
  }
  return view;
}

function isNodes(method: unknown, name: string): boolean {
  return typeof method === 'function' && Function.prototype.toString.call(method).startsWith(`function ${name}(`);
}

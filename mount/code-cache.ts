// Compiling a program takes longer than most of its runs, and a mount starts two. So the compiled code is kept beside
// the program, as Python does: whoever can change that file could change the program too.
import { accessSync, constants, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { Script } from 'node:vm';

/** Runs a CommonJS bundle whose name holds a hash of its text, since V8 compares only the length. */
export function runBundle(path: string, require: NodeJS.Require): void {
  compileBundle(path, require).runInThisContext()(require, path);
}

export function compileBundle(path: string, require: NodeJS.Require): Script {
  // The build escapes all but ASCII, and this is the quickest decoding.
  const source = `(function (require, __filename) {${readFileSync(path, 'latin1')}\n})`;
  const cache = `${path}.${process.version}-${process.platform}-${process.arch}.v8`;
  if (process.versions.bun || process.versions.deno) return new Script(source, { filename: path });
  const cachedData = attempt(() => readFileSync(cache));
  if (cachedData || !attempt(() => mayCacheIn(dirname(path))))
    return new Script(source, { filename: path, cachedData });

  // By default V8 leaves each function until its first call, and so out of the cache.
  const { setFlagsFromString } = require('node:v8') as typeof import('node:v8');
  setFlagsFromString('--no-lazy');
  const script = new Script(source, { filename: path });
  setFlagsFromString('--lazy');
  const temporary = `${cache}.${process.pid}`;
  attempt(() => {
    writeFileSync(temporary, script.createCachedData(), { flag: 'wx', mode: 0o644, flush: true });
    renameSync(temporary, cache);
  });
  attempt(() => rmSync(temporary, { force: true }));
  return script;
}

/** V8 refuses a cache that was made under other flags. And `sudo` must not leave root's files in a user's folder. */
function mayCacheIn(folder: string): boolean {
  accessSync(folder, constants.W_OK);
  const hasFlags = process.execArgv.length > 0 || Boolean(process.env.NODE_OPTIONS);
  return !hasFlags && statSync(folder).uid === (process.geteuid?.() ?? 0);
}

/** Without its cache a program is only slower. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

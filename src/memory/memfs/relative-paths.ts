// The calls in which memfs starts a relative path at the real working directory, or does not take one.
import { posix } from 'node:path';
import { filenameToSteps, pathToFilename } from '@jsonjoy.com/fs-core';
import type { Volume } from 'memfs';
import type { Call } from './arguments.js';

/** The private method behind every form of readdir. */
interface Lister {
  _readdir(path: string, options: { recursive?: boolean; withFileTypes?: boolean }): unknown[];
}

type Filter = (from: string, to: string) => unknown;

const absolute = (path: unknown): string => `/${filenameToSteps(pathToFilename(path as string), '/').join('/')}`;

export function mendRelativePaths(vol: Volume): void {
  beforeCalls(vol, ['glob', 'globSync'], globFromRoot);
  beforeCalls(vol.promises, ['glob'], globFromRoot);
  beforeCalls(vol, ['cp', 'cpSync'], copyFromRoot);

  const lister = vol as unknown as Lister;
  const readdir = lister._readdir;
  lister._readdir = (path, options) => {
    if (!options.recursive || options.withFileTypes) return readdir(path, options);
    // memfs makes these names relative only for a real, absolute path below the root.
    return readdir(String(vol.realpathSync(path)), options).map((name) => String(name).replace(/^\//, ''));
  };
}

/** Has each of the named calls pass its arguments through `mend` first. */
function beforeCalls(target: object, names: string[], mend: (args: unknown[]) => unknown[]): void {
  const calls = target as Record<string, Call>;
  for (const name of names) {
    const stock = calls[name] as Call;
    calls[name] = (...args) => stock.apply(target, mend(args));
  }
}

function globFromRoot([pattern, ...rest]: unknown[]): unknown[] {
  const [options, done] = typeof rest[0] === 'function' ? [undefined, rest[0]] : rest;
  const cwd = (options as { cwd?: unknown } | undefined)?.cwd;
  return [pattern, { ...(options as object), cwd: absolute(cwd ?? '/') }, done];
}

/** A filter still sees the paths as its caller wrote them. */
function copyFromRoot([from, to, options, done]: unknown[]): unknown[] {
  const filter = (options as { filter?: Filter } | undefined)?.filter;
  const asGiven = (given: unknown, path: string): string =>
    posix.join(pathToFilename(given as string), posix.relative(absolute(given), path));
  const asked: Filter = (source, target) => filter?.(asGiven(from, source), asGiven(to, target));
  return [absolute(from), absolute(to), filter ? { ...(options as object), filter: asked } : options, done];
}

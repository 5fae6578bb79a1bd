// What we ask of the JavaScript runtime. A browser has none of it, so nothing here is needed just to load.

interface Builtins {
  'node:fs': typeof import('node:fs');
  'node:os': typeof import('node:os');
  'node:readline': typeof import('node:readline');
  'node:url': typeof import('node:url');
  'node:util': typeof import('node:util');
  'node:v8': typeof import('node:v8');
  'node:zlib': typeof import('node:zlib');
}

const host: Partial<NodeJS.Process> | undefined = globalThis.process;

export const isWindows = host?.platform === 'win32';

/** One of Node's own modules. Unlike an import, this is hidden from bundlers, and passes by a test runner's mocks. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] | undefined {
  return host?.getBuiltinModule?.(name) as Builtins[Name] | undefined;
}

export function emitWarning(message: string): void {
  if (host?.emitWarning) host.emitWarning(message, 'MountArWarning');
  else console.warn(`MountArWarning: ${message}`);
}

// Where the runtime lacks these symbols, compilers look for `using`'s methods under the registered ones.
export const DISPOSE: typeof Symbol.dispose = Symbol.dispose ?? (Symbol.for('Symbol.dispose') as never);
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? (Symbol.for('Symbol.asyncDispose') as never);

/** Blocks the thread, event loop and all. */
export function sleepSync(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

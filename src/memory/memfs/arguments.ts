// Arguments that Node takes, and that memfs garbles or refuses.
import type * as NodeFs from 'node:fs';
import { toText } from '../../bytes/text.js';
import { asBuffer, kindOf } from '../../values.js';

type Fs = typeof NodeFs;
export type Call = (...args: unknown[]) => unknown;

/** Has each of the named calls pass its arguments through `mend` first. */
export function beforeCalls(target: object, names: string[], mend: (args: unknown[]) => unknown[]): void {
  const calls = target as Record<string, Call>;
  for (const name of names) {
    const stock = (calls[name] as Call).bind(target);
    calls[name] = (...args) => stock(...mend(args));
  }
}

const withSync = (...names: string[]): string[] => names.flatMap((name) => [name, `${name}Sync`]);

const ONE_PATH = withSync(
  ...'access appendFile chmod chown lstat mkdir open readFile readdir rm rmdir stat truncate unlink utimes'.split(' '),
  'writeFile',
);
const TWO_PATHS = withSync('copyFile', 'link', 'rename', 'symlink');

export function mendArguments(fs: Fs): void {
  beforeCalls(fs, ONE_PATH, ([path, ...rest]) => [textPath(path), ...rest]);
  beforeCalls(fs, TWO_PATHS, ([from, to, ...rest]) => [textPath(from), textPath(to), ...rest]);
  beforeCalls(fs, withSync('readFile', 'writeFile'), (args) => args.map(withoutUnsetOptions));
  // appendFile goes through these.
  beforeCalls(fs, withSync('writeFile'), ([file, data, ...rest]) => [file, checkedData(data), ...rest]);
  beforeCalls(fs, withSync('utimes', 'lutimes', 'futimes'), (args) => args.map(ownDate));
  beforeCalls(fs, ['truncate', 'ftruncate'], (args) => (args[1] === undefined ? args.with(1, 0) : args));
  beforeCalls(fs, ['openSync'], ([path, flags, mode]) => [path, flags ?? 'r', mode ?? undefined]);

  const { writeFile } = fs;
  Object.assign(fs, {
    open(...args: unknown[]): void {
      const done = args.pop();
      later(done, () => (fs.openSync as Call)(...args));
    },
    close(fd: number, done: unknown = rethrow): void {
      later(done, () => fs.closeSync(fd));
    },
    writeFile(...args: unknown[]): void {
      const signal = (args[2] as { signal?: AbortSignal } | undefined)?.signal;
      if (signal?.aborted) later(args[3], () => checkSignal(signal));
      else (writeFile as Call)(...args);
    },
  });
}

/** Without these, `util.promisify` takes the answer of `exists` for an error, and drops the buffer of the others. */
export function promisifyAsNode(fs: Fs): void {
  const custom = Symbol.for('nodejs.util.promisify.custom');
  Object.assign(fs.exists, { [custom]: async (path: NodeFs.PathLike) => fs.existsSync(path) });
  const results = [
    [fs.read, 'bytesRead', 'buffer'],
    [fs.readv, 'bytesRead', 'buffers'],
    [fs.write, 'bytesWritten', 'buffer'],
    [fs.writev, 'bytesWritten', 'buffers'],
  ] as const;
  for (const [call, countName, dataName] of results) {
    const promised: Call = (...args) =>
      new Promise((resolve, reject) => {
        (call as Call)(...args, (error: unknown, count: number, data: unknown) =>
          error ? reject(error) : resolve({ [countName]: count, [dataName]: data }),
        );
      });
    Object.assign(call, { [custom]: promised });
  }
}

/** memfs would store `String(data)`. */
export function checkedData(data: unknown): string | Buffer {
  if (typeof data === 'string') return data;
  if (ArrayBuffer.isView(data)) return asBuffer(data) as Buffer;
  throw invalidType(`The "data" argument must be a string, Buffer, TypedArray or DataView, not ${kindOf(data)}`);
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (!signal?.aborted) return;
  const error = new Error('The operation was aborted', { cause: signal.reason });
  throw Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

/** memfs would turn every byte that is not UTF-8 into one character, and so two names into one. */
function textPath(path: unknown): unknown {
  return kindOf(path) === 'Uint8Array' ? toText((asBuffer(path) as Buffer).toString('latin1')) : path;
}

/** memfs would refuse `{ flag: undefined }`. */
function withoutUnsetOptions(value: unknown): unknown {
  if (kindOf(value) !== 'Object') return value;
  return Object.fromEntries(Object.entries(value as object).filter(([, option]) => (option ?? null) !== null));
}

/** memfs would take the milliseconds of another realm's Date for seconds. */
function ownDate(value: unknown): unknown {
  return kindOf(value) === 'Date' ? new Date(Number(value)) : value;
}

function later(done: unknown, work: () => unknown): void {
  if (typeof done !== 'function') throw invalidType(`The "cb" argument must be a function, not ${kindOf(done)}`);
  Promise.resolve()
    .then(work)
    .then((result) => done(null, result), done as Call);
}

function rethrow(error: unknown): void {
  if (error) throw error;
}

function invalidType(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_TYPE' });
}

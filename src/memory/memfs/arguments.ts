// Arguments that Node takes, and that memfs garbles or refuses.
import type * as NodeFs from 'node:fs';
import { toText } from '../../bytes/text.js';
import { asBuffer, kindOf } from '../../values.js';

type Fs = typeof NodeFs;
export type Call = (...args: unknown[]) => unknown;
type Mend = (argument: unknown) => unknown;

const same: Mend = (argument) => argument;

/** What each call's arguments pass through, by position. appendFile calls writeFile, and others call openSync. */
const MENDS: [names: string, first: Mend, second?: Mend, third?: Mend][] = [
  ['access chmod chown exists lchown lstat mkdir opendir readdir readlink rm rmdir stat unlink', textPath],
  ['copyFile cp link rename symlink', textPath, textPath],
  ['open', textPath, (flags) => flags ?? 'r', (mode) => mode ?? undefined],
  ['readFile', same, withoutUnsetOptions],
  ['writeFile', textPath, checkedData, withoutUnsetOptions],
  ['futimes lutimes utimes', textPath, ownDate, ownDate],
  ['ftruncate truncate', same, (length = 0) => length],
];

export function mendArguments(fs: Fs): void {
  const calls = fs as unknown as Record<string, Call>;
  for (const [names, first, second = same, third = same] of MENDS) {
    for (const name of names.split(' ').flatMap((each) => [each, `${each}Sync`])) {
      const stock = calls[name] as Call;
      // None takes more than four. Passing them on as an array would make a small read half as slow again.
      calls[name] = (a, b, c, d) => stock.call(fs, first(a), second(b), third(c), d);
    }
  }
  Object.assign(fs, {
    open(...args: unknown[]): void {
      const done = args.pop();
      later(done, () => (fs.openSync as Call)(...args));
    },
    close(fd: number, done: unknown = rethrow): void {
      later(done, () => fs.closeSync(fd));
    },
    readFile: abortable(fs.readFile as Call),
    writeFile: abortable(fs.writeFile as Call),
  });
}

/** memfs ignores a `signal` among the options, which come just before the callback. */
function abortable(call: Call): Call {
  return (...args) => {
    const signal = (args.at(-2) as { signal?: AbortSignal } | undefined)?.signal;
    return signal?.aborted ? later(args.at(-1), () => checkSignal(signal)) : call(...args);
  };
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
export function textPath(path: unknown): unknown {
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

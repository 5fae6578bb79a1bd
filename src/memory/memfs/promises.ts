// The promise forms of writeFile and appendFile also take streams and iterables, which memfs stores as their names.
import type * as NodeFs from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import type { Interface } from 'node:readline';
import { createError } from '@jsonjoy.com/fs-core';
import { builtin } from '../../host.js';
import { asBuffer } from '../../values.js';
import { type Call, checkedData, checkSignal } from './arguments.js';

type Fs = typeof NodeFs;
type Chunks = Iterable<unknown> | AsyncIterable<unknown>;

interface Settings {
  encoding?: BufferEncoding | null;
  flag?: NodeFs.OpenMode;
  mode?: NodeFs.Mode;
  signal?: AbortSignal;
}
type Options = Settings | BufferEncoding | null | undefined;

export function mendPromises(fs: Fs): void {
  const { FileHandle: StockHandle } = fs.promises as unknown as { FileHandle: new (...args: unknown[]) => FileHandle };

  async function store(file: unknown, data: unknown, options: Options, defaultFlag: string): Promise<void> {
    const { encoding, flag, mode, signal }: Settings =
      typeof options === 'string' ? { encoding: options } : (options ?? {});
    const encode = (chunk: unknown): Buffer => asBuffer(chunk) ?? Buffer.from(chunk as string, encoding ?? 'utf8');
    if (encoding && encoding !== ('buffer' as string) && !Buffer.isEncoding(encoding))
      throw new TypeError(`Unknown encoding: ${encoding}`);
    const chunks = isChunks(data) ? data : [checkedData(data)];
    checkSignal(signal);
    const given = file instanceof StockHandle ? file.fd : file;
    if (given === -1) throw createError('EBADF', 'write');
    const fd = typeof given === 'number' ? given : fs.openSync(given as NodeFs.PathLike, flag || defaultFlag, mode);
    try {
      // Without a pause, so that two writes to one file that nobody awaits can't mix.
      if (Array.isArray(chunks)) for (const chunk of chunks) fs.writeFileSync(fd, encode(chunk));
      else {
        for await (const chunk of chunks) {
          checkSignal(signal);
          fs.writeFileSync(fd, encode(chunk));
        }
      }
    } finally {
      if (fd !== given) fs.closeSync(fd);
    }
  }

  class Handle extends StockHandle {
    override writeFile(data: unknown, options?: unknown): Promise<void> {
      return store(this, data, options as Options, 'w');
    }

    override appendFile(data: unknown, options?: unknown): Promise<void> {
      return this.writeFile(data, options);
    }

    // memfs counts a web stream as a user of the handle, and close() would wait for ever on one that is not read out.
    protected ref(): void {}
    protected unref(): void {}

    override readLines(options?: Parameters<FileHandle['readLines']>[0]): Interface {
      const readline = builtin('node:readline');
      if (!readline) throw createError('ENOSYS', 'readLines');
      return readline.createInterface({ input: this.createReadStream(options), crlfDelay: Number.POSITIVE_INFINITY });
    }
  }

  // memfs would pass -1 on as a descriptor, or as a path.
  for (const name of ['chmod', 'chown', 'datasync', 'readFile', 'stat', 'sync', 'truncate', 'utimes'] as const) {
    const stock = StockHandle.prototype[name] as Call;
    Handle.prototype[name] = async function (this: FileHandle, ...args: unknown[]) {
      if (this.fd === -1) throw createError('EBADF', name);
      return stock.apply(this, args);
    } as never;
  }

  Object.assign(fs.promises, {
    FileHandle: Handle,
    writeFile: (file: unknown, data: unknown, options: Options) => store(file, data, options, 'w'),
    appendFile: (file: unknown, data: unknown, options: Options) => store(file, data, options, 'a'),
  });
}

function isChunks(data: unknown): data is Chunks {
  if (typeof data !== 'object' || data === null || ArrayBuffer.isView(data)) return false;
  return Symbol.iterator in data || Symbol.asyncIterator in data;
}

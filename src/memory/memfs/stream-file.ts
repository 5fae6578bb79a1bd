import type * as NodeFs from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import type { Readable, Writable } from 'node:stream';
import { pathToFilename } from '@jsonjoy.com/fs-core';
import { textPath } from './arguments.js';

export type Done = (error?: Error | null) => void;

type Transfer = (fd: number, chunk: Buffer, offset: number, length: number, position: number | null) => number;

export interface StreamSettings {
  fd?: number | FileHandle | null;
  flags: string;
  mode?: number;
  encoding?: BufferEncoding;
  autoClose: boolean;
  highWaterMark?: number;
  start?: number;
  end?: number;
}

type FileStream = (Readable | Writable) & {
  fd: number | null;
  /** Where the next transfer starts, if `start` was given. */
  pos?: number | undefined;
  close(): void;
};

/** A stream's descriptor, from its opening to its closing. A browser's `stream` has no `construct` to open it in. */
export class StreamFile {
  readonly opened: Promise<void>;
  private readonly handle: FileHandle | undefined;

  constructor(
    private readonly fs: typeof NodeFs,
    private readonly stream: FileStream,
    path: NodeFs.PathLike,
    { fd, flags, mode = 0o666, start, end, autoClose }: StreamSettings,
  ) {
    checkOffset('start', start, 0);
    if (end !== Number.POSITIVE_INFINITY) checkOffset('end', end, start ?? 0);
    this.handle = typeof fd === 'number' ? undefined : (fd ?? undefined);
    const given = typeof fd === 'number' ? fd : (fd?.fd ?? null);
    const name = given === null || path ? pathToFilename(textPath(path) as string) : undefined;
    // Properties of the stream's own, as in Node: form-data, for one, finds the length of an upload by them.
    Object.assign(stream, { fd: given, path: name, flags, mode, start, pos: start, autoClose });
    (this.handle as NodeJS.EventEmitter | undefined)?.once('close', () => stream.close());
    this.opened = Promise.resolve().then(() => {
      if (stream.fd !== null) return;
      stream.fd = fs.openSync(name as string, flags, mode);
      stream.emit('open', stream.fd);
      stream.emit('ready');
    });
    this.opened.catch((error) => stream.destroy(error));
  }

  read(length: number): Buffer {
    const chunk = Buffer.allocUnsafe(length);
    return chunk.subarray(0, this.transfer(this.fs.readSync, chunk));
  }

  write(chunk: Buffer): number {
    return this.transfer(this.fs.writeSync, chunk);
  }

  close(cause: Error | null, done: Done): void {
    const closed = this.opened.then(async () => {
      const { fd } = this.stream;
      this.stream.fd = null;
      if (this.handle) await this.handle.close();
      else this.fs.closeSync(fd as number);
    });
    closed.then(
      () => done(cause),
      (error: Error) => done(cause ?? error),
    );
  }

  private transfer(call: Transfer, chunk: Buffer): number {
    const { fd, pos } = this.stream;
    const count = call(fd as number, chunk, 0, chunk.length, pos ?? null);
    if (pos !== undefined) this.stream.pos = pos + count;
    return count;
  }
}

function checkOffset(name: string, value: number | undefined, least: number): void {
  if (value === undefined || (Number.isSafeInteger(value) && value >= least)) return;
  throw Object.assign(new RangeError(`"${name}" must be an integer of at least ${least}`), {
    code: 'ERR_OUT_OF_RANGE',
  });
}

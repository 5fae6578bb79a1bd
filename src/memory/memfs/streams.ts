// File streams. Those of memfs lose what is queued at close(), and ignore `end` and an encoding given as a string.
import type * as NodeFs from 'node:fs';
import { Readable, Writable } from 'node:stream';
import { type Done, StreamFile, type StreamSettings } from './stream-file.js';

type Fs = typeof NodeFs;
type Options = Partial<StreamSettings> | BufferEncoding | undefined;

const READ_BYTES = 64 * 1024;

class FileReadStream extends Readable {
  fd!: number | null;
  pos: number | undefined;
  end!: number;
  bytesRead!: number;
  private file!: StreamFile;

  setUp(fs: Fs, path: NodeFs.PathLike, options: Options): void {
    const settings = settingsOf(options, 'r');
    this.file = new StreamFile(fs, this, path, settings);
    this.end = settings.end ?? Number.POSITIVE_INFINITY;
    this.bytesRead = 0;
    // Last, since a signal that is already aborted destroys the stream here.
    Reflect.apply(Readable, this, [{ ...settings, highWaterMark: settings.highWaterMark ?? READ_BYTES }]);
    linkAutoClose(this, '_readableState');
  }

  get pending(): boolean {
    return this.fd === null;
  }

  /** The file opens by itself. As in Node, this is only here for old code that calls it. */
  open(): void {}

  close(done?: () => void): void {
    whenClosed(this, done);
    this.destroy();
  }

  override _read(wanted: number): void {
    const left = this.end + 1 - (this.pos ?? this.bytesRead);
    this.file.opened
      .then(() => {
        if (this.destroyed) return undefined;
        const chunk = this.file.read(Math.min(wanted, left));
        this.bytesRead += chunk.length;
        return chunk;
      })
      .then(
        (chunk) => this.destroyed || this.push(chunk?.length ? chunk : null),
        (error) => this.destroy(error),
      );
  }

  override _destroy(cause: Error | null, done: Done): void {
    this.file.close(cause, done);
  }
}

class FileWriteStream extends Writable {
  fd!: number | null;
  bytesWritten!: number;
  private file!: StreamFile;
  private waiting: { chunk: Buffer; done: Done } | undefined;
  private isClosing: boolean | undefined;

  setUp(fs: Fs, path: NodeFs.PathLike, options: Options): void {
    const settings = settingsOf(options, 'w');
    this.file = new StreamFile(fs, this, path, settings);
    this.bytesWritten = 0;
    Reflect.apply(Writable, this, [{ ...settings, decodeStrings: true }]);
    linkAutoClose(this, '_writableState');
    if (settings.encoding) this.setDefaultEncoding(settings.encoding);
  }

  get pending(): boolean {
    return this.fd === null;
  }

  open(): void {}

  /** What is queued is written at once, since a file handle that is closing calls this just before it lets go. */
  close(done?: () => void): void {
    whenClosed(this, done);
    this.isClosing = true;
    if (!this.pending) this.writeWaiting();
    if (!this.destroyed) this.end(() => this.destroy());
  }

  destroySoon(): void {
    this.end();
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: Done): void {
    this.waiting = { chunk, done };
    if (this.isClosing && !this.pending) this.writeWaiting();
    else this.file.opened.then(() => this.writeWaiting(), done);
  }

  override _final(done: Done): void {
    this.file.opened.then(() => done(), done);
  }

  override _destroy(cause: Error | null, done: Done): void {
    this.file.close(cause, done);
  }

  private writeWaiting(): void {
    if (!this.waiting) return;
    const { chunk, done } = this.waiting;
    this.waiting = undefined;
    try {
      this.bytesWritten += this.file.write(chunk);
    } catch (error) {
      done(error as Error);
      return;
    }
    done();
  }
}

/** The two constructors for one `fs`, also under Node's old names. */
export function streamsOf(fs: Fs): object {
  const [ReadStream, WriteStream] = [constructorOf(FileReadStream, fs), constructorOf(FileWriteStream, fs)];
  return { ReadStream, WriteStream, FileReadStream: ReadStream, FileWriteStream: WriteStream };
}

/** A plain function, as in Node: graceful-fs, and so fs-extra, call it on an object of their own, without `new`. */
function constructorOf(kind: typeof FileReadStream | typeof FileWriteStream, fs: Fs): unknown {
  function FileStream(this: unknown, path: NodeFs.PathLike, options: Options): unknown {
    const stream = this instanceof kind ? this : (Object.create(FileStream.prototype) as InstanceType<typeof kind>);
    stream.setUp(fs, path, options);
    return stream;
  }
  Object.setPrototypeOf(FileStream.prototype, kind.prototype);
  return FileStream;
}

function settingsOf(options: Options, flags: string): StreamSettings & { autoDestroy: boolean } {
  const given = typeof options === 'string' ? { encoding: options } : options;
  const autoClose = given?.autoClose ?? true;
  const range = { start: given?.start ?? undefined, end: given?.end ?? undefined };
  return { ...given, ...range, flags: given?.flags ?? flags, autoClose, autoDestroy: autoClose };
}

/** As in Node, setting `autoClose` on a stream changes what happens at its end. */
function linkAutoClose(stream: object, stateName: string): void {
  const state = (stream as Record<string, { autoDestroy: boolean }>)[stateName] as { autoDestroy: boolean };
  Object.defineProperty(stream, 'autoClose', {
    get: () => state.autoDestroy,
    set: (value: boolean) => Object.assign(state, { autoDestroy: value }),
  });
}

function whenClosed(stream: Readable | Writable, done: (() => void) | undefined): void {
  if (done && stream.closed) Promise.resolve().then(done);
  else if (done) stream.once('close', done);
}

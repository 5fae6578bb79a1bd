// What a server tells the process that started or asked it, as lines of JSON.
import type { Readable } from 'node:stream';
import type { Progress } from '../../src/disk/atomic-save.js';
import { ArchiveError, type ErrorCode } from '../../src/errors.js';

/** Whoever waits for a server. */
export interface Asker {
  progress?: Progress | undefined;
  warn?: ((message: string) => void) | undefined;
}

/** An ArchiveError on its way to another process. */
interface SentError {
  code: ErrorCode;
  reason: string;
  path: string | undefined;
  offset: number | undefined;
}

export interface Outcome {
  warnings: string[];
  error?: SentError;
}

export function packError(error: unknown): SentError {
  const known = error instanceof ArchiveError ? error : new ArchiveError('EIO', `internal error: ${String(error)}`);
  return { code: known.code, reason: known.reason, path: known.path, offset: known.offset };
}

export function unpackError({ code, reason, path, offset }: SentError): ArchiveError {
  return new ArchiveError(code, reason, { path, offset });
}

/** Loading node:readline for this would slow every mount. A module that NODE_OPTIONS preloads may print lines too. */
export function onMessages<T>(stream: Readable, receive: (message: T) => void): void {
  let rest = '';
  stream.setEncoding('utf8').on('data', (text: string) => {
    const lines = (rest + text).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) if (/^\{"(progress|warnings)":/.test(line)) receive(JSON.parse(line));
  });
}

export function throttled(progress: Progress): Progress {
  let last = performance.now();
  return (done, total) => {
    if (performance.now() - last < 100) return;
    last = performance.now();
    progress(done, total);
  };
}

// What a server tells the process that started or asked it, as lines of JSON.

import type { Readable } from 'node:stream';
import type { Differences } from '../../src/document/comparison.js';
import { ArchiveError, type ErrorCode } from '../../src/errors.js';
import type { Progress, Warn } from '../../src/reporting.js';
import type { FuseDriverName } from '../settings.js';

/** Whoever waits for a server. */
export interface Client {
  progress?: Progress | undefined;
  warn?: Warn | undefined;
  /** An unmount should say what has changed. */
  wantsSummary?: boolean | undefined;
  /** Gets the answer to `diff` and `dry-run`. */
  show?: ((differences: Differences) => void) | undefined;
}

export const PACKAGE_HINT = 'this is a Debian package; --package shows the files inside it';

export interface MountInfo {
  mountpoint: string;
  driver: FuseDriverName | 'folder';
  readOnly: boolean;
  /** Why the mount is read-only although that was not asked for. */
  readOnlyReason: string | undefined;
  /** A FUSE mount's device number, or the control socket of a plain folder. */
  address: string;
  pid: number;
}

/** The request was carried out, but some edits did not reach the archive. */
export class FailedEdits extends ArchiveError {
  constructor(
    done: string,
    readonly failures: readonly string[],
    path: string,
  ) {
    super('ERR_NOT_SAVED', `${done}, but ${failures.join('; ')}`, { path });
  }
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
  differences?: Differences | undefined;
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
    for (const message of parseMessages<T>(lines)) receive(message);
  });
}

export function parseMessages<T>(lines: readonly string[]): T[] {
  return lines.filter((line) => /^\{"(progress|warnings)":/.test(line)).map((line) => JSON.parse(line));
}

/** Passes on an outcome's warnings, and throws its error. */
export function relay({ warnings, differences, error }: Outcome, { warn, show }: Client): void {
  if (differences) show?.(differences);
  for (const warning of warnings) warn?.(warning);
  if (error) throw unpackError(error);
}

export function throttled(progress: Progress): Progress {
  let last = performance.now();
  return (done, total) => {
    if (performance.now() - last < 100) return;
    last = performance.now();
    progress(done, total);
  };
}

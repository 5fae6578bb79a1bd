import type { constants } from 'node:os';
import { printable } from './bytes/text.js';
import { builtin } from './host.js';
import { isError } from './values.js';

export type ErrorCode =
  // Input that can't be read.
  | 'ERR_NOT_ARCHIVE'
  | 'ERR_DAMAGED'
  | 'ERR_LIMIT'
  // A wrong call, a mount that failed, edits that did not reach the file, and a compressor that is missing.
  | 'ERR_USAGE'
  | 'ERR_MOUNT'
  | 'ERR_NOT_SAVED'
  | 'ERR_NO_PROGRAM'
  // What a file system would answer, such as `EFBIG` or `ESTALE`.
  | Extract<keyof typeof constants.errno, `E${string}`>;

interface Location {
  path?: string | undefined;
  offset?: number | undefined;
}

/** Every failure that mount-ar expects. The message is one line, safe to print. */
export class ArchiveError extends Error {
  override readonly name = 'ArchiveError';
  readonly code: ErrorCode;
  /** The cause alone, without the file and the offset. */
  readonly reason: string;
  /** The archive's file, when it has one. */
  readonly path: string | undefined;
  /** Where in the archive the fault is. */
  readonly offset: number | undefined;

  constructor(code: ErrorCode, reason: string, { path, offset }: Location = {}) {
    const parts = [path, offset === undefined ? undefined : `offset ${offset}`, reason];
    super(printable(parts.filter((part) => part !== undefined).join(': ')));
    this.code = code;
    this.reason = reason;
    this.path = path;
    this.offset = offset;
  }
}

export function damaged(offset: number, reason: string): ArchiveError {
  return new ArchiveError('ERR_DAMAGED', reason, { offset });
}

export function isDamage(error: unknown): error is ArchiveError {
  return error instanceof ArchiveError && (error.code === 'ERR_DAMAGED' || error.code === 'ERR_LIMIT');
}

export function isDiskFull(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
}

export function codeOf(error: unknown): string | undefined {
  if (!(isError(error) && 'code' in error && typeof error.code === 'string')) return undefined;
  return unnamedByNode(error)?.code ?? error.code;
}

/** The cause in words: Node's own messages name the system call and temporary files, which users never asked about. */
export function reasonOf(error: unknown): string {
  if (error instanceof ArchiveError) return error.reason;
  return systemReason(error) ?? (isError(error) ? error.message : String(error));
}

function systemReason(error: unknown): string | undefined {
  if (!(isError(error) && 'errno' in error && typeof error.errno === 'number')) return undefined;
  return (
    unnamedByNode(error)?.reason ?? builtin('node:util')?.getSystemErrorMap().get(error.errno)?.[1] ?? error.message
  );
}

/** Node calls these "Unknown system error". */
function unnamedByNode(error: Error): { code: string; reason: string } | undefined {
  if (!('errno' in error && typeof error.errno === 'number')) return undefined;
  const known = builtin('node:os')?.constants.errno;
  if (-error.errno === known?.EDQUOT) return { code: 'EDQUOT', reason: 'disk quota exceeded' };
  return -error.errno === known?.ESTALE ? { code: 'ESTALE', reason: 'stale file handle' } : undefined;
}

/** An expected error, made to name `path`. A bug stays as it is. */
export function withPath(error: unknown, path: string | undefined): unknown {
  if (error instanceof ArchiveError) {
    return new ArchiveError(error.code, error.reason, { path: error.path ?? path, offset: error.offset });
  }
  const reason = systemReason(error);
  return reason === undefined ? error : new ArchiveError(codeOf(error) as ErrorCode, reason, { path });
}

/** Runs `work`, and makes its errors name `path`. */
export function naming<T>(path: string | undefined, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw withPath(error, path);
  }
}

/** Ignores the failures that we expect, which have a code. A bug still throws. */
export function bestEffort<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    return undefined;
  }
}

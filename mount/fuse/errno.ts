import { constants } from 'node:os';
import { ArchiveError, codeOf } from '../../src/errors.js';
import type { Warn } from '../../src/reporting.js';

type ErrnoName = keyof typeof constants.errno;

/** An everyday answer such as ENOENT. Unlike an ArchiveError it has no cause to explain, so it is never logged. */
export class Errno extends Error {
  constructor(readonly code: ErrnoName) {
    // Taking the stack would cost more than the rest of most requests.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(code);
    Error.stackTraceLimit = stackTraceLimit;
  }

  /** The same answer as for `error`, whose cause has been told. */
  static quietly(error: unknown): Errno {
    return new Errno((codeOf(error) ?? 'EIO') as ErrnoName);
  }
}

/** The number that a driver answers with when a request throws. Anything unforeseen is EIO. */
export function errnoFor(error: unknown, log: Warn): number {
  const code = codeOf(error);
  const errno = code !== undefined && code in constants.errno ? constants.errno[code as ErrnoName] : undefined;
  if (error instanceof Error && !(error instanceof Errno)) {
    log(errno !== undefined || error instanceof ArchiveError ? error.message : `internal error: ${error.stack}`);
  }
  return errno ?? constants.errno.EIO;
}

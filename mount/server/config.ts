import type { ErrorCode } from '../../src/errors.js';
import { ArchiveError } from '../../src/errors.js';
import type { DriverName } from '../drivers/driver.js';
import type { SavePolicy } from '../filesystem/options.js';

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** All that a server needs to know. It crosses to another process as JSON. */
export interface ServerConfig {
  /** As the user wrote it. */
  archive: string;
  mountpoint: string;
  /** The user did not choose the mount point, so it must hide nothing. */
  mountpointMustBeEmpty?: boolean | undefined;
  /** Make the archive if it is missing: in this format, or `true` for any. */
  create?: string | boolean | undefined;
  driver?: DriverName | 'auto' | undefined;
  policy: SavePolicy;
  readOnly?: boolean | undefined;
  deterministic?: boolean | undefined;
  allowOther?: boolean | undefined;
  defaultPermissions?: boolean | undefined;
  noExec?: boolean | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  verbose?: boolean | undefined;
}

/** The largest 32-bit value means "no id". */
export function isId(value: unknown): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value < 2 ** 32 - 1;
}

export interface MountInfo {
  mountpoint: string;
  driver: DriverName;
  readOnly: boolean;
  /** Why the mount is read-only although that was not asked for. */
  readOnlyReason: string | undefined;
  device: string;
  pid: number;
}

/** An ArchiveError on its way to another process. */
export interface SentError {
  code: ErrorCode;
  reason: string;
  path: string | undefined;
  offset: number | undefined;
}

export function packError(error: unknown): SentError {
  const known = error instanceof ArchiveError ? error : new ArchiveError('EIO', `internal error: ${String(error)}`);
  return { code: known.code, reason: known.reason, path: known.path, offset: known.offset };
}

export function unpackError({ code, reason, path, offset }: SentError): ArchiveError {
  return new ArchiveError(code, reason, { path, offset });
}

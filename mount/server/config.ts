import { DRIVER_NAMES, type DriverName } from '../drivers/driver.js';
import type { SavePolicy } from '../saving/options.js';

export const DRIVER_CHOICES = ['auto', ...DRIVER_NAMES, 'folder'] as const;
export type DriverChoice = (typeof DRIVER_CHOICES)[number];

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
  /** Show the files inside a Debian package. */
  package?: boolean | undefined;
  driver?: DriverChoice | undefined;
  policy: SavePolicy;
  /** Write-through was asked for, and is not just the default. */
  insistsOnSync?: boolean | undefined;
  /** Nobody would read a notice that changes are saved later than by default. */
  isUnattended?: boolean | undefined;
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
  driver: DriverName | 'folder';
  readOnly: boolean;
  /** Why the mount is read-only although that was not asked for. */
  readOnlyReason: string | undefined;
  /** A FUSE mount's device number, or the control socket of a plain folder. */
  address: string;
  pid: number;
}

export interface Server {
  info: MountInfo;
  /** Settles when the mount is gone and cleaned up. Rejects if an edit did not reach the archive. */
  finished: Promise<void>;
  /** Leaves even if the mount is busy. A command's edits are rescued, unless they are to be discarded. */
  stop(verdict?: 'discard'): void;
}

import type { CopyRange } from '../../src/disk/atomic-save.js';
import { ArchiveError } from '../../src/errors.js';
import type { Filesystem } from '../filesystem/filesystem.js';

export const DRIVER_NAMES = ['kernel', 'fuse-native'] as const;
export type DriverName = (typeof DRIVER_NAMES)[number];

export interface MountSettings {
  mountpoint: string;
  /** What `findmnt` and `df` show as the source. */
  source: string;
  readOnly: boolean;
  allowOther: boolean;
  defaultPermissions: boolean;
  noExec: boolean;
}

export interface Connection {
  /** Settles once the kernel has let go of the mount. */
  ended: Promise<void>;
  /**
   * Starts no more work on other threads, and settles when that under way is done. Such work can wait for a request
   * to be answered, so a process that exited in the middle of it could never finish exiting.
   */
  quiesce(): Promise<void>;
}

/** Carries requests between the kernel and a Filesystem, and decides nothing. */
export interface Driver {
  readonly name: DriverName;
  readonly utf8Only: boolean;
  /** A driver that can make system calls lends this one to saves. */
  readonly copyRange?: CopyRange;
  /** Resolves when the mount is usable. */
  mount(filesystem: Filesystem, settings: MountSettings): Promise<Connection>;
}

/** The options that both drivers mount with. */
export function commonOptions({ readOnly, allowOther, defaultPermissions, noExec }: MountSettings): string[] {
  const chosen = { ro: readOnly, noexec: noExec, allow_other: allowOther, default_permissions: defaultPermissions };
  return ['nosuid', 'nodev', ...Object.entries(chosen).flatMap(([name, isOn]) => (isOn ? name : []))];
}

/** libfuse and fusermount split options at commas, unless a backslash comes first. */
export function sourceOption(source: string): string {
  return `fsname=${source.replace(/[\\,]/g, '\\$&')}`;
}

/** FUSE is missing or forbidden here, as opposed to one mount going wrong. */
export class FuseUnavailable extends ArchiveError {
  constructor(reason: string) {
    super('ERR_MOUNT', reason);
  }
}

import type { CopyRange } from '../../src/disk/atomic-save.js';
import type { FuseDriverName } from '../settings.js';
import type { Filesystem } from './filesystem.js';

export interface FuseOptions {
  mountpoint: string;
  /** What `findmnt` and `df` show as the source. */
  source: string;
  readOnly: boolean;
  allowOther: boolean;
  defaultPermissions: boolean;
  noExec: boolean;
}

export interface Connection {
  /** Spares a command the wait for `umount` to start. False if it failed, as it does for all but root. */
  detachLazily?(mountpoint: string): Promise<boolean>;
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
  readonly name: FuseDriverName;
  readonly utf8Only: boolean;
  /** A driver that can make system calls lends this one to saves. */
  readonly copyRange?: CopyRange;
  /** Resolves when the mount is usable. */
  mount(filesystem: Filesystem, settings: FuseOptions): Promise<Connection>;
}

/** The options that both drivers mount with. */
export function commonOptions({ readOnly, allowOther, defaultPermissions, noExec }: FuseOptions): string[] {
  const chosen = { ro: readOnly, noexec: noExec, allow_other: allowOther, default_permissions: defaultPermissions };
  return ['nosuid', 'nodev', ...Object.entries(chosen).flatMap(([name, isOn]) => (isOn ? name : []))];
}

/** libfuse and fusermount split options at commas, unless a backslash comes first. */
export function sourceOption(source: string): string {
  return `fsname=${source.replace(/[\\,]/g, '\\$&')}`;
}

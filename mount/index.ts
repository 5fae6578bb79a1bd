import { pathOf } from '../src/disk/archive-file.js';
import type { Format } from '../src/format/dialects/table.js';
import { checkOptions, isBoolean } from '../src/options.js';
import { DRIVER_NAMES, type DriverName } from './drivers/driver.js';
import { isId } from './server/config.js';
import { launch } from './server/launch.js';

export interface MountOptions {
  readOnly?: boolean;
  /** Gather changes, and save when idle, on `fsync` and on unmount. */
  async?: boolean;
  /** Store changed members as `ar D` does. */
  deterministic?: boolean;
  /** Make the archive if it is missing. `true` makes a `gnu` one. */
  create?: boolean | Format;
  driver?: 'auto' | DriverName;
  /** Let other users in. Turns on `defaultPermissions`. */
  allowOther?: boolean;
  /** Have the kernel enforce the members' owners and modes. */
  defaultPermissions?: boolean;
  /** Show every file with this owner. The headers keep theirs. */
  uid?: number;
  gid?: number;
}

export interface Mounted {
  /** The real, absolute path. */
  readonly mountpoint: string;
  readonly driver: DriverName;
  /** Also true when the archive can't be written. */
  readonly readOnly: boolean;
  /** Why the mount is read-only although that was not asked for. */
  readonly readOnlyReason: string | undefined;
  /** Saves, unmounts and waits for the server. Rejects if the mount is busy or an edit was lost. */
  unmount(): Promise<void>;
}

/**
 * Mounts an archive, and resolves once the mount is usable. It is served from a child process, since a process that
 * touches a mount which it serves itself deadlocks. When this process ends, the child saves and unmounts.
 */
export async function mount(
  archive: string | URL,
  mountpoint: string | URL,
  options: MountOptions = {},
): Promise<Mounted> {
  checkOptions('mount', options, {
    readOnly: isBoolean,
    async: isBoolean,
    deterministic: isBoolean,
    create: (value) => isBoolean(value) || typeof value === 'string',
    driver: (value) => ['auto', ...DRIVER_NAMES].some((name) => name === value),
    allowOther: isBoolean,
    defaultPermissions: isBoolean,
    uid: isId,
    gid: isId,
  });
  const { info, end } = await launch({
    config: {
      ...options,
      archive: pathOf(archive),
      mountpoint: pathOf(mountpoint),
      policy: options.async ? 'async' : 'write-through',
    },
    tiedToParent: true,
    logsToFile: true,
  });
  return {
    mountpoint: info.mountpoint,
    driver: info.driver,
    readOnly: info.readOnly,
    readOnlyReason: info.readOnlyReason,
    unmount: () => end('unmount'),
  };
}

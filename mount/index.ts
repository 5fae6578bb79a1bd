import { pathOf } from '../src/disk/real-fs.js';
import type { Format } from '../src/format/dialects/table.js';
import { ASYNC_DISPOSE, DISPOSE, emitWarning } from '../src/host.js';
import { checkOptions, isBoolean } from '../src/options.js';
import { PACKAGING_CHECKS, type Packaging } from '../src/package/packaging.js';
import { isUrl } from '../src/values.js';
import { unmountNow } from './server/errands.js';
import { launch } from './server/launch.js';
import { DRIVER_CHOICES, type DriverChoice, isId } from './settings.js';

export interface MountOptions {
  readOnly?: boolean;
  /** Gather changes, and save when idle, on `fsync` and on unmount. */
  async?: boolean;
  /** Store changed members as `ar D` does. */
  deterministic?: boolean;
  /** Make the archive if it is missing. `true` makes a `gnu` one. */
  create?: boolean | Format;
  /** Show the files inside a Debian package, in a plain folder. */
  package?: boolean;
  /** With `package`: show only `DEBIAN/`. */
  control?: boolean;
  /** With `package`: write both tar members as dpkg wants them. */
  repack?: boolean;
  /** With `package`: give every file to root. */
  rootOwnerGroup?: boolean;
  /** With `package`: compress both tar members with this. */
  compress?: Packaging['compress'];
  /** Save to this file, and only read the archive. */
  output?: string | URL;
  /** Keep the version before the first save, for `mount-ar --undo`. */
  undo?: boolean;
  /** Without FUSE, `auto` falls back to `folder` only for a `readOnly` or `async` mount. */
  driver?: DriverChoice;
  /** Let other users in. Turns on `defaultPermissions`. */
  allowOther?: boolean;
  /** Have the kernel enforce the members' owners and modes. */
  defaultPermissions?: boolean;
  /** Show every file with this owner. The headers keep theirs. */
  uid?: number;
  gid?: number;
  /** Told of warnings at the mount and the unmount. The default is `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

export interface Mounted {
  /** The real, absolute path. */
  readonly mountpoint: string;
  readonly driver: Exclude<DriverChoice, 'auto'>;
  /** Also true when the archive can't be written. */
  readonly readOnly: boolean;
  /** Why the mount is read-only although that was not asked for. */
  readonly readOnlyReason: string | undefined;
  /** Saves, unmounts and waits for the server. Rejects if the mount is busy or an edit was lost. */
  unmount(): Promise<void>;
  /** `unmount`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
  /** `unmount`, for `using`. It blocks until the server is done. */
  [Symbol.dispose](): void;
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
    package: isBoolean,
    ...PACKAGING_CHECKS,
    output: (value) => typeof value === 'string' || isUrl(value),
    undo: isBoolean,
    driver: (value) => DRIVER_CHOICES.some((name) => name === value),
    allowOther: isBoolean,
    defaultPermissions: isBoolean,
    uid: isId,
    gid: isId,
    onWarning: (value) => typeof value === 'function',
  });
  const {
    onWarning: warn = emitWarning,
    create,
    output,
    control,
    repack,
    rootOwnerGroup,
    compress,
    ...chosen
  } = options;
  const packaging = { control, repack, rootOwnerGroup, compress };
  const [stray] = Object.entries(packaging).find(([, value]) => value && !options.package) ?? [];
  if (stray) throw new TypeError(`mount's option '${stray}' goes with 'package'`);
  const settings = {
    ...chosen,
    create: typeof create === 'string' ? create.toLowerCase() : create,
    packaging,
    output: output === undefined ? undefined : pathOf(output),
    archive: pathOf(archive),
    mountpoint: pathOf(mountpoint),
    policy: options.async ? ('async' as const) : ('write-through' as const),
    insistsOnSync: options.async === false && !options.readOnly,
    isUnattended: true,
  };
  const { info, end } = await launch(settings, { tiedToParent: true, logsToFile: true }, { warn });
  const unmount = (): Promise<void> => end('unmount', { warn });
  return {
    mountpoint: info.mountpoint,
    driver: info.driver,
    readOnly: info.readOnly,
    readOnlyReason: info.readOnlyReason,
    unmount,
    [ASYNC_DISPOSE]: unmount,
    [DISPOSE]: () => unmountNow(info, { warn }),
  };
}

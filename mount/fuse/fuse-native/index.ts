// The driver on fuse-native, which goes through libfuse 2. We never call its unmount: that passes the path to a shell.
import { closeSync, readdirSync } from 'node:fs';
import { constants } from 'node:os';
import { basename } from 'node:path';
import Fuse from 'fuse-native';
import { ArchiveError } from '../../../src/errors.js';
import { trueIdentity } from '../../system/identity.js';
import { mountAt, SUBTYPE } from '../../system/mount-table.js';
import { fusermount } from '../../system/programs.js';
import { commonOptions, type Driver, type FuseOptions, sourceOption } from '../driver.js';
import { openDevice, requireRightToMount } from '../refusals.js';
import { connectionEnd } from './connection.js';
import { createOperations } from './operations.js';
import { Paths } from './paths.js';
import { trueMtimeMs } from './true-mtime.js';

/** The addon copies the mount point and the options into buffers of this size, and cuts them short in silence. */
const MAX_STRING_BYTES = 1023;
const UTIMENS_OPCODE = 12;

export const driver: Driver = {
  name: 'fuse-native',
  utf8Only: true,

  async mount(filesystem, settings) {
    const { mountpoint } = settings;
    const failure = (reason: string): Error =>
      new ArchiveError('ERR_MOUNT', `can't mount: ${reason}`, { path: mountpoint });
    if (Buffer.byteLength(mountpoint) > MAX_STRING_BYTES) throw failure('the path is too long for fuse-native');
    // libfuse would only say "fuse failed".
    if (trueIdentity().uid !== 0) fusermount();
    closeSync(openDevice());
    requireRightToMount();
    const paths = new Paths(filesystem);
    filesystem.tree.listener = paths;
    // Its default fails any call that takes 15 seconds, as the save of a huge archive may.
    const fuse = new Fuse(mountpoint, createOperations(filesystem, paths), { timeout: false });
    const options = optionString(settings);
    fuse._fuseOptions = () => options;
    passTrueMtime(fuse);
    checkAttributeRoom(fuse);
    await new Promise<void>((resolve, reject) => {
      fuse.mount((error) =>
        error ? reject(failure(`${error.message}; libfuse gives the cause in the log`)) : resolve(),
      );
    });
    paths.device = mountAt(mountpoint)?.device;
    return { ended: connectionEnd(), quiesce: () => paths.quiesce() };
  },
};

/** Its own list lacks most of these, and drops any whose value is 0. */
function optionString(settings: FuseOptions): string {
  const options = [...commonOptions(settings), `subtype=${SUBTYPE}`, 'big_writes', 'use_ino', 'atomic_o_trunc'];
  // We can't tell the kernel of a rollback or an outside change, so it may cache no names or attributes. Where
  // Paths can't rename a replaced file away, it may cache no data either.
  options.push('entry_timeout=0', 'attr_timeout=0', ...(settings.readOnly ? ['direct_io'] : []));
  if (readdirSync(settings.mountpoint).length > 0) options.push('nonempty');
  const withSource = (source: string): string => `-o${[...options, sourceOption(source)].join(',')}`;
  const full = withSource(settings.source);
  return Buffer.byteLength(full) <= MAX_STRING_BYTES ? full : withSource(basename(settings.source));
}

function passTrueMtime(fuse: Fuse): void {
  const utimens = fuse._handlers[UTIMENS_OPCODE] as (...values: unknown[]) => void;
  fuse._handlers[UTIMENS_OPCODE] = (state, opcode, path: string, low: number, high: number) =>
    utimens(state, opcode, path, low, high, trueMtimeMs(state, low, high) ?? Number.NaN, 0);
}

/** Its getxattr reports a value's full length even when the caller's buffer was too small for it. */
function checkAttributeRoom(fuse: Fuse): void {
  const getxattr = fuse._op_getxattr.bind(fuse);
  fuse._op_getxattr = (signal, path, name, target) => {
    const checked: typeof signal = (size, ...rest) =>
      signal(target.length > 0 && size > target.length ? -constants.errno.ERANGE : size, ...rest);
    getxattr(checked, path, name, target);
  };
}

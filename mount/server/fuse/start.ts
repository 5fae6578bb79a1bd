// Starts a FUSE mount: the filesystem, the driver and the control socket.
import { ArchiveError } from '../../../src/errors.js';
import { chooseDriver } from '../../drivers/choose.js';
import { Filesystem } from '../../filesystem/filesystem.js';
import { isInside, runtimeFolder } from '../../system/folders.js';
import { mountAt } from '../../system/mount-table.js';
import { createDetacher } from '../../system/unmount.js';
import type { Server } from '../config.js';
import { claimSocketPath, listenForControl } from '../control.js';
import type { Start } from '../prepare.js';
import { tuneEngine } from '../tuning.js';
import { Ending } from './ending.js';

export async function serveFuse(start: Start): Promise<Server> {
  const { config, log } = start;
  const { target, mountpoint } = start.paths;
  const driver = await chooseDriver(config.driver);
  // A server that touches its own mount waits for itself for ever.
  const hidden = [target, runtimeFolder(), '/proc'].find((path) => isInside(path, mountpoint));
  if (hidden) throw new ArchiveError('ERR_MOUNT', `a mount here would hide ${hidden}`, { path: config.mountpoint });
  const detach = createDetacher();

  await start.claimArchive();
  // Only now: once a flag has changed, Node can't use its cached code for the modules that it loads.
  tuneEngine();
  const { utf8Only, copyRange } = driver;
  const options = { ...config, ...start.savingOptions, readOnly: start.readOnly, utf8Only, copyRange };
  const filesystem = new Filesystem(target, options);
  start.checkArchive(filesystem.archive);
  const { readOnly, readOnlyReason } = start;
  options.readOnly = readOnly;
  start.makeMountpoint(
    config.mountpointMustBeEmpty ? 'a mount would hide the files in this folder; name a mount point' : undefined,
  );
  process.chdir('/');
  const connection = await driver.mount(filesystem, {
    mountpoint,
    source: target,
    readOnly,
    allowOther: config.allowOther ?? false,
    // Other users must not get the mounter's right to edit everything.
    defaultPermissions: Boolean(config.defaultPermissions || config.allowOther),
    noExec: config.noExec ?? false,
  });
  const entry = mountAt(mountpoint);
  if (!entry) throw new ArchiveError('ERR_MOUNT', 'the mount went away at once', { path: mountpoint });
  filesystem.outside.watch();

  const ending = new Ending(start, filesystem, connection, entry, detach);
  const control = await listenForControl(claimSocketPath(entry), ending, log).catch(async (error) => {
    await ending.force('discard');
    throw error;
  });
  if (config.verbose)
    log.note(`mounted at ${mountpoint} as ${filesystem.archive.format}, by the ${driver.name} driver`);
  return {
    info: { mountpoint, driver: driver.name, readOnly, readOnlyReason, address: entry.device, pid: process.pid },
    finished: ending.finished.finally(() => control.close()),
    stop: (verdict) => void ending.force(verdict),
  };
}

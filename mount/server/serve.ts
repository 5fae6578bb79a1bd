// Starts a mount: the checks, the lock, the filesystem, the driver and the control socket.

import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { removeStrayFiles } from '../../src/disk/atomic-save.js';
import { realPath } from '../../src/disk/real-path.js';
import { ArchiveError, bestEffort, withPath } from '../../src/errors.js';
import { chooseDriver } from '../drivers/choose.js';
import { Filesystem } from '../filesystem/filesystem.js';
import type { FilesystemOptions, Log } from '../filesystem/options.js';
import { isInside, runtimeFolder, stateFolder } from '../system/folders.js';
import { mountAt } from '../system/mount-table.js';
import { createDetacher } from '../system/unmount.js';
import { type MountInfo, type ServerConfig, STOP_SIGNALS } from './config.js';
import { listenForControl } from './control.js';
import { Ending, type Undo } from './ending.js';
import { lockArchive } from './lock.js';
import { clearDeadMount, prepareMountpoint, realMountpoint } from './mountpoint.js';
import { createEmpty, whyUnwritable } from './prepare.js';
import { tuneEngine } from './tuning.js';

export interface Server {
  info: MountInfo;
  /** Settles when the mount is gone and cleaned up. Rejects if an edit did not reach the archive. */
  finished: Promise<void>;
  /** Leaves even if the mount is busy. A command's edits are rescued, unless they are to be discarded. */
  stop(verdict?: 'discard'): void;
  log: Log;
}

export async function serve(config: ServerConfig, log: Log): Promise<Server> {
  const undo: Undo = {};
  try {
    return await start(config, log, undo);
  } catch (error) {
    for (const step of Object.values(undo)) bestEffort(step);
    throw withPath(error, config.archive);
  }
}

async function start(config: ServerConfig, log: Log, undo: Undo): Promise<Server> {
  const driver = await chooseDriver(config.driver ?? 'auto');
  const mountpoint = realMountpoint(config.mountpoint);
  await clearDeadMount(mountpoint);
  const target = realPath(config.archive);
  const controlFolder = runtimeFolder();
  // A server that touches its own mount waits for itself for ever.
  const hidden = [target, controlFolder, '/proc'].find((path) => isInside(path, mountpoint));
  if (hidden) throw new ArchiveError('ERR_MOUNT', `a mount here would hide ${hidden}`, { path: config.mountpoint });

  const options: FilesystemOptions = {
    ...config,
    readOnly: config.readOnly ?? false,
    deterministic: config.deterministic ?? false,
    utf8Only: driver.utf8Only,
    copyRange: driver.copyRange,
    format: typeof config.create === 'string' ? config.create : undefined,
    rescueFolders: [stateFolder(), tmpdir()].filter((folder) => !isInside(folder, mountpoint)),
    log,
  };
  const { filesystem, readOnlyReason } = await openFilesystem(target, config, options, undo);
  const detach = createDetacher();
  undo.removeMountpoint = prepareMountpoint(mountpoint, config.mountpointMustBeEmpty ?? false);
  process.chdir('/');
  const { readOnly } = options;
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

  const ending = new Ending(config, filesystem, connection, entry, detach, undo);
  const control = await listenForControl(controlFolder, entry, ending).catch(async (error) => {
    await ending.force('discard');
    throw error;
  });
  if (config.verbose) log(`mounted at ${mountpoint} as ${filesystem.archive.format}, by the ${driver.name} driver`);
  return {
    info: { mountpoint, driver: driver.name, readOnly, readOnlyReason, device: entry.device, pid: process.pid },
    finished: ending.finished.finally(() => control.close()),
    stop: (verdict) => void ending.force(verdict),
    log,
  };
}

/** Sets `options.readOnly` if the archive can't be saved. */
async function openFilesystem(
  target: string,
  config: ServerConfig,
  options: FilesystemOptions,
  undo: Undo,
): Promise<{ filesystem: Filesystem; readOnlyReason: string | undefined }> {
  const isWanted = (): boolean => Boolean(config.create) && !existsSync(target);
  let readOnlyReason = config.readOnly || isWanted() ? undefined : whyUnwritable(target);
  const unlock = config.readOnly || readOnlyReason ? undefined : await lockArchive(target, config.archive);
  if (isWanted()) undo.removeArchive = createEmpty(target, options.format ?? 'gnu');
  if (unlock) removeStrayFiles(target);
  // Only now: once a flag has changed, Node can't use its cached code for the modules that it loads.
  tuneEngine();
  const filesystem = new Filesystem(target, options);
  const { format, readOnly } = filesystem.archive;
  if (options.format !== undefined && options.format !== format) {
    throw new ArchiveError('EEXIST', `it already exists, as a ${format} archive; --convert changes a format`);
  }
  if (readOnly && !config.readOnly) readOnlyReason = readOnly;
  if (readOnlyReason) {
    options.readOnly = true;
    unlock?.();
  }
  return { filesystem, readOnlyReason };
}

/** For the process that exists to run `server`. */
export function stopOnTrouble(server: Server): void {
  // Even a bug of ours must end in a save or a rescue.
  process.on('uncaughtException', (error) => {
    server.log(`internal error: ${error.stack}`);
    server.stop();
  });
  for (const signal of STOP_SIGNALS) process.on(signal, () => server.stop());
}

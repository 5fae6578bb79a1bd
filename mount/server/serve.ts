// Starts a mount: the checks, the lock, the filesystem, the driver and the control socket.
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { bestEffort, realTarget, removeStrayFiles } from '../../src/archive/atomic-save.js';
import { ArchiveError, naming } from '../../src/errors.js';
import { chooseDriver } from '../drivers/choose.js';
import { Filesystem } from '../filesystem/filesystem.js';
import type { FilesystemOptions, Log } from '../filesystem/options.js';
import { isInside, runtimeFolder, stateFolder } from '../system/folders.js';
import { mountAt } from '../system/mount-table.js';
import { detacherFor } from '../system/unmount.js';
import { type MountInfo, type ServerConfig, STOP_SIGNALS } from './config.js';
import { listenForControl } from './control.js';
import { Ending, type Undo } from './ending.js';
import { lockArchive } from './lock.js';
import { clearDeadMount, prepareMountpoint, realMountpoint } from './mountpoint.js';
import { createIfMissing, whyUnwritable } from './prepare.js';

export interface Server {
  info: MountInfo;
  /** Settles when the mount is gone and cleaned up. Rejects if an edit did not reach the archive. */
  finished: Promise<void>;
  /** Leaves even if the mount is busy. */
  stop(): void;
}

export async function serve(config: ServerConfig, log: Log): Promise<Server> {
  const undo: Undo = {};
  try {
    return await start(config, log, undo);
  } catch (error) {
    for (const step of Object.values(undo)) bestEffort(step);
    return naming(config.archive, () => {
      throw error;
    });
  }
}

async function start(config: ServerConfig, log: Log, undo: Undo): Promise<Server> {
  const driver = await chooseDriver(config.driver ?? 'auto');
  const mountpoint = naming(config.mountpoint, () => realMountpoint(config.mountpoint));
  await clearDeadMount(mountpoint);
  const target = realTarget(config.archive);
  const controlFolder = runtimeFolder();
  // A server that touches its own mount waits for itself for ever.
  const hidden = [target, controlFolder, '/proc'].find((path) => isInside(path, mountpoint));
  if (hidden) throw new ArchiveError('ERR_MOUNT', `a mount here would hide ${hidden}`, { path: config.mountpoint });

  const options: FilesystemOptions = {
    ...config,
    readOnly: config.readOnly ?? false,
    deterministic: config.deterministic ?? false,
    utf8Only: driver.utf8Only,
    format: typeof config.create === 'string' ? config.create : undefined,
    rescueFolders: [stateFolder(), tmpdir()].filter((folder) => !isInside(folder, mountpoint)),
    log,
  };
  const { filesystem, readOnlyReason } = await openFilesystem(target, config, options, undo);
  const detach = detacherFor(mountpoint);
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
  filesystem.watchArchive();

  const ending = new Ending(config, filesystem, connection, entry, detach, undo);
  const control = await listenForControl(controlFolder, entry, (request, progress) => ending.obey(request, progress));
  if (config.verbose) log(`mounted at ${mountpoint} as ${filesystem.archive.format}, by the ${driver.name} driver`);
  return {
    info: { mountpoint, driver: driver.name, readOnly, readOnlyReason, device: entry.device, pid: process.pid },
    finished: ending.finished.finally(() => control.close()),
    stop: () => void ending.force(config.policy === 'manual'),
  };
}

/** Sets `options.readOnly` if the archive can't be saved. */
async function openFilesystem(
  target: string,
  config: ServerConfig,
  options: FilesystemOptions,
  undo: Undo,
): Promise<{ filesystem: Filesystem; readOnlyReason: string | undefined }> {
  if (config.create && createIfMissing(target, options.format ?? 'gnu'))
    undo.removeArchive = () => fs.unlinkSync(target);
  let readOnlyReason = config.readOnly ? undefined : whyUnwritable(target);
  const unlock = config.readOnly || readOnlyReason ? undefined : await lockArchive(target, config.archive);
  if (unlock) removeStrayFiles(target);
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

export function stopOnSignals(server: Server): void {
  for (const signal of STOP_SIGNALS) process.on(signal, server.stop);
}

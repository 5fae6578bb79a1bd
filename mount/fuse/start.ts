// Starts a FUSE mount: the filesystem, the driver and the control socket.

import { ArchiveError } from '../../src/errors.js';
import type { MountContext, Server } from '../server/context.js';
import { claimSocketPath, listenForControl } from '../server/control.js';
import { isInside, runtimeFolder } from '../system/folders.js';
import { mountAt } from '../system/mount-table.js';
import { createDetacher } from '../system/unmount.js';
import { tuneEngine } from '../tuning.js';
import { chooseDriver } from './choose.js';
import { Filesystem } from './filesystem.js';
import { FuseServer } from './server.js';
import { VIEW_NAME } from './view/view.js';

export async function serveFuse(context: MountContext): Promise<Server> {
  const { settings, log } = context;
  const { source, target, mountpoint } = context.paths;
  const driver = await chooseDriver(settings.driver);
  // A server that touches its own mount waits for itself for ever.
  const hidden = [source, target, runtimeFolder(), '/proc'].find((path) => isInside(path, mountpoint));
  if (hidden) throw new ArchiveError('ERR_MOUNT', `a mount here would hide ${hidden}`, { path: settings.mountpoint });
  const detach = createDetacher();

  await context.claimArchive();
  tuneEngine();
  const { utf8Only, copyRange } = driver;
  const { policy, uid, gid } = settings;
  const options = {
    ...context.archiveOptions,
    policy,
    uid,
    gid,
    utf8Only,
    mountpoint,
    readOnly: context.readOnly,
    log: log.warn,
  };
  const onOriginalLost = (cause: string): void =>
    log.warn(`${VIEW_NAME}/original no longer shows the archive as it was mounted: ${cause}`);
  const filesystem = new Filesystem(context.openDocument({ copyRange, onOriginalLost }), options);
  context.checkArchive(filesystem.archive);
  const { readOnly, readOnlyReason } = context;
  options.readOnly = readOnly;
  context.makeMountpoint(
    settings.mountpointMustBeEmpty ? 'a mount would hide the files in this folder; name a mount point' : undefined,
  );
  if (!context.isCommand) context.writeOutput(filesystem.sync.document);
  process.chdir('/');
  const connection = await driver.mount(filesystem, {
    mountpoint,
    source: target,
    readOnly,
    allowOther: settings.allowOther ?? false,
    // Other users must not get the mounter's right to edit everything.
    defaultPermissions: Boolean(settings.defaultPermissions || settings.allowOther),
    noExec: settings.noExec ?? false,
  });
  const entry = mountAt(mountpoint);
  if (!entry) throw new ArchiveError('ERR_MOUNT', 'the mount went away at once', { path: mountpoint });
  filesystem.sync.watch();

  const server = new FuseServer(context, filesystem, connection, entry, detach);
  const control = await listenForControl(claimSocketPath(entry), server, log).catch(async (error) => {
    await server.force('discard');
    throw error;
  });
  if (settings.verbose)
    log.note(`mounted at ${mountpoint} as ${filesystem.archive.format}, by the ${driver.name} driver`);
  return {
    info: { mountpoint, driver: driver.name, readOnly, readOnlyReason, address: entry.device, pid: process.pid },
    finished: server.finished.finally(() => control.close()),
    handle: (request, progress) => server.handle(request, progress),
    stop: (verdict) => void server.force(verdict),
  };
}

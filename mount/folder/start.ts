// Starts a mount that is a plain folder.

import { statSync } from 'node:fs';
import { ArchiveContents } from '../../src/document/archive-contents.js';
import type { Contents } from '../../src/document/contents.js';
import { ArchiveError, bestEffort, isDiskFull, reasonOf } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import type { MountContext, Server } from '../server/context.js';
import { STOP_SIGNALS } from '../server/context.js';
import { listenForControl } from '../server/control.js';
import { ownSocketPath, uniqueName } from '../server/sockets.js';
import { tuneEngine } from '../tuning.js';
import { Disk } from './disk.js';
import { Manifest } from './manifest.js';
import { FolderMount } from './mount.js';
import { FolderServer } from './server.js';
import { FolderSync } from './sync.js';

export async function serveFolder(context: MountContext, progress: Progress | undefined): Promise<Server> {
  const { settings, log } = context;
  const { mountpoint } = context.paths;
  await context.claimArchive(mountpoint);
  // The tuning is for many small members. A package's time goes into decompression.
  if (!settings.package) tuneEngine();
  const contents = await openContents(context);
  if (contents instanceof ArchiveContents) context.checkArchive(contents.archive);
  else context.forbidWriting(contents.readOnly);
  context.makeMountpoint('the folder driver needs a folder that is missing or empty');
  if (context.isCommand) context.madeFolders.push(mountpoint);
  // Windows removes no folder that a process is in, and elsewhere it would keep a disk busy.
  if (!context.isCommand) process.chdir('/');

  const { readOnly, readOnlyReason } = context;
  const sync = new FolderSync(new Disk(mountpoint), new Manifest(), contents, { readOnly, log: log.warn });
  const address = ownSocketPath(uniqueName('folder-'));
  const mount = new FolderMount(context, sync, statSync(mountpoint).mode, address);
  try {
    await interruptibly((step) => sync.unpack(step), progress);
    if (readOnly && contents.needsSave) {
      throw new ArchiveError('EROFS', `can't repair it: ${readOnlyReason ?? 'it is mounted read-only'}`);
    }
    if (context.isCommand) {
      // A command can do without one, and under fakeroot no file seems to be ours.
      bestEffort(() => mount.writeState());
    } else {
      context.writeOutput(contents.document);
      mount.writeState();
    }
    const server = new FolderServer(context, mount);
    const control = await listenForControl(address, server, log);
    const finished = server.finished.finally(() => control.close());
    // A caller in this process hears of a failure from `handle`.
    finished.catch(() => {});
    if (settings.verbose) log.note(`unpacked into ${mountpoint}, by the folder driver`);
    return {
      info: { mountpoint, driver: 'folder', readOnly, readOnlyReason, address, pid: process.pid },
      finished,
      handle: (request, progress) => server.handle(request, progress),
      stop: (verdict) => server.stop(verdict),
    };
  } catch (error) {
    await mount.discard();
    if (!isDiskFull(error)) throw error;
    const advice = context.isCommand ? 'TMPDIR chooses the disk' : 'choose a folder on another disk';
    throw new ArchiveError('ERR_MOUNT', `too little room in ${mountpoint}: ${reasonOf(error)}; ${advice}`);
  }
}

export async function openContents(context: MountContext): Promise<Contents> {
  const options = context.archiveOptions;
  if (!context.settings.package) return new ArchiveContents(context.openDocument(), options);
  const { PackageContents } = await import('../../src/document/package-contents.js');
  return new PackageContents(context.openDocument(), {
    ...context.settings.packaging,
    deterministic: options.deterministic ?? false,
    warn: options.warn,
  });
}

/** A signal makes the next step throw, so that what was unpacked is removed. */
async function interruptibly(work: (step: Progress) => Promise<void>, progress: Progress | undefined): Promise<void> {
  let signal: string | undefined;
  const note = (name: string): void => {
    signal = name;
  };
  const check = (): void => {
    if (signal) throw new ArchiveError('EINTR', `unpacking was stopped by ${signal}`);
  };
  for (const name of STOP_SIGNALS) process.on(name, note);
  try {
    await work((done, total) => {
      check();
      progress?.(done, total);
    });
    check();
  } finally {
    for (const name of STOP_SIGNALS) process.off(name, note);
  }
}

// Starts a mount that is a plain folder.
import { statSync } from 'node:fs';
import type { Progress } from '../../../src/disk/atomic-save.js';
import { ArchiveError, codeOf, reasonOf } from '../../../src/errors.js';
import type { Contents } from '../../folder/contents.js';
import { Disk } from '../../folder/disk.js';
import { Ledger } from '../../folder/ledger.js';
import { Members } from '../../folder/members.js';
import { Mirror } from '../../folder/mirror.js';
import { type Server, STOP_SIGNALS } from '../config.js';
import { listenForControl } from '../control.js';
import type { Start } from '../prepare.js';
import { ownSocketPath, uniqueName } from '../sockets.js';
import { tuneEngine } from '../tuning.js';
import { FolderMount } from './mount.js';
import { FolderServer } from './server.js';

export async function serveFolder(start: Start, progress: Progress | undefined): Promise<Server> {
  const { config, log } = start;
  const { mountpoint } = start.paths;
  await start.claimArchive(mountpoint);
  // The tuning is for many small members. A package's time goes into decompression.
  if (!config.package) tuneEngine();
  const contents = await openContents(start);
  if (contents instanceof Members) start.checkArchive(contents.archive);
  else start.forbidWriting(contents.readOnly);
  start.makeMountpoint('the folder driver needs a folder that is missing or empty');
  if (config.policy === 'manual') start.madeFolders.push(mountpoint);
  // Windows removes no folder that a process is in, and elsewhere it would keep a disk busy.
  process.chdir('/');

  const { readOnly, readOnlyReason } = start;
  const mirror = new Mirror(new Disk(mountpoint), new Ledger(), contents, { readOnly, log: log.warn });
  const address = ownSocketPath(uniqueName('folder-'));
  const mount = new FolderMount(start, mirror, statSync(mountpoint).mode, address);
  try {
    await interruptibly((step) => mirror.unpack(step), progress);
    if (config.policy !== 'manual') mount.record();
    const server = new FolderServer(start, mount);
    const control = await listenForControl(address, server, log);
    if (config.verbose) log.note(`unpacked into ${mountpoint}, by the folder driver`);
    return {
      info: { mountpoint, driver: 'folder', readOnly, readOnlyReason, address, pid: process.pid },
      finished: server.finished.finally(() => control.close()),
      stop: (verdict) => server.stop(verdict),
    };
  } catch (error) {
    await mount.discard();
    if (codeOf(error) !== 'ENOSPC' && codeOf(error) !== 'EDQUOT') throw error;
    const advice = config.policy === 'manual' ? 'TMPDIR chooses the disk' : 'choose a folder on another disk';
    throw new ArchiveError('ERR_MOUNT', `too little room in ${mountpoint}: ${reasonOf(error)}; ${advice}`);
  }
}

export async function openContents({ config, paths, savingOptions }: Start): Promise<Contents> {
  if (!config.package) return new Members(paths.target, savingOptions);
  const { PackageContents } = await import('../../folder/package-contents.js');
  return new PackageContents(paths.target, savingOptions);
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

// Starts a mount, by the driver that was asked for or that works here.

import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { realPath } from '../../src/disk/real-path.js';
import { ArchiveError, naming, withPath } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import { recoverFolder } from '../folder/recovery.js';
import { serveFolder } from '../folder/start.js';
import { serveFuse } from '../fuse/start.js';
import type { MountSettings } from '../settings.js';
import { FUSE_DRIVERS, optionNeedingFuse, wantsFolder } from '../settings.js';
import { isInside, stateFolder } from '../system/folders.js';
import { FuseUnavailable } from '../system/programs.js';
import type { Server } from './context.js';
import { MountContext, STOP_SIGNALS } from './context.js';
import { onDeath } from './errands.js';
import type { Launched } from './launch.js';
import { ServerLog } from './log.js';
import { clearDeadMounts, realMountpoint } from './mountpoint.js';

export async function serve(settings: MountSettings, log: ServerLog, progress?: Progress): Promise<Server> {
  try {
    const usesFolder = wantsFolder(settings);
    if (usesFolder) requireFolderSuits(settings);
    requireOutputSuits(settings);
    const mountpoint = realMountpoint(settings.mountpoint);
    await clearDeadMounts(mountpoint, () => targetOf(settings));
    await recoverFolder(mountpoint, { warn: log.warn, progress }, 'mount');
    const rescueFolders = [stateFolder(), tmpdir()].filter((folder) => !isInside(folder, mountpoint));
    const paths = { source: realPath(settings.archive), target: targetOf(settings), mountpoint, rescueFolders };
    const context = (): MountContext => new MountContext(settings, paths, log);
    if (usesFolder) return await context().run((it) => serveFolder(it, progress));
    return await context()
      .run(serveFuse)
      .catch(async (error) => {
        if (!(error instanceof FuseUnavailable) || (settings.driver ?? 'auto') !== 'auto') throw error;
        const obstacle = whyNoFallback(settings);
        if (obstacle) throw new ArchiveError('ERR_MOUNT', `${error.reason}; ${obstacle}`);
        const server = await context().run((it) => serveFolder(it, progress));
        log.warn(`${error.reason}; using a plain folder, ${describeSaving(settings, server.info.readOnly)}`);
        return server;
      });
  } catch (error) {
    throw withPath(error, settings.archive);
  }
}

/** Serves a command's plain folder from this process. */
export async function serveHere(settings: MountSettings, progress: Progress): Promise<Pick<Launched, 'info' | 'end'>> {
  const { info, handle } = await serve(settings, new ServerLog(settings.archive), progress);
  const callOff = onDeath({ errand: 'abandon', mountpoint: info.mountpoint, target: targetOf(settings) });
  const end: Launched['end'] = async (request, client) => {
    callOff();
    // From here on the folder may hold the only copy of finished work, so a signal must not cut the save short.
    for (const signal of STOP_SIGNALS) process.on(signal, () => {});
    const differences = await handle(request, client?.progress ?? (() => {}));
    if (differences) client?.show?.(differences);
  };
  return { info, end };
}

/** For the process that exists to run `server`. */
export function stopOnTrouble(server: Server, log: ServerLog): void {
  // Even a bug of ours must end in a save or a rescue.
  process.on('uncaughtException', (error) => {
    log.warn(`internal error: ${error.stack}`);
    server.stop();
  });
  for (const signal of STOP_SIGNALS) process.on(signal, () => server.stop());
}

/** A dry run writes no file, but its unsaved bytes need a folder that can be written. */
function targetOf({ archive, output, dryRun, mountpoint }: MountSettings): string {
  if (dryRun) return join(dirname(realMountpoint(mountpoint)), `dry-run-${basename(archive)}`);
  return naming(output, () => realPath(output ?? archive));
}

function requireOutputSuits({ output, dryRun, readOnly, create }: MountSettings): void {
  const flag = (dryRun && '--dry-run') || (output !== undefined && '--output');
  const other = (readOnly && '-o ro') || (create && '--create');
  if (flag && other) throw new ArchiveError('ERR_USAGE', `${flag} and ${other} can't be combined`);
}

function optionBeyondFolder(settings: MountSettings): string | undefined {
  const name = optionNeedingFuse(settings);
  return name && `a plain folder can't honour -o ${name}`;
}

function requireFolderSuits(settings: MountSettings): void {
  const isFuse = FUSE_DRIVERS.some((name) => name === settings.driver);
  const reason =
    (isFuse && `--package shows a plain folder, so it can't use the ${settings.driver} driver`) ||
    (settings.package && settings.create && "--create can't make a package") ||
    optionBeyondFolder(settings);
  if (reason) throw new ArchiveError('ERR_USAGE', reason);
}

function whyNoFallback(settings: MountSettings): string | undefined {
  const isPromised = settings.isUnattended && settings.policy === 'write-through' && !settings.readOnly;
  const advice = 'the folder driver needs none, but saves later: choose it, or async';
  return optionBeyondFolder(settings) ?? (isPromised ? advice : undefined);
}

function describeSaving({ policy, dryRun }: MountSettings, readOnly: boolean): string {
  if (readOnly || dryRun) return 'which is never saved';
  return policy === 'manual' ? 'saved when the command succeeds' : 'saved when it goes quiet and by mount-ar -u';
}

// Starts a mount, by the driver that was asked for or that works here.
import { tmpdir } from 'node:os';
import type { Progress } from '../../src/disk/atomic-save.js';
import { realPath } from '../../src/disk/real-path.js';
import { ArchiveError, withPath } from '../../src/errors.js';
import { FuseUnavailable } from '../drivers/driver.js';
import { isInside, stateFolder } from '../system/folders.js';
import { type Server, type ServerConfig, STOP_SIGNALS } from './config.js';
import { recoverFolder } from './folder/recovery.js';
import { serveFolder } from './folder/start.js';
import { serveFuse } from './fuse/start.js';
import type { ServerLog } from './log.js';
import { clearDeadMounts, realMountpoint } from './mountpoint.js';
import { Start } from './prepare.js';

export async function serve(config: ServerConfig, log: ServerLog, progress?: Progress): Promise<Server> {
  try {
    const usesFolder = config.driver === 'folder' || config.package;
    if (usesFolder) requireFolderSuits(config);
    const mountpoint = realMountpoint(config.mountpoint);
    await clearDeadMounts(mountpoint, () => realPath(config.archive));
    await recoverFolder(mountpoint, { warn: log.warn, progress }, 'mount');
    const rescueFolders = [stateFolder(), tmpdir()].filter((folder) => !isInside(folder, mountpoint));
    const target = realPath(config.archive);
    const start = (): Start => new Start(config, { target, mountpoint, rescueFolders }, log);
    if (usesFolder) return await start().run((it) => serveFolder(it, progress));
    return await start()
      .run(serveFuse)
      .catch(async (error) => {
        if (!(error instanceof FuseUnavailable) || (config.driver ?? 'auto') !== 'auto') throw error;
        const obstacle = whyNoFallback(config);
        if (obstacle) throw new ArchiveError('ERR_MOUNT', `${error.reason}; ${obstacle}`);
        const server = await start().run((it) => serveFolder(it, progress));
        log.warn(`${error.reason}; using a plain folder, ${describeSaving(config, server.info.readOnly)}`);
        return server;
      });
  } catch (error) {
    throw withPath(error, config.archive);
  }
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

function optionBeyondFolder(config: ServerConfig): string | undefined {
  const options = {
    sync: config.insistsOnSync,
    allow_other: config.allowOther,
    default_permissions: config.defaultPermissions,
    noexec: config.noExec,
    uid: config.uid !== undefined,
    gid: config.gid !== undefined,
  };
  const [name] = Object.entries(options).find(([, isOn]) => isOn) ?? [];
  return name && `a plain folder can't honour -o ${name}`;
}

function requireFolderSuits(config: ServerConfig): void {
  const isFuse = config.driver === 'kernel' || config.driver === 'fuse-native';
  const reason =
    (isFuse && `--package shows a plain folder, so it can't use the ${config.driver} driver`) ||
    (config.package && config.create && "--create can't make a package") ||
    optionBeyondFolder(config);
  if (reason) throw new ArchiveError('ERR_USAGE', reason);
}

function whyNoFallback(config: ServerConfig): string | undefined {
  const isPromised = config.isUnattended && config.policy === 'write-through' && !config.readOnly;
  const advice = 'the folder driver needs none, but saves later: choose it, or async';
  return optionBeyondFolder(config) ?? (isPromised ? advice : undefined);
}

function describeSaving({ policy }: ServerConfig, readOnly: boolean): string {
  if (readOnly) return 'which is never saved';
  return policy === 'manual' ? 'saved when the command succeeds' : 'saved when it goes quiet and by mount-ar -u';
}

import { type ChildProcess, fork } from 'node:child_process';
import { closeSync } from 'node:fs';
import type { Progress } from '../../src/disk/atomic-save.js';
import { ArchiveError } from '../../src/errors.js';
import { daemonPath } from '../installation.js';
import { mountsOf } from '../system/mount-table.js';
import { type MountInfo, type SentError, type ServerConfig, unpackError } from './config.js';
import type { ControlRequest } from './control.js';
import { openLogFile } from './log.js';
import { unmount } from './mountpoint.js';

export interface Launch {
  config: ServerConfig;
  /** The server leaves when this process does. */
  tiedToParent: boolean;
  /** Otherwise it logs to our standard error. */
  logsToFile: boolean;
}

export type Report = { ready: MountInfo } | { error: SentError };

export interface Launched {
  info: MountInfo;
  logFile: string | undefined;
  /** Ends the mount if it is still there, and waits for the server. Rejects if that lost an edit or was killed. */
  end(request: ControlRequest, progress?: Progress): Promise<void>;
}

/** Starts a server in a process of its own, and resolves once the mount is usable. */
export function launch(request: Launch): Promise<Launched> {
  const logFile = request.logsToFile ? openLogFile() : undefined;
  const child = fork(daemonPath(), [JSON.stringify(request)], {
    detached: true,
    execArgv: [],
    stdio: ['ignore', 'ignore', logFile?.fd ?? 'inherit', 'ipc'],
  });
  if (logFile) closeSync(logFile.fd);
  const outcome = outcomeOf(child, request.config, logFile?.path);
  const end = async ({ device }: MountInfo, how: ControlRequest, progress?: Progress): Promise<void> => {
    // Once our server is gone, its device number may belong to another mount.
    const mounts = child.exitCode === null ? mountsOf(device) : [];
    // Bind mounts go one by one. A commit or a discard takes them all at once.
    const asked = how === 'unmount' ? mounts : mounts.slice(0, 1);
    for (const { mountpoint } of asked) await unmount(mountpoint, how, progress);
    child.ref();
    child.channel?.ref();
    const failure = await outcome;
    if (failure) throw failure;
  };
  return new Promise((ready, failed) => {
    void outcome.then(failed);
    child.on('message', (report: Report) => {
      if (!('ready' in report)) return;
      if (request.tiedToParent) child.channel?.unref();
      else child.disconnect();
      child.unref();
      ready({ info: report.ready, logFile: logFile?.path, end: (how, progress) => end(report.ready, how, progress) });
    });
  });
}

function outcomeOf(child: ChildProcess, config: ServerConfig, logFile: string | undefined): Promise<Error | undefined> {
  return new Promise((settle) => {
    let reported: Error | undefined;
    child.on('message', (report: Report) => {
      if ('error' in report) reported = unpackError(report.error);
    });
    child.once('error', settle);
    child.once('close', (status, signal) => {
      const reason = `its server ended with ${signal ?? `status ${status}`}${logFile ? `; see ${logFile}` : ''}`;
      settle(reported ?? (status === 0 ? undefined : new ArchiveError('ERR_MOUNT', reason, { path: config.archive })));
    });
  });
}

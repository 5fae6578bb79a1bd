import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { ArchiveError, reasonOf, withPath } from '../../src/errors.js';
import { nodePath, programPath, serverEnvironment } from '../installation.js';
import type { MountSettings } from '../settings.js';
import { mountsOf } from '../system/mount-table.js';
import { askAt, type ControlRequest } from './control.js';
import { unmountNow } from './errands.js';
import { serverOptions, useWaitingServer } from './head-start.js';
import { openLogFile } from './log.js';
import type { MountInfo } from './messages.js';
import { type Client, type Outcome, onMessages, unpackError } from './messages.js';
import { unmount } from './mountpoint.js';
import { findTerminal, type TerminalId } from './terminal.js';

export interface Launch {
  settings: MountSettings;
  /** The server leaves when this process does. */
  tiedToParent: boolean;
  /** Without one it logs to our standard error. */
  logFile: string | undefined;
  terminal: TerminalId | undefined;
}

export type Report = { progress: [done: number, total: number] } | (Outcome & { ready?: MountInfo });

export interface Launched {
  info: MountInfo;
  logFile: string | undefined;
  /** Ends the mount if it is still there, and waits for the server. Rejects if that lost an edit or was killed. */
  end(request: ControlRequest, client?: Client): Promise<void>;
}

/**
 * Starts a server in a process of its own, and resolves once the mount is usable. They talk over plain pipes: the
 * channel of `fork` needs the same runtime at both ends.
 */
export function launch(
  settings: MountSettings,
  { tiedToParent, logsToFile }: { tiedToParent: boolean; logsToFile: boolean },
  { progress, warn }: Client = {},
): Promise<Launched> {
  const [node, daemon] = [nodePath(), programPath('daemon')];
  const log = logsToFile ? openLogFile() : undefined;
  const request: Launch = { settings, tiedToParent, logFile: log?.path, terminal: log && findTerminal() };
  const text = JSON.stringify(request);
  const waiting = tiedToParent && !log ? useWaitingServer(text) : undefined;
  // Only for that one: under Bun, a needless ref outlasts the unref.
  if (waiting) keepAlive(waiting, 'ref');
  const child =
    waiting ??
    spawn(node, [daemon, text], {
      ...serverOptions(serverEnvironment()),
      stdio: [tiedToParent ? 'pipe' : 'ignore', 'pipe', log?.fd ?? 'inherit'],
    });
  if (log) closeSync(log.fd);
  return new Promise((resolve, reject) => {
    let reported: Error | undefined;
    const outcome = failureOf(child, request).then((failure) => reported ?? failure);
    void outcome.then(reject);
    const end = async (info: MountInfo, how: ControlRequest, client?: Client): Promise<void> => {
      // Once our server is gone, its device number may belong to another mount.
      if (child.exitCode === null && child.signalCode === null) await askToEnd(info, how, client);
      keepAlive(child, 'ref');
      const failure = await outcome;
      if (!failure) return;
      if (reported || info.driver !== 'folder') throw failure;
      // The server was killed, and left the edits in the folder. Whether a command's should be saved is for the user to say.
      if (settings.policy !== 'manual') return unmountNow(info, client ?? {});
      const reason = `${reasonOf(failure)}, so the edits may be only in ${info.mountpoint}`;
      throw new ArchiveError('ERR_NOT_SAVED', reason, { path: settings.archive });
    };
    onMessages<Report>(child.stdout as Socket, (report) => {
      if ('progress' in report) return progress?.(...report.progress);
      const { warnings, error, ready } = report;
      for (const warning of warnings) warn?.(warning);
      if (error) reported = unpackError(error);
      if (!ready) return;
      keepAlive(child, 'unref');
      resolve({ info: ready, logFile: log?.path, end: (how, client) => end(ready, how, client) });
    });
  });
}

async function askToEnd(
  { address, driver }: MountInfo,
  how: ControlRequest,
  client: Client | undefined,
): Promise<void> {
  if (driver === 'folder') return void (await askAt([{ path: address }], how, client));
  // Bind mounts go one by one. A commit or a discard takes them all at once.
  const mounts = mountsOf(address).slice(0, how === 'unmount' ? undefined : 1);
  for (const { mountpoint } of mounts) await unmount(mountpoint, how, client);
}

/** Not every runtime's pipes have these methods. */
function keepAlive(child: ChildProcess, how: 'ref' | 'unref'): void {
  child[how]();
  (child.stdout as Partial<Socket>)[how]?.();
  (child.stdin as Partial<Socket> | null)?.unref?.();
}

function failureOf(child: ChildProcess, { settings, logFile }: Launch): Promise<unknown> {
  return new Promise((settle) => {
    child.once('error', (error) => settle(withPath(error, child.spawnfile)));
    child.once('close', (status, signal) => {
      const reason = `its server ended with ${signal ?? `status ${status}`}${logFile ? `; see ${logFile}` : ''}`;
      settle(status === 0 ? undefined : new ArchiveError('ERR_MOUNT', reason, { path: settings.archive }));
    });
  });
}

// Short jobs that the server's program does for a process that can't do them itself.

import { spawn, spawnSync } from 'node:child_process';
import { ArchiveError, withPath } from '../../src/errors.js';
import { readStateFile } from '../folder/state-file.js';
import { nodePath, programPath, serverEnvironment } from '../installation.js';
import { mountsOf } from '../system/mount-table.js';
import type { ConsoleId } from './console.js';
import { socketsOf } from './control.js';
import { serverOptions } from './head-start.js';
import type { Client, MountInfo, Outcome } from './messages.js';
import { parseMessages, relay } from './messages.js';

export type Errand =
  /** For a caller that can't wait for a promise. */
  | { errand: 'unmount'; mountpoint: string }
  /** For a command's plain folder, once the process that served it has been killed. */
  | { errand: 'abandon'; mountpoint: string; target: string }
  /** For a server on Windows, which has no console. */
  | { errand: 'show'; console: ConsoleId; line: string };

/** Unmounts, and blocks until that is done. */
export function unmountNow(info: MountInfo, client: Client): void {
  for (const mountpoint of remainsOf(info)) {
    const options = { env: serverEnvironment(), encoding: 'utf8', windowsHide: true } as const;
    const { stdout, error } = spawnSync(nodePath(), argumentsFor({ errand: 'unmount', mountpoint }), options);
    if (error) throw withPath(error, nodePath());
    const [outcome] = parseMessages<Outcome>(stdout.split('\n'));
    if (!outcome) throw new ArchiveError('ERR_MOUNT', "can't unmount", { path: mountpoint });
    relay(outcome, client);
  }
}

/** Has `errand` run if this process dies before it calls the result. A waiting shell costs far less than a Node. */
export function onDeath(errand: Errand): () => void {
  if (process.platform === 'win32') return () => {};
  const shell = spawn('/bin/sh', ['-c', 'read -r _ || exec "$@"', 'sh', nodePath(), ...argumentsFor(errand)], {
    detached: true,
    env: serverEnvironment(),
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  shell.on('error', () => {}).unref();
  return () => void shell.kill();
}

/** Starts `errand`, and does not wait for it. */
export function dispatch(errand: Errand): void {
  const child = spawn(nodePath(), argumentsFor(errand), { ...serverOptions(serverEnvironment()), stdio: 'ignore' });
  child.on('error', () => {}).unref();
}

function argumentsFor(errand: Errand): string[] {
  return [programPath('daemon'), JSON.stringify(errand)];
}

/** Where the mount still is. Its path and its device number may be another mount's by now. */
function remainsOf({ driver, mountpoint, address, pid }: MountInfo): string[] {
  if (driver === 'folder') return readStateFile(mountpoint)?.control === address ? [mountpoint] : [];
  const own = mountsOf(address).filter((entry) => socketsOf(entry).some((socket) => socket.pid === pid));
  return own.map((entry) => entry.mountpoint);
}

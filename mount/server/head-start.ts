// A command waits for two starts of Node, its own and its server's. So the launcher starts the server before it loads
// the command line's code, and the two overlap. The launcher and that code each bundle a copy of this module.
import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';

const WAITING = Symbol.for('mount-ar.waitingServer');
const shared = globalThis as { [WAITING]?: ChildProcess | undefined };

/** A server that has no request among its arguments reads one from here. If there is none, it leaves. */
export const REQUEST_FD = 3;

export function serverOptions(environment: NodeJS.ProcessEnv): SpawnOptions {
  // Node would read these certificates before it ran a line, which can double its start. A server has no use for them.
  return { detached: true, windowsHide: true, env: { ...environment, NODE_EXTRA_CA_CERTS: undefined } };
}

/** Only for the plain `ARCHIVE -- COMMAND`, which is sure to need a server unless it is a slip. */
export function giveHeadStart(daemon: string): void {
  const [archive = '-', dashes] = process.argv.slice(2);
  const { bun, deno, electron } = process.versions;
  if (archive.startsWith('-') || dashes !== '--' || bun || deno || electron || !existsSync('/dev/fuse')) return;
  const child = process.getBuiltinModule('node:child_process').spawn(process.execPath, [daemon], {
    ...serverOptions(process.env),
    stdio: ['pipe', 'pipe', 'inherit', 'pipe'],
  });
  // If it can't start, an ordinary launch will find out why.
  child.on('error', () => {});
  if (child.pid === undefined) return;
  // A run that turns out to need no server must not wait for this one.
  child.unref();
  for (const pipe of child.stdio) (pipe as Socket | null)?.unref();
  shared[WAITING] = child;
}

/** Hands `request` to the waiting server, if there is one. Its input and output are pipes, and its errors are ours. */
export function useWaitingServer(request: string): ChildProcess | undefined {
  const child = shared[WAITING];
  shared[WAITING] = undefined;
  // If it has died, its exit status says more than a broken pipe.
  (child?.stdio[REQUEST_FD] as Socket | undefined)?.on('error', () => {}).end(request);
  return child;
}

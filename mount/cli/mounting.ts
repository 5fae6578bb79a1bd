// The commands that mount and unmount.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmdirSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { bestEffort, codeOf, reasonOf } from '../../src/errors.js';
import { type MountInfo, type ServerConfig, STOP_SIGNALS } from '../server/config.js';
import { launch } from '../server/launch.js';
import { createLog } from '../server/log.js';
import { unmount } from '../server/mountpoint.js';
import { EXIT, report, say } from './exit.js';
import { withProgress } from './progress.js';

export async function mountInBackground(config: ServerConfig): Promise<never> {
  const { info, logFile } = await launch({ config, tiedToParent: false, logsToFile: true });
  announce(config, info);
  if (config.verbose) say(`the ${info.driver} driver serves it from process ${info.pid}, which logs to ${logFile}`);
  // The user is waiting, and an orderly end of the event loop has nothing left to do.
  process.exit(EXIT.ok);
}

export async function mountInForeground(config: ServerConfig): Promise<never> {
  const { serve, stopOnTrouble } = await import('../server/serve.js');
  const server = await serve(config, createLog(config.archive, false));
  stopOnTrouble(server);
  announce(config, server.info);
  // fuse-native would keep the process alive.
  process.exit(await server.finished.then(() => EXIT.ok, report));
}

export async function unmountAndWait(mountpoint: string): Promise<number> {
  await withProgress('saving', (progress) => unmount(mountpoint, 'unmount', progress));
  return EXIT.ok;
}

export async function runInMount(
  settings: Omit<ServerConfig, 'mountpoint'>,
  command: readonly string[],
): Promise<number> {
  const folder = mkdtempSync(join(tmpdir(), 'mount-ar-'));
  try {
    const config = { ...settings, mountpoint: folder };
    const { info, end } = await launch({ config, tiedToParent: true, logsToFile: false });
    announce(config, info);
    const status = await run(command, info.mountpoint);
    await withProgress('saving', (progress) => end(status === 0 ? 'commit' : 'discard', progress));
    return status;
  } finally {
    bestEffort(() => rmdirSync(folder));
  }
}

function announce(config: ServerConfig, { mountpoint, readOnlyReason }: MountInfo): void {
  if (readOnlyReason) say(`${config.archive}: mounted read-only: ${readOnlyReason}`);
  if (config.mountpointMustBeEmpty) say(`${config.archive}: mounted at ${mountpoint}`);
}

/** Resolves to the exit status as a shell would give it. */
async function run([program = '', ...args]: readonly string[], cwd: string): Promise<number> {
  let child: ChildProcess | undefined;
  // We outlive the command, to clean up after it.
  const forward = (signal: NodeJS.Signals): void => void child?.kill(signal);
  for (const signal of STOP_SIGNALS) process.on(signal, forward);
  try {
    child = spawn(program, args, { cwd, stdio: 'inherit', env: { ...process.env, PWD: cwd, OLDPWD: process.cwd() } });
    const [status, signal] = (await once(child, 'exit')) as [number, null] | [null, NodeJS.Signals];
    return status ?? 128 + constants.signals[signal];
  } catch (error) {
    say(`can't run ${program}: ${reasonOf(error)}`);
    return codeOf(error) === 'ENOENT' ? EXIT.commandNotFound : EXIT.cannotRunCommand;
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, forward);
  }
}

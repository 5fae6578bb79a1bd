// The commands that mount and unmount.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmdirSync, statfsSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { ArchiveError, bestEffort, codeOf, naming, reasonOf } from '../../src/errors.js';
import { isNode } from '../installation.js';
import { type MountInfo, type ServerConfig, STOP_SIGNALS } from '../server/config.js';
import { readRecord } from '../server/folder/record.js';
import { launch } from '../server/launch.js';
import { ServerLog } from '../server/log.js';
import type { Asker } from '../server/messages.js';
import { askServerAt, isPlainFolder, realMountpoint, unmount } from '../server/mountpoint.js';
import { EXIT, report, say, usageError } from './exit.js';
import { withProgress } from './progress.js';

export async function mountInBackground(config: ServerConfig): Promise<never> {
  const { info, logFile } = await asking('unpacking', (asker) =>
    launch(config, { tiedToParent: false, logsToFile: true }, asker),
  );
  announce(config, info);
  if (config.verbose) say(`the ${info.driver} driver serves it from process ${info.pid}, which logs to ${logFile}`);
  // The user is waiting, and an orderly end of the event loop has nothing left to do.
  process.exit(EXIT.ok);
}

export async function mountInForeground(config: ServerConfig): Promise<never> {
  if (!isNode()) throw usageError('-f serves from this process, so it needs Node');
  const { serve, stopOnTrouble } = await import('../server/serve.js');
  const log = new ServerLog(config.archive);
  const server = await withProgress('unpacking', (progress) => serve(config, log, progress));
  stopOnTrouble(server, log);
  announce(config, server.info);
  // fuse-native would keep the process alive.
  process.exit(await server.finished.then(() => EXIT.ok, report));
}

export async function unmountAndWait(path: string): Promise<number> {
  await asking('saving', async (asker) => {
    if (!isPlainFolder(path)) return unmount(path, 'unmount', asker);
    if (await askServerAt(path, 'unmount', asker)) return;
    const folder = realMountpoint(path);
    const archive = readRecord(folder)?.config.archive;
    const warn = (message: string): void => asker.warn?.(`${archive}: ${message}`);
    const { recoverFolder } = await import('../server/folder/recovery.js');
    await recoverFolder(folder, { ...asker, warn }, 'unmount');
  });
  return EXIT.ok;
}

export async function remount(path: string, policy: 'async' | 'write-through'): Promise<number> {
  if (await asking('saving', (asker) => askServerAt(path, policy, asker))) return EXIT.ok;
  throw new ArchiveError('ERR_MOUNT', "its server has died, or can't be reached", { path });
}

export async function runInMount(
  settings: Omit<ServerConfig, 'mountpoint'>,
  command: readonly string[],
): Promise<number> {
  const folder = naming(tmpdir(), () => mkdtempSync(join(tmpdir(), 'mount-ar-')));
  try {
    const config = { ...settings, mountpoint: folder };
    // Its log is our standard error, so we pass on no warnings.
    const { info, end } = await withProgress('unpacking', (progress) =>
      launch(config, { tiedToParent: true, logsToFile: false }, { progress }),
    );
    announce(config, info);
    const status = await run(command, info.mountpoint);
    // The kernel reports a last close without waiting for the server. This request queues behind those reports.
    bestEffort(() => statfsSync(info.mountpoint));
    await withProgress('saving', (progress) => end(status === 0 ? 'commit' : 'discard', { progress }));
    return status;
  } finally {
    bestEffort(() => rmdirSync(folder));
  }
}

/** Warnings wait until the line of progress has gone. */
async function asking<T>(verb: string, work: (asker: Asker) => Promise<T>): Promise<T> {
  const warnings: string[] = [];
  try {
    return await withProgress(verb, (progress) => work({ progress, warn: (message) => warnings.push(message) }));
  } finally {
    warnings.forEach(say);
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
  const forward = (signal: NodeJS.Signals): void => bestEffort(() => child?.kill(signal));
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

// The commands that mount and unmount.

import { mkdtempSync, rmdirSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isatty } from 'node:tty';
import { printable } from '../../src/bytes/text.js';
import { realPath } from '../../src/disk/real-path.js';
import { whyUnwritable } from '../../src/disk/writable.js';
import { ArchiveError, bestEffort, naming } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import { isNode } from '../installation.js';
import type { ControlRequest } from '../server/control.js';
import type { Launched } from '../server/launch.js';
import { launch } from '../server/launch.js';
import { ServerLog } from '../server/log.js';
import type { Client, MountInfo } from '../server/messages.js';
import { askServerAt, describeMounts, mountpointsOf, realMountpoint, unmountAny } from '../server/mountpoint.js';
import type { MountSettings } from '../settings.js';
import { usageError, wantsFolder } from '../settings.js';
import { mountAt } from '../system/mount-table.js';
import { whyNoFuse } from '../system/programs.js';
import { runIn } from './command.js';
import { printDifferences } from './differences.js';
import { EXIT, print, printJson, report, say } from './exit.js';
import { commandHints } from './hints.js';
import { withProgress } from './progress.js';

export async function mountInBackground(settings: MountSettings): Promise<never> {
  const { info, logFile } = await asking('unpacking', (client) =>
    launch(settings, { tiedToParent: false, logsToFile: true }, client),
  );
  announce(settings, info);
  if (settings.verbose) say(`the ${info.driver} driver serves it from process ${info.pid}, which logs to ${logFile}`);
  // The user is waiting, and an orderly end of the event loop has nothing left to do.
  process.exit(EXIT.ok);
}

export async function mountInForeground(settings: MountSettings): Promise<never> {
  if (!isNode()) throw usageError('-f serves from this process, so it needs Node');
  const { serve, stopOnTrouble } = await import('../server/serve.js');
  const log = new ServerLog(settings.archive);
  const server = await withProgress('unpacking', (progress) => serve(settings, log, progress));
  stopOnTrouble(server, log);
  announce(settings, server.info);
  // fuse-native would keep the process alive.
  process.exit(await server.finished.then(() => EXIT.ok, report));
}

/** One that fails does not keep the others mounted. The highest status wins. */
export async function unmountAndWait(paths: readonly string[], wantsSummary: boolean): Promise<number> {
  let status: number = EXIT.ok;
  for (const path of paths) {
    try {
      const ofArchive = mountpointsOf(realMountpoint(path));
      for (const mountpoint of ofArchive.length > 0 ? ofArchive : [path]) {
        await asking('saving', (client) => unmountAny(mountpoint, { ...client, wantsSummary }));
      }
    } catch (error) {
      status = Math.max(status, report(error));
    }
  }
  return status;
}

export async function listAllMounts(json: boolean): Promise<number> {
  const mounts = await describeMounts();
  const lines = mounts.map(({ archive, mountpoint, kind, readOnly, isServed }) => {
    const facts = [kind, readOnly ? 'ro' : 'rw', ...(isServed ? [] : ['its server does not answer'])];
    return `${printable(`${archive} on ${mountpoint} (${facts.join(', ')})`)}\n`;
  });
  if (json) printJson(mounts);
  else print(lines.join(''));
  return EXIT.ok;
}

/** For a request that leaves it mounted. */
export async function ask(path: string, request: ControlRequest, show?: Client['show']): Promise<number> {
  if (await asking('saving', (client) => askServerAt(path, request, { ...client, show }))) return EXIT.ok;
  throw new ArchiveError('ERR_MOUNT', "its server has died, or can't be reached", { path });
}

export function isMountpoint(path: string): boolean {
  return bestEffort(() => mountAt(realMountpoint(path))) !== undefined;
}

export async function diffMount(path: string, json: boolean): Promise<number> {
  let status: number = EXIT.ok;
  await ask(path, 'diff', (differences) => {
    status = printDifferences(differences, json);
  });
  return status;
}

/** With no command, the settings are the whole edit. */
export async function runInMount(
  chosen: Omit<MountSettings, 'mountpoint'>,
  command: readonly string[],
  json = false,
): Promise<number> {
  // Asked now, since the terminal may be gone by the time that the command fails.
  const ifFailed = [0, 1, 2].some(isatty) ? 'keep' : 'discard';
  const folder = naming(tmpdir(), () => mkdtempSync(join(tmpdir(), 'mount-ar-')));
  try {
    const settings = { ...chosen, mountpoint: folder, policy: 'manual' } as const;
    const { info, end } = await withProgress('unpacking', (progress) => mountForCommand(settings, progress));
    announce(settings, info);
    const hints = commandHints(command, info.mountpoint, settings.package ?? false);
    const status = command.length > 0 ? await runIn(info.mountpoint, command) : EXIT.ok;
    if (status !== 0) for (const hint of hints) say(`${settings.archive}: ${hint}`);
    // The kernel reports a last close without waiting for the server. This request queues behind those reports.
    bestEffort(() => statfsSync(info.mountpoint));
    const verdict = settings.dryRun ? 'dry-run' : status === 0 ? 'commit' : ifFailed;
    const show: Client['show'] = (differences) => {
      printDifferences(differences, json);
      if (differences.isSame && settings.summarises) say(`${settings.archive}: nothing would change`);
    };
    await withProgress('saving', (progress) => end(verdict, { progress, show }));
    return status;
  } finally {
    bestEffort(() => rmdirSync(folder));
  }
}

/** A plain folder can't deadlock the process that serves it, so it needs no other. Either logs to standard error. */
async function mountForCommand(settings: MountSettings, progress: Progress): Promise<Pick<Launched, 'info' | 'end'>> {
  const isFolder = wantsFolder(settings) || ((settings.driver ?? 'auto') === 'auto' && whyNoFuse());
  if (isFolder && isNode()) return (await import('../server/serve.js')).serveHere(settings, progress);
  return launch(settings, { tiedToParent: true, logsToFile: false }, { progress });
}

/** Warnings wait until the line of progress has gone. */
async function asking<T>(verb: string, work: (client: Client) => Promise<T>): Promise<T> {
  const warnings: string[] = [];
  try {
    return await withProgress(verb, (progress) => work({ progress, warn: (message) => warnings.push(message) }));
  } finally {
    warnings.forEach(say);
  }
}

function announce(settings: MountSettings, { mountpoint, readOnlyReason }: MountInfo): void {
  const isOutputCure =
    readOnlyReason && !settings.output && bestEffort(() => whyUnwritable(realPath(settings.archive)));
  const cure = isOutputCure ? '; --output FILE saves edits elsewhere' : '';
  if (readOnlyReason) say(`${settings.archive}: mounted read-only: ${readOnlyReason}${cure}`);
  if (settings.mountpointMustBeEmpty) say(`${settings.archive}: mounted at ${mountpoint}`);
}

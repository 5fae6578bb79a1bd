// The socket through which `-u` reaches a server: one request line in, lines of JSON back.

import { readdirSync } from 'node:fs';
import { createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { Differences } from '../../src/document/comparison.js';
import { ArchiveError, bestEffort } from '../../src/errors.js';
import type { Progress } from '../../src/reporting.js';
import { isPrivateFolder, runtimeFoldersOf } from '../system/folders.js';
import type { MountEntry } from '../system/mount-table.js';
import { isStopped } from '../system/proc.js';
import type { ServerLog } from './log.js';
import { type Client, type Outcome, onMessages, packError, relay, throttled } from './messages.js';
import { connectTo, listenAt, ownSocketPath, removeSocket } from './sockets.js';

/** One of these ends a command's mount. `keep` puts the edits aside, and `dry-run` only reports them. */
const VERDICTS = ['commit', 'discard', 'keep', 'dry-run'] as const;
const REQUESTS = [
  // These leave it mounted. `summarise` asks for a summary at the end.
  ...(['ping', 'save', 'diff', 'summarise', 'async', 'write-through'] as const),
  // This does too, if the mount is busy or its save fails.
  'unmount',
  ...VERDICTS,
] as const;
export type ControlRequest = (typeof REQUESTS)[number];

type Reply = { progress: [done: number, total: number] } | Outcome;

export interface RequestHandler {
  /** Set once the server is certain to exit. */
  readonly isLeaving: boolean;
  handle(request: ControlRequest, progress: Progress): Promise<Differences | undefined>;
}

export interface ControlListener {
  /** Stops listening, and resolves once the requests under way are answered. */
  close(): Promise<void>;
}

/** Device numbers are reused at once, while the last server may still be leaving: hence the pid. */
function socketPrefix({ device }: MountEntry): string {
  return `${device.replace(':', '.')}-`;
}

/** The sockets of a FUSE mount's server, and of dead ones that had its device number. */
export function socketsOf(entry: MountEntry): { path: string; pid: number }[] {
  const prefix = socketPrefix(entry);
  const sockets: { path: string; pid: number }[] = [];
  for (const folder of runtimeFoldersOf(entry.owner)) {
    bestEffort(() => {
      const names = isPrivateFolder(folder, entry.owner) ? readdirSync(folder) : [];
      for (const name of names.filter((each) => each.startsWith(prefix))) {
        sockets.push({ path: join(folder, name), pid: Number(name.slice(prefix.length)) });
      }
    });
  }
  return sockets;
}

export function claimSocketPath(entry: MountEntry): string {
  for (const { path } of socketsOf(entry)) removeSocket(path);
  return ownSocketPath(socketPrefix(entry) + process.pid);
}

export async function listenForControl(
  path: string,
  handler: RequestHandler,
  log: ServerLog,
): Promise<ControlListener> {
  const answers = new Set<Promise<void>>();
  const server = createServer((socket) => {
    const send = (reply: Reply): Promise<void> =>
      new Promise((sent) => socket.write(`${JSON.stringify(reply)}\n`, () => sent()));
    socket.on('error', () => {});
    socket.once('data', (line) => {
      const request = REQUESTS.find((name) => `${name}\n` === line.toString());
      if (!request) return void socket.destroy();
      const progress = throttled((done, total) => void send({ progress: [done, total] }));
      const takeWarnings = log.divert();
      const answer = handler.handle(request, progress).then(
        (differences) => send({ warnings: takeWarnings(), differences }),
        (error) => send({ warnings: takeWarnings(error), error: packError(error) }),
      );
      answers.add(answer);
      // The client waits for the socket to close. A server that leaves lets its exit do that.
      void answer.then(() => handler.isLeaving || socket.end());
    });
  });
  await listenAt(server, path);
  return {
    async close() {
      server.close();
      await Promise.all(answers);
    },
  };
}

/** Undefined when the mount's server is dead, or not ours to reach. */
export async function connectToServer(paths: readonly { path: string }[]): Promise<Socket | undefined> {
  for (const { path } of paths) {
    const socket = await connectTo(path).catch(() => undefined);
    if (socket) return socket;
  }
  return undefined;
}

/**
 * Resolves once the request is done with everything saved, and the server has exited if it is going to. False if no
 * server is at any of the sockets, or if it died before it answered.
 */
export async function askAt(
  sockets: readonly { path: string; pid?: number | undefined }[],
  request: ControlRequest,
  client: Client = {},
): Promise<boolean> {
  const socket = await connectToServer(sockets);
  if (!socket) return false;
  const stopped = sockets.find(({ pid }) => pid !== undefined && isStopped(pid))?.pid;
  // A verdict can't be given again, so it waits.
  if (stopped && !VERDICTS.some((each) => each === request)) {
    socket.destroy();
    throw new ArchiveError('EBUSY', `the server, process ${stopped}, is stopped; kill -CONT ${stopped} lets it go on`);
  }
  const outcome = await new Promise<Outcome | undefined>((resolve) => {
    let last: Outcome | undefined;
    onMessages<Reply>(socket, (reply) => {
      if ('progress' in reply) client.progress?.(...reply.progress);
      else last = reply;
    });
    socket.once('close', () => resolve(last)).write(`${request}\n`);
  });
  if (outcome) relay(outcome, client);
  return outcome !== undefined;
}

// The socket through which `-u` reaches a server: one request line in, lines of JSON back.
import { readdirSync, unlinkSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import type { Progress } from '../../src/disk/atomic-save.js';
import { ArchiveError, bestEffort } from '../../src/errors.js';
import { isPrivateFolder, runtimeFoldersOf } from '../system/folders.js';
import type { MountEntry } from '../system/mount-table.js';
import { packError, type SentError, unpackError } from './config.js';

/** `save` leaves it mounted, and so does `unmount` if it is busy. A command's ends either way, by the last two. */
const REQUESTS = ['save', 'unmount', 'commit', 'discard'] as const;
export type ControlRequest = (typeof REQUESTS)[number];

type Reply = { progress: [done: number, total: number] } | { error: SentError } | { done: true };

export interface ControlListener {
  /** Stops listening, and resolves once the requests under way are answered. */
  close(): Promise<void>;
}

/** Device numbers are reused at once, while the last server may still be leaving: hence the pid. */
function socketPrefix({ device }: MountEntry): string {
  return `${device.replace(':', '.')}-`;
}

function socketsIn(folder: string, entry: MountEntry): string[] {
  const names = readdirSync(folder).filter((name) => name.startsWith(socketPrefix(entry)));
  return names.map((name) => join(folder, name));
}

export function listenForControl(
  folder: string,
  entry: MountEntry,
  obeyer: { readonly isLeaving: boolean; obey(request: ControlRequest, progress: Progress): Promise<void> },
): Promise<ControlListener> {
  for (const path of socketsIn(folder, entry)) bestEffort(() => unlinkSync(path));
  const answers = new Set<Promise<void>>();
  const server = createServer((socket) => {
    const send = (reply: Reply): Promise<void> =>
      new Promise((sent) => socket.write(`${JSON.stringify(reply)}\n`, () => sent()));
    socket.on('error', () => {});
    socket.once('data', (line) => {
      const request = REQUESTS.find((name) => `${name}\n` === line.toString());
      if (!request) return void socket.destroy();
      const progress = throttled((done, total) => void send({ progress: [done, total] }));
      const answer = obeyer.obey(request, progress).then(
        () => send({ done: true }),
        (error) => send({ error: packError(error) }),
      );
      answers.add(answer);
      // The client waits for the socket to close. A server that leaves lets its exit do that.
      void answer.then(() => obeyer.isLeaving || socket.end());
    });
  });
  const close = async (): Promise<void> => {
    server.close();
    await Promise.all(answers);
  };
  return new Promise((resolve, reject) => {
    server.once('error', reject).listen(join(folder, `${socketPrefix(entry)}${process.pid}`), () => resolve({ close }));
  });
}

function throttled(progress: Progress): Progress {
  let last = performance.now();
  return (done, total) => {
    if (performance.now() - last < 100) return;
    last = performance.now();
    progress(done, total);
  };
}

/** Undefined when the mount's server is dead, or not ours to reach. */
export async function connectToServer(entry: MountEntry): Promise<Socket | undefined> {
  for (const folder of runtimeFoldersOf(entry.owner)) {
    let paths: string[] = [];
    bestEffort(() => {
      if (isPrivateFolder(folder, entry.owner)) paths = socketsIn(folder, entry);
    });
    for (const path of paths) {
      const socket = await new Promise<Socket | undefined>((resolve) => {
        const attempt: Socket = connect(path, () => resolve(attempt)).on('error', () => resolve(undefined));
      });
      if (socket) return socket;
    }
  }
  return undefined;
}

/** Resolves once the request is done with everything saved, and the server has exited if it is going to. */
export async function ask(socket: Socket, request: ControlRequest, progress?: Progress): Promise<void> {
  // Only here, since loading it would slow every mount.
  const { createInterface } = await import('node:readline');
  socket.write(`${request}\n`);
  let failure: ArchiveError | undefined = new ArchiveError('ERR_NOT_SAVED', 'the server ended before it answered');
  for await (const line of createInterface({ input: socket })) {
    const reply: Reply = JSON.parse(line);
    if ('progress' in reply) progress?.(...reply.progress);
    else failure = 'error' in reply ? unpackError(reply.error) : undefined;
  }
  socket.destroy();
  if (failure) throw failure;
}

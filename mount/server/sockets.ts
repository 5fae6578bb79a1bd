// Sockets that have a path, which on Windows are named pipes.
import { symlinkSync, unlinkSync } from 'node:fs';
import { connect, type Server, type Socket } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { bestEffort, codeOf } from '../../src/errors.js';
import { runtimeFolder } from '../system/folders.js';

/** macOS has room for 104 bytes and Linux for 108, with the NUL. Node refuses a longer path, or cuts it short. */
const MAX_PATH_BYTES = 103;

export const USES_PIPES = process.platform === 'win32';

export function uniqueName(prefix: string): string {
  return prefix + Math.random().toString(36).slice(2, 10);
}

/** Where a socket of this user's goes. */
export function ownSocketPath(name: string): string {
  return USES_PIPES ? `\\\\.\\pipe\\mount-ar-${name}` : join(runtimeFolder(), name);
}

export function listenAt(server: Server, path: string, isPublic = false): Promise<void> {
  return withShortPath(path, (short) => {
    const options = { path: short, readableAll: isPublic, writableAll: isPublic };
    return new Promise((resolve, reject) => server.once('error', reject).listen(options, resolve));
  });
}

/** Undefined if nobody listens there. */
export function connectTo(path: string): Promise<Socket | undefined> {
  return withShortPath(
    path,
    (short) =>
      new Promise((resolve, reject) => {
        const socket: Socket = connect(short, () => resolve(socket)).on('error', (error) =>
          ['ECONNREFUSED', 'ENOENT', 'ENOTSOCK', 'ECONNRESET'].includes(codeOf(error) ?? '')
            ? resolve(undefined)
            : reject(error),
        );
      }),
  );
}

export function removeSocket(path: string): void {
  if (!USES_PIPES) bestEffort(() => unlinkSync(path));
}

async function withShortPath<T>(path: string, use: (short: string) => Promise<T>): Promise<T> {
  if (USES_PIPES || Buffer.byteLength(path) <= MAX_PATH_BYTES) return use(path);
  const link = ownSocketPath(uniqueName('via-'));
  symlinkSync(dirname(path), link);
  try {
    return await use(join(link, basename(path)));
  } finally {
    unlinkSync(link);
  }
}

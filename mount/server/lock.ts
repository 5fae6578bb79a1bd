import { statSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { basename, dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { digest } from '../../src/bytes/text.js';
import { ArchiveError, codeOf } from '../../src/errors.js';
import { listMounts } from '../system/mount-table.js';

/** A server that was just unmounted holds on until its last save is done. */
const WAIT = { totalMs: 10_000, stepMs: 20 } as const;

/**
 * Makes this the one writable mount of an archive, and returns how to let go. A lock on the file would not outlive
 * a save, and a lock file would outlive a kill. An abstract socket is visible to all users and dies with its process.
 */
export async function lockArchive(target: string, label: string): Promise<() => void> {
  const { dev, ino } = statSync(dirname(target));
  const address = `\0mount-ar/${digest(`${dev}/${ino}/${basename(target)}`)}`;
  for (const deadline = Date.now() + WAIT.totalMs; ; await sleep(WAIT.stepMs)) {
    const server = await listenIfFree(address);
    if (server) return () => void server.close();
    const holder = listMounts().find((entry) => entry.source === target && !entry.readOnly);
    if (holder || Date.now() > deadline) {
      const where = holder ? ` at ${holder.mountpoint}` : '';
      throw new ArchiveError('EBUSY', `it is already mounted for writing${where}; a second mount needs -o ro`, {
        path: label,
      });
    }
  }
}

function listenIfFree(address: string): Promise<Server | undefined> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy()).unref();
    server.once('error', (error) => (codeOf(error) === 'EADDRINUSE' ? resolve(undefined) : reject(error)));
    server.listen(address, () => resolve(server));
  });
}

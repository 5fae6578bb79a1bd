// One writable mount for each archive. A lock on the file would not outlive a save, a lock file would outlive a kill,
// and neither a pid nor an abstract socket means anything in another container. So a server stakes a claim that dies
// with it, then looks for others' claims, and backs off if there are any. A claim is the first of these that works:
//   - a lock on one byte of the archive's folder, for FUSE mounts, which have native code to take it with;
//   - a socket beside the archive;
//   - a socket in the user's runtime folder, or on Windows a named pipe.

import { readdirSync, statSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { digest } from '../../src/bytes/text.js';
import { ArchiveError, bestEffort, codeOf } from '../../src/errors.js';
import { runtimeFolder } from '../system/folders.js';
import { listMounts } from '../system/mount-table.js';
import { readProc } from '../system/proc.js';
import type { ByteLocks } from './byte-lock.js';
import { connectTo, listenAt, ownSocketPath, removeSocket, USES_PIPES, uniqueName } from './sockets.js';

/** A server that was just unmounted takes a moment to notice, and then holds on until its last save is done. */
const WAIT_MS = { step: 20, answer: 500, toNotice: 1500, toLeave: 10_000 } as const;

interface Rival {
  isLeaving: boolean;
  /** Where it is mounted, if it says. */
  folder?: string | undefined;
}

export class AlreadyMounted extends ArchiveError {
  constructor(readonly mountpoint: string | undefined) {
    super(
      'EBUSY',
      `it is already mounted for writing${mountpoint ? ` at ${mountpoint}` : ''}; a second mount needs -o ro`,
    );
  }
}

export class ArchiveLock {
  private readonly names: { beside: string; own: string };
  /** The byte that says "mounted". The one after the next says "leaving": neighbours would merge. */
  private readonly offset: number;
  private bytes: ByteLocks | undefined;
  private socket: { server: Server; path: string } | undefined;
  /** What we tell others. While we only contend, they should try again. */
  private answer: Rival = { isLeaving: true };

  /** `folder` is for a mount that the system's table does not list. Only the others may load native code. */
  static async take(target: string, folder?: string): Promise<ArchiveLock> {
    const native = folder ? undefined : await import('./byte-lock.js').catch(() => undefined);
    const lock = new ArchiveLock(target);
    for (const started = Date.now(); ; await sleep(WAIT_MS.step * (1 + Math.random()))) {
      const rival = await (USES_PIPES ? lock.claimPipe() : lock.claim(native?.ByteLocks));
      if (!rival) {
        lock.answer = { isLeaving: false, folder };
        return lock;
      }
      lock.release();
      const where =
        rival.folder ?? listMounts().find((entry) => entry.source === target && !entry.readOnly)?.mountpoint;
      if (where || Date.now() - started > (rival.isLeaving ? WAIT_MS.toLeave : WAIT_MS.toNotice)) {
        throw new AlreadyMounted(where);
      }
    }
  }

  private constructor(private readonly target: string) {
    const { dev, ino } = statSync(dirname(target), { bigint: true });
    const foldsCase = process.platform === 'win32' || process.platform === 'darwin';
    const name = foldsCase ? basename(target).normalize().toLowerCase() : basename(target);
    const key = digest(`${dev}/${ino}/${name}`);
    // Beside the archive it has no device number in it, which a dead socket could outlive.
    this.names = { beside: `.ar-lock-${digest(name)}-`, own: `lock-${key}-` };
    this.offset = 4 * Number.parseInt(key.slice(-12), 16) + 1;
  }

  /** Makes the next mount wait for us. */
  markLeaving(): void {
    this.answer = { isLeaving: true };
    this.bytes?.take(this.offset + 2);
  }

  release(): void {
    this.bytes?.close();
    if (this.socket) removeSocket(this.socket.path);
    this.socket?.server.close();
    this.bytes = this.socket = undefined;
  }

  /** Like `claim`, returns who is in the way. Windows gives a pipe to one server only, but Wine does not. */
  private async claimPipe(): Promise<Rival | undefined> {
    const pipe = ownSocketPath(this.names.own);
    const rival = await ask(pipe);
    try {
      if (!rival) await this.listen(pipe);
      return rival;
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE') throw error;
      return { isLeaving: false };
    }
  }

  private async claim(Locks: typeof ByteLocks | undefined): Promise<Rival | undefined> {
    const folder = dirname(this.target);
    this.bytes = bestEffort(() => Locks && new Locks(folder));
    if (!this.bytes?.take(this.offset)) {
      this.release();
      const { beside, own } = this.names;
      await this.listen(join(folder, uniqueName(beside))).catch(() => this.listen(ownSocketPath(uniqueName(own))));
    }
    return this.findRival();
  }

  private async listen(path: string): Promise<void> {
    const server = createServer((socket) => socket.on('error', () => {}).end(JSON.stringify(this.answer))).unref();
    await listenAt(server, path, !USES_PIPES);
    this.socket = { server, path };
  }

  private async findRival(): Promise<Rival | undefined> {
    const isHeld = this.bytes ? (offset: number) => this.bytes?.isHeldByOthers(offset) === true : listedByteLocks();
    if (isHeld(this.offset)) return { isLeaving: isHeld(this.offset + 2) };
    const paths = [
      ...pathsStarting(dirname(this.target), this.names.beside),
      ...pathsStarting(runtimeFolder(), this.names.own),
    ];
    for (const path of paths.filter((each) => each !== this.socket?.path)) {
      const rival = await ask(path);
      if (rival) return rival;
      removeSocket(path);
    }
    return undefined;
  }
}

function pathsStarting(folder: string, prefix: string): string[] {
  const names = bestEffort(() => readdirSync(folder)) ?? [];
  return names.filter((name) => name.startsWith(prefix)).map((name) => join(folder, name));
}

/** Undefined if its server is dead. One that is too busy to answer may be in its last save. */
async function ask(path: string): Promise<Rival | undefined> {
  const socket = await connectTo(path).catch(() => 'unknown' as const);
  if (socket === undefined) return undefined;
  if (socket === 'unknown') return { isLeaving: false };
  try {
    const chunks = await socket.setTimeout(WAIT_MS.answer, () => socket.destroy()).toArray();
    const { isLeaving, folder } = JSON.parse(Buffer.concat(chunks).toString());
    return { isLeaving: isLeaving === true, folder: typeof folder === 'string' ? folder : undefined };
  } catch {
    return { isLeaving: true };
  }
}

/** Without native code, Linux's list shows the byte locks of FUSE mounts, which exist nowhere else. */
function listedByteLocks(): (offset: number) => boolean {
  const list = readProc('locks') ?? '';
  return (offset) => list.includes(` ${offset} ${offset}\n`);
}

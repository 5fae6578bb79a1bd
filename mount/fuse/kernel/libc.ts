// The system calls that Node lacks, or wraps too slowly for a request loop.
import { getSystemErrorMap } from 'node:util';
import { errno, load, node, pointer, sizeof, struct } from 'koffi';
import type { CopyRange } from '../../../src/disk/atomic-save.js';

const libc = load(null);

/** These return -1 on failure, as in C; `errno()` then says why. */
export const read: (fd: number, target: Buffer, size: number) => number = libc.func('long read(int, void *, size_t)');
export const write: (fd: number, bytes: Buffer, size: number) => number = libc.func('long write(int, void *, size_t)');
export const mount: (source: string, target: string, type: string, flags: number, data: string) => number = libc.func(
  'int mount(const char *, const char *, const char *, unsigned long, const char *)',
);
const umount2 = libc.func('int umount2(const char *, int)');
export const pageBytes: () => number = libc.func('int getpagesize()');
export const yieldCore: () => number = libc.func('int sched_yield()');
const copyFileRange = libc.func('long copy_file_range(int, int64_t *, int, int64_t *, size_t, unsigned int)');
const syncFileRange = libc.func('int sync_file_range(int, int64_t, int64_t, unsigned int)');
const poll = libc.func('int poll(void *, unsigned long, int)');
const fcntl = libc.func('int fcntl(int, int, int)');
const socketpair = libc.func('int socketpair(int, int, int, void *)');
const iovec = struct({ base: 'void *', length: 'size_t' });
const msghdr = struct({
  name: 'void *',
  nameLength: 'uint32_t',
  vector: pointer(iovec),
  vectors: 'size_t',
  control: 'void *',
  controlLength: 'size_t',
  flags: 'int',
});
const recvmsg = libc.func('recvmsg', 'long', ['int', pointer(msghdr), 'int']);

export { errno };

const SYNC_FILE_RANGE_WRITE = 2;
const MNT_DETACH = 2;
const UMOUNT_NOFOLLOW = 8;
const POLLIN = 1;
const pollRequest = Buffer.alloc(8);
const F_SETFL = 4;
const O_NONBLOCK = 0o4000;
const AF_UNIX = 1;
const SOCK_STREAM = 1;
const MSG_DONTWAIT = 0x40;
const CLOEXEC = { socket: 0o2000000, message: 0x40000000 } as const;

export function lastError(): NodeJS.ErrnoException {
  const number = errno();
  const [code, message] = getSystemErrorMap().get(-number) ?? ['EIO', `error ${number}`];
  return Object.assign(new Error(message), { code, errno: -number });
}

/** On any failure the caller reads and writes instead, and so meets a real error again. */
export const copyRange: CopyRange = (from, fromOffset, to, toOffset, size) => {
  const copied = copyFileRange(from, [fromOffset], to, [toOffset], size, 0);
  // The disk writes this piece while the next is copied, so the fsync has little left to wait for.
  if (copied > 0) syncFileRange(to, toOffset, copied, SYNC_FILE_RANGE_WRITE);
  return Math.max(0, copied);
};

/** On another thread, since the kernel may need this one to serve requests meanwhile. */
export function detachLazily(mountpoint: string): Promise<boolean> {
  return new Promise((resolve) =>
    umount2.async(mountpoint, MNT_DETACH | UMOUNT_NOFOLLOW, (_: unknown, status: number) => resolve(status === 0)),
  );
}

export function setNonBlocking(fd: number): void {
  if (fcntl(fd, F_SETFL, O_NONBLOCK) < 0) throw lastError();
}

/** Sleeps until `fd` is readable or closed. False if the time runs out first. */
export function awaitReadable(fd: number, milliseconds: number): boolean {
  pollRequest.writeInt32LE(fd, 0);
  pollRequest[4] = POLLIN;
  return poll(pollRequest, 1, milliseconds) > 0;
}

/** Calls back from the event loop while `fd` is readable or closed, until the returned function is called. */
export function whileReadable(fd: number, callback: () => void): () => void {
  const watcher = node.poll(fd, { readable: true }, callback);
  return () => watcher.close();
}

export function socketPair(): [number, number] {
  const fds = Buffer.alloc(8);
  if (socketpair(AF_UNIX, SOCK_STREAM | CLOEXEC.socket, 0, fds) < 0) throw lastError();
  return [fds.readInt32LE(0), fds.readInt32LE(4)];
}

/** The descriptor that waits on a socket as SCM_RIGHTS, if one does. */
export function receiveDescriptor(socket: number): number | undefined {
  const control = Buffer.alloc(64);
  const vector = { base: Buffer.alloc(1), length: 1 };
  const message = { name: null, nameLength: 0, vector, vectors: 1, control, controlLength: control.length, flags: 0 };
  if (recvmsg(socket, message, MSG_DONTWAIT | CLOEXEC.message) <= 0) return undefined;
  // struct cmsghdr: a length as wide as a pointer, the level, the type, then the descriptor.
  return control.readUInt32LE(0) > 0 ? control.readInt32LE(sizeof('size_t') + 8) : undefined;
}

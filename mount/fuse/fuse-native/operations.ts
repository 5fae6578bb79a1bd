import { constants } from 'node:fs';
import { toText } from '../../../src/bytes/text.js';
import { LIMITS } from '../../../src/limits.js';
import { trueIdentity } from '../../system/identity.js';
import { Errno, errnoFor } from '../errno.js';
import type { AttributeChanges } from '../files/open-files.js';
import { BLOCK_BYTES, type Filesystem } from '../filesystem.js';
import type { Inode, Owners, Time } from '../inodes.js';
import { extendedAttribute } from '../view/attributes.js';
import type { Paths } from './paths.js';

type Callback = (result: number, value?: unknown) => void;

const LEAVE_ID = 0xffffffff;
const MAX_UINT32 = 0xffffffff;

/** The handlers that fuse-native calls, each with a callback last. */
export function createOperations(filesystem: Filesystem, paths: Paths): object {
  const { files, options, owners } = filesystem;
  // fuse-native does not say who is calling.
  const caller = trueIdentity();
  const change = (path: string, changes: AttributeChanges): void => filesystem.setAttributes(paths.node(path), changes);
  const unlessLeft = (id: number): number | undefined => (id === LEAVE_ID ? undefined : id);

  /** These answer with a count of bytes. */
  const counted = {
    read: (_: string, id: number, target: Buffer, __: number, at: number) =>
      files.read(files.handle(id).node, target, at),
    write(_: string, id: number, bytes: Buffer, size: number, at: number) {
      files.write(files.handle(id), bytes, at);
      return size;
    },
  };
  const plain = {
    getattr: (path: string) => statOf(paths.node(path), owners),
    access: (path: string, mask: number) => filesystem.access(paths.node(path), mask),
    readlink: (path: string) => toText(filesystem.readLink(paths.node(path))),
    readdir: (path: string) => ['.', '..', ...paths.folder(path).names().map(toText)],
    listxattr: () => [],
    getxattr: (path: string, name: string) => extendedAttribute(paths.node(path), name),
    statfs: () => statfsOf(filesystem),

    open: (path: string, flags: number) => filesystem.open(paths.node(path), flags).id,
    // Nor does it pass on the flags of a create.
    create: (path: string, mode: number) =>
      filesystem.create(...paths.newEntry(path), constants.O_RDWR, mode, caller).id,
    flush: (_: string, id: number) => files.flush(files.handle(id)),
    fsync: (_: string, __: number, id: number) => files.fsync(files.handle(id)),
    fsyncdir: () => filesystem.syncFolder(),
    release: (_: string, id: number) => files.release(files.handle(id)),

    truncate: (path: string, size: number) => change(path, { size }),
    ftruncate: (_: string, id: number, size: number) =>
      filesystem.setAttributes(files.handle(id).node, { size }, files.handle(id)),
    chmod: (path: string, mode: number) => change(path, { mode }),
    chown: (path: string, uid: number, gid: number) => change(path, { uid: unlessLeft(uid), gid: unlessLeft(gid) }),
    utimens(path: string, atime: number, mtime: number) {
      if (Number.isNaN(mtime)) throw new Errno('ENOTSUP');
      change(path, { atime: toTime(atime), mtime: toTime(mtime) });
    },

    mknod: (path: string, mode: number) => void filesystem.makeNode(...paths.newEntry(path), mode, caller),
    mkdir: (path: string, mode: number) => void filesystem.makeFolder(...paths.newEntry(path), mode, caller),
    symlink: (_: string, path: string) => filesystem.refuseSpecialFile(...paths.entry(path)),
    link: (_: string, path: string) => filesystem.refuseSpecialFile(...paths.entry(path)),
    unlink: (path: string) => paths.unlink(path),
    rmdir: (path: string) => filesystem.removeFolder(...paths.entry(path)),
    rename: (from: string, to: string) => paths.rename(from, to),
  };

  const withCallback = ([name, handler]: [string, (...values: never[]) => unknown]): [string, unknown] => [
    name,
    (...values: unknown[]) => {
      const callback = values.pop() as Callback;
      let answer: Parameters<Callback>;
      try {
        const value = handler(...(values as never[]));
        if (value instanceof Errno) throw value;
        answer = name in counted ? [value as number] : [0, value];
      } catch (error) {
        answer = [-errnoFor(error, options.log)];
      }
      callback(...answer);
    },
  ];
  return Object.fromEntries(Object.entries({ ...plain, ...counted }).map(withCallback));
}

function toTime(milliseconds: number): Time {
  const seconds = Math.floor(milliseconds / 1000);
  return { seconds, nanoseconds: (milliseconds - seconds * 1000) * 1e6 };
}

function toMilliseconds({ seconds, nanoseconds }: Time): number {
  return seconds * 1000 + Math.floor(nanoseconds / 1e6);
}

function statOf(node: Inode, owners: Owners): object {
  const mtime = toMilliseconds({ seconds: node.mtime, nanoseconds: node.mtimeNanoseconds });
  return {
    ino: node.id,
    mode: node.mode,
    nlink: node.linkCount,
    uid: owners.uid(node.uid),
    gid: owners.gid(node.gid),
    size: node.size,
    blocks: Math.ceil(node.size / 512),
    mtime,
    atime: node.atime ? toMilliseconds(node.atime) : mtime,
    ctime: node.ctime ? toMilliseconds(node.ctime) : mtime,
  };
}

function statfsOf(filesystem: Filesystem): object {
  const { blocks, freeBlocks, files, freeFiles } = filesystem.usage();
  // The fields have 32 bits.
  const free = freeBlocks - Math.max(0, blocks - MAX_UINT32);
  const sizes = { bsize: BLOCK_BYTES, frsize: BLOCK_BYTES, namemax: LIMITS.partBytes };
  return {
    ...sizes,
    blocks: Math.min(blocks, MAX_UINT32),
    bfree: free,
    bavail: free,
    files,
    ffree: freeFiles,
    favail: freeFiles,
  };
}

// Numbers and layouts from <linux/fuse.h>.

export const VERSION = { major: 7, minor: 38, oldestMinor: 23, minorWithEpochs: 44 } as const;

export const OP = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  setattr: 4,
  readlink: 5,
  symlink: 6,
  mknod: 8,
  mkdir: 9,
  unlink: 10,
  rmdir: 11,
  rename: 12,
  link: 13,
  open: 14,
  read: 15,
  write: 16,
  statfs: 17,
  release: 18,
  fsync: 20,
  getxattr: 22,
  listxattr: 23,
  flush: 25,
  init: 26,
  opendir: 27,
  readdir: 28,
  releasedir: 29,
  fsyncdir: 30,
  access: 34,
  create: 35,
  interrupt: 36,
  destroy: 38,
  batchForget: 42,
  fallocate: 43,
  readdirplus: 44,
  rename2: 45,
} as const;

export const NOTIFY = { invalidateInode: 2, invalidateEntry: 3, store: 4, newEpoch: 8 } as const;

export const FEATURE = {
  asyncRead: 1 << 0,
  atomicTruncate: 1 << 3,
  bigWrites: 1 << 5,
  /** Modes come as the program asked for them, with its umask beside them. */
  dontMask: 1 << 6,
  readdirplus: 1 << 13,
  parallelDirops: 1 << 18,
  maxPages: 1 << 22,
  /** Without it, the kernel asks for `security.capability` before every write. */
  killPrivileges: 1 << 28,
} as const;

/** The kernel gathers writes in its page cache, and from then on trusts only its own size and mtime of a file. */
export const WRITEBACK_CACHE = 1 << 16;

export const OPEN = { keepCache: 1 << 1, cacheListing: 1 << 3, noFlush: 1 << 5 } as const;
export const SET = {
  mode: 1,
  uid: 2,
  gid: 4,
  size: 8,
  atime: 1 << 4,
  mtime: 1 << 5,
  handle: 1 << 6,
  atimeNow: 1 << 7,
  mtimeNow: 1 << 8,
  killSetuid: 1 << 11,
} as const;
export const KILL_SETUID = { onOpen: 1, onWrite: 4 } as const;
export const WRITE_FROM_CACHE = 1;
export const RENAME_NOREPLACE = 1;
export const FALLOCATE_KEEP_SIZE = 1;

export const IN_HEADER = { bytes: 40, opcode: 4, nodeId: 16, uid: 24, gid: 28, thread: 32 } as const;
export const OUT_HEADER_BYTES = 16;
export const ENTRY_BYTES = 128;
export const DIRENT_BYTES = 24;

// The bodies of requests, as offsets from the end of the header.
export const INIT_IN = { major: 0, minor: 4, maxReadahead: 8, features: 12 } as const;
export const IO_IN = { handle: 0, offset: 8, size: 16, flags: 20, bytes: 40 } as const;
export const GETATTR_IN = { hasHandle: 0 } as const;
export const OPEN_IN = { flags: 0, openFlags: 4 } as const;
export const CREATE_IN = { flags: 0, mode: 4, umask: 8, bytes: 16 } as const;
export const MKNOD_IN = { mode: 0, umask: 8, bytes: 16 } as const;
export const MKDIR_IN = { mode: 0, umask: 4, bytes: 8 } as const;
export const FALLOCATE_IN = { offset: 8, length: 16, mode: 24 } as const;
export const RENAME_IN = { folder: 0, bytes: 8, flags: 8, bytesWithFlags: 16 } as const;
export const LINK_IN = { bytes: 8 } as const;
export const XATTR_IN = { size: 0, bytes: 8 } as const;
export const SETATTR_IN = {
  valid: 0,
  handle: 8,
  size: 16,
  atime: 32,
  mtime: 40,
  atimeNanoseconds: 56,
  mtimeNanoseconds: 60,
  mode: 68,
  uid: 76,
  gid: 80,
} as const;

export const MAX_IO_BYTES = 2 ** 20;
/** Room for the largest read or write, and the headers before it. */
export const MESSAGE_BYTES = MAX_IO_BYTES + 4096;

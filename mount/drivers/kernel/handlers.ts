// One function for each request that we answer. It reads the request and writes the body of the reply, or throws.
import { constants } from 'node:fs';
import type { ByteString } from '../../../src/bytes/text.js';
import { LIMITS } from '../../../src/limits.js';
import { Errno } from '../../filesystem/errno.js';
import { BLOCK_BYTES, type Filesystem } from '../../filesystem/filesystem.js';
import type { Handle } from '../../filesystem/handles.js';
import { type Inode, now } from '../../filesystem/inodes.js';
import type { AttributeChanges } from '../../filesystem/open-files.js';
import type { KernelCache } from './kernel-cache.js';
import type { NextRead } from './next-read.js';
import * as P from './protocol.js';
import type { Message, Request } from './wire.js';

export type Handler = (request: Request, reply: Message) => void;
type Handlers = Partial<Record<keyof typeof P.OP, Handler>>;

const SETUID = 0o4000;
const SETGID = 0o2000;

export function createHandlers(filesystem: Filesystem, cache: KernelCache, nextRead: NextRead): Handlers {
  return {
    ...nameHandlers(filesystem, cache),
    ...attributeHandlers(filesystem, cache),
    ...fileHandlers(filesystem, cache, nextRead),
    ...folderHandlers(filesystem, cache),
  };
}

function nameHandlers(filesystem: Filesystem, cache: KernelCache): Handlers {
  const rename = (request: Request, namesAt: number, flags: number): void => {
    if (flags & ~P.RENAME_NOREPLACE) throw new Errno('EINVAL');
    const fromName = request.name(namesAt);
    const toName = request.name(namesAt + fromName.length + 1);
    filesystem.rename(
      cache.folder(request.nodeId),
      fromName,
      cache.folder(request.u64(P.RENAME_IN.folder)),
      toName,
      !flags,
    );
  };
  return {
    lookup(request, reply) {
      const node = filesystem.lookup(cache.folder(request.nodeId), request.name());
      if (node) reply.entry(cache.remember(node));
      // Node id 0 says "no such file". With no time to live, the kernel caches nothing.
      else reply.zeros(P.ENTRY_BYTES);
    },
    forget: (request) => cache.forget(request.nodeId, request.u64(0)),
    batchForget(request) {
      for (let i = 0; i < request.u32(0); i++) cache.forget(request.u64(8 + 16 * i), request.u64(16 + 16 * i));
    },
    mknod(request, reply) {
      const [name, mode] = [request.name(P.MKNOD_IN.bytes), request.u32(P.MKNOD_IN.mode)];
      reply.entry(cache.remember(filesystem.makeNode(cache.folder(request.nodeId), name, mode, request.caller)));
    },
    mkdir(request, reply) {
      const [name, mode] = [request.name(P.MKDIR_IN.bytes), request.u32(P.MKDIR_IN.mode)];
      reply.entry(cache.remember(filesystem.makeFolder(cache.folder(request.nodeId), name, mode, request.caller)));
    },
    symlink: (request) => filesystem.refuseSpecialFile(cache.folder(request.nodeId), request.name()),
    link: (request) => filesystem.refuseSpecialFile(cache.folder(request.nodeId), request.name(P.LINK_IN.bytes)),
    unlink: (request) => filesystem.unlink(cache.folder(request.nodeId), request.name()),
    rmdir: (request) => filesystem.removeFolder(cache.folder(request.nodeId), request.name()),
    rename: (request) => rename(request, P.RENAME_IN.bytes, 0),
    rename2: (request) => rename(request, P.RENAME_IN.bytesWithFlags, request.u32(P.RENAME_IN.flags)),
  };
}

function attributeHandlers(filesystem: Filesystem, cache: KernelCache): Handlers {
  /** A size of 0 asks how much room the value needs. */
  const sized = (request: Request, reply: Message, value: Buffer): void => {
    const room = request.u32(P.XATTR_IN.size);
    if (room === 0) reply.u32(value.length).u32(0);
    else if (value.length > room) throw new Errno('ERANGE');
    else reply.fill(value.length, (target) => value.copy(target));
  };
  return {
    getattr: (request, reply) => reply.attributes(cache.node(request.nodeId)),
    setattr(request, reply) {
      const node = cache.node(request.nodeId);
      filesystem.setAttributes(node, readChanges(request, node));
      reply.attributes(node);
    },
    access: (request) => filesystem.access(cache.node(request.nodeId), request.u32(0)),
    readlink: (request, reply) => reply.text(filesystem.readLink(cache.node(request.nodeId))),
    getxattr(request, reply) {
      sized(request, reply, filesystem.view.attribute(cache.node(request.nodeId), request.name(P.XATTR_IN.bytes)));
    },
    listxattr(request, reply) {
      const names = filesystem.view.attributeNames(cache.node(request.nodeId));
      sized(request, reply, Buffer.from(names.map((name) => `${name}\0`).join('')));
    },
    statfs(_, reply) {
      const { blocks, freeBlocks, files, freeFiles } = filesystem.usage();
      reply.u64(blocks).u64(freeBlocks).u64(freeBlocks).u64(files).u64(freeFiles);
      reply.u32(BLOCK_BYTES).u32(LIMITS.partBytes).u32(BLOCK_BYTES).zeros(28);
    },
  };
}

function readChanges(request: Request, node: Inode): AttributeChanges {
  const field = P.SETATTR_IN;
  const valid = request.u32(field.valid);
  const changes: AttributeChanges = {};
  if (valid & P.SET.size) changes.size = request.u64(field.size);
  if (valid & P.SET.killSetuid) changes.mode = withoutSetuid(node);
  if (valid & P.SET.mode) changes.mode = request.u32(field.mode);
  if (valid & P.SET.uid) changes.uid = request.u32(field.uid);
  if (valid & P.SET.gid) changes.gid = request.u32(field.gid);
  if (valid & P.SET.mtime) {
    const given = { seconds: request.u64(field.mtime), nanoseconds: request.u32(field.mtimeNanoseconds) };
    changes.mtime = valid & P.SET.mtimeNow ? now() : given;
  }
  return changes;
}

/** Without group execute, the setgid bit grants nothing and stays. */
function withoutSetuid({ mode }: Inode): number {
  return mode & ~(mode & constants.S_IXGRP ? SETUID | SETGID : SETUID);
}

function fileHandlers(filesystem: Filesystem, cache: KernelCache, nextRead: NextRead): Handlers {
  const { files } = filesystem;
  const handleOf = (request: Request): Handle => files.handle(request.u64(P.IO_IN.handle));
  const opened = (handle: Handle, request: Request, reply: Message): void => {
    handle.thread = request.thread;
    cache.noteOpen(handle);
    const caching = handle.node.isDerived ? P.OPEN.directIo : P.OPEN.keepCache;
    reply
      .u64(handle.id)
      .u32(handle.writable ? caching : caching | P.OPEN.noFlush)
      .u32(0);
  };
  const dropSetuid = (node: Inode): void => {
    if (withoutSetuid(node) === node.mode) return;
    node.mode = withoutSetuid(node);
    cache.attributesChanged(node);
  };
  return {
    open(request, reply) {
      const handle = filesystem.open(cache.node(request.nodeId), request.u32(P.OPEN_IN.flags));
      if (request.u32(P.OPEN_IN.openFlags) & P.KILL_SETUID.onOpen) dropSetuid(handle.node);
      opened(handle, request, reply);
    },
    create(request, reply) {
      const [name, mode] = [request.name(P.CREATE_IN.bytes), request.u32(P.CREATE_IN.mode)];
      const handle = filesystem.create(cache.folder(request.nodeId), name, mode, request.caller);
      opened(handle, request, reply.entry(cache.remember(handle.node)));
    },
    read(request, reply) {
      const [handle, position, size] = [handleOf(request), request.u64(P.IO_IN.offset), request.u32(P.IO_IN.size)];
      reply.fill(size, (target) => files.read(handle, target, position));
      nextRead.expectAfter(handle.node, position, size);
    },
    write(request, reply) {
      const [handle, size] = [handleOf(request), request.u32(P.IO_IN.size)];
      handle.thread = request.thread;
      files.write(handle, request.bytes(P.IO_IN.bytes, size), request.u64(P.IO_IN.offset));
      if (request.u32(P.IO_IN.flags) & P.KILL_SETUID.onWrite) dropSetuid(handle.node);
      reply.u32(size).u32(0);
    },
    flush: (request) => files.flush(handleOf(request), request.thread),
    fsync: (request) => files.fsync(handleOf(request)),
    release: (request) => files.release(handleOf(request)),
  };
}

function folderHandlers(filesystem: Filesystem, cache: KernelCache): Handlers {
  /** The names that each open folder had at its last rewind, so that offsets hold while entries come and go. */
  const listings = new Map<number, ByteString[]>();
  let lastHandleId = 0;

  const list = (request: Request, reply: Message, withEntries: boolean): void => {
    const folder = cache.folder(request.nodeId);
    const [id, start, room] = [request.u64(P.IO_IN.handle), request.u64(P.IO_IN.offset), request.u32(P.IO_IN.size)];
    const names = (start > 0 && listings.get(id)) || ['.', '..', ...folder.names()];
    listings.set(id, names);
    const fixedBytes = P.DIRENT_BYTES + (withEntries ? P.ENTRY_BYTES : 0);
    for (let i = start; i < names.length; i++) {
      const name = names[i] as ByteString;
      const node = i < 2 ? (i === 1 && folder.parent) || folder : folder.child(name);
      if (!node) continue;
      if (reply.bodyBytes + fixedBytes + name.length + (-name.length & 7) > room) break;
      // The kernel takes no reference for `.` and `..`.
      if (withEntries) reply.entry(i < 2 ? node : cache.remember(node));
      reply.dirent(node, name, i + 1);
    }
  };
  return {
    opendir: (_, reply) => reply.u64(++lastHandleId).u32(0).u32(0),
    readdir: (request, reply) => list(request, reply, false),
    readdirplus: (request, reply) => list(request, reply, true),
    releasedir: (request) => listings.delete(request.u64(P.IO_IN.handle)),
    fsyncdir: () => filesystem.syncFolder(),
  };
}

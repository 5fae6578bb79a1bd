// The requests that are about open files.
import { constants } from 'node:fs';
import { Errno } from '../errno.js';
import type { Handle } from '../files/handles.js';
import { type Inode, SETGID, SETUID } from '../inodes.js';
import type { Context, Handlers } from './handler.js';
import * as P from './protocol.js';
import type { Message, Request } from './wire.js';

/** Without group execute, the setgid bit grants nothing and stays. */
export function withoutSetuid({ mode }: Inode): number {
  return mode & ~(mode & constants.S_IXGRP ? SETUID | SETGID : SETUID);
}

export function fileHandlers({ filesystem, cache, holders, prefetch }: Context): Handlers {
  const { files } = filesystem;
  const { handles } = filesystem.sync;
  const handleOf = (request: Request): Handle => files.handle(request.u64(P.IO_IN.handle));
  const opened = (handle: Handle, request: Request, reply: Message): void => {
    if (handle.writer) holders.noteOpen(handle, request.thread, filesystem.sync.policy === 'write-through');
    prefetch?.noteOpen(handle);
    const flags = handle.writer ? P.OPEN.keepCache : P.OPEN.keepCache | P.OPEN.noFlush;
    reply.u64(handle.id).u32(flags).u32(0);
  };
  const dropSetuid = (node: Inode): void => {
    if (withoutSetuid(node) === node.mode) return;
    node.mode = withoutSetuid(node);
    cache.attributesChanged(node);
  };
  return {
    open(request, reply) {
      const { node, hasWrongSize } = cache.entry(request.nodeId);
      // The kernel then looks the name up again, and opens that.
      if (hasWrongSize) throw new Errno('ESTALE');
      const handle = filesystem.open(node, request.u32(P.OPEN_IN.flags));
      if (request.u32(P.OPEN_IN.openFlags) & P.KILL_SETUID.onOpen) dropSetuid(node);
      opened(handle, request, reply);
    },
    create(request, reply) {
      const [name, mode] = [request.name(P.CREATE_IN.bytes), request.u32(P.CREATE_IN.mode)];
      const [flags, umask] = [request.u32(P.CREATE_IN.flags), request.u32(P.CREATE_IN.umask)];
      const handle = filesystem.create(cache.folder(request.nodeId), name, flags, mode, request.caller, umask);
      opened(handle, request, reply.entry(cache.remember(handle.node), filesystem.owners));
    },
    read(request, reply) {
      const [position, size] = [request.u64(P.IO_IN.offset), request.u32(P.IO_IN.size)];
      const node = cache.node(request.nodeId);
      reply.fill(size, (target) => files.read(node, target, position));
    },
    write(request, reply) {
      const [handle, size, flags] = [handleOf(request), request.u32(P.IO_IN.size), request.u32(P.IO_IN.flags)];
      const isFromCache = (flags & P.WRITE_FROM_CACHE) !== 0;
      if (isFromCache && handle.node.isStale && !handles.areWritesCached) filesystem.noteLostStores(handle.node);
      holders.noteWrite(handle, request.thread);
      files.write(handle, request.bytes(P.IO_IN.bytes, size), request.u64(P.IO_IN.offset), isFromCache);
      if (flags & P.KILL_SETUID.onWrite) dropSetuid(handle.node);
      reply.u32(size).u32(0);
    },
    fallocate(request) {
      const mode = request.u32(P.FALLOCATE_IN.mode);
      if (mode & ~P.FALLOCATE_KEEP_SIZE) throw new Errno('EOPNOTSUPP');
      const end = request.u64(P.FALLOCATE_IN.offset) + request.u64(P.FALLOCATE_IN.length);
      if (mode === 0) filesystem.allocate(handleOf(request), end);
    },
    flush(request) {
      const handle = handleOf(request);
      holders.noteClose(handle, request.thread);
      files.flush(handle, files.mustCommitAtClose(handle) ? holders.search(handle, request.thread) : 'not-last');
    },
    fsync: (request) => files.fsync(handleOf(request)),
    release(request) {
      const handle = handleOf(request);
      if (handle.writer) holders.noteRelease(handle);
      files.release(handle);
    },
  };
}

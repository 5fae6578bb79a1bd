// The requests that are about names, attributes and folders.
import type { ByteString } from '../../../src/bytes/text.js';
import { LIMITS } from '../../../src/limits.js';
import { Errno } from '../errno.js';
import type { AttributeChanges } from '../files/open-files.js';
import { BLOCK_BYTES } from '../filesystem.js';
import { FileNode, type Inode, now, type Time } from '../inodes.js';
import { extendedAttribute } from '../view/attributes.js';
import { fileHandlers, withoutSetuid } from './file-handlers.js';
import type { Context, Handler, Handlers } from './handler.js';
import * as P from './protocol.js';
import type { Message, Request } from './wire.js';

export function createHandlers(context: Context): Handlers {
  return {
    ...nameHandlers(context),
    ...attributeHandlers(context),
    ...fileHandlers(context),
    ...folderHandlers(context),
  };
}

function nameHandlers({ filesystem, cache }: Context): Handlers {
  const entry = (reply: Message, node: Inode): Message => reply.entry(cache.remember(node), filesystem.owners);
  const forget = (id: number, lookups: number): void => {
    const node = cache.forget(id, lookups);
    if (node) filesystem.forget(node);
  };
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
      const folder = cache.folder(request.nodeId);
      const node = filesystem.lookup(folder, request.name());
      if (node) entry(reply, node);
      else reply.noEntry(cache.mayRememberAbsence(folder));
    },
    forget: (request) => forget(request.nodeId, request.u64(0)),
    batchForget(request) {
      for (let i = 0; i < request.u32(0); i++) forget(request.u64(8 + 16 * i), request.u64(16 + 16 * i));
    },
    mknod(request, reply) {
      const [name, mode] = [request.name(P.MKNOD_IN.bytes), maskedMode(request, P.MKNOD_IN)];
      entry(reply, filesystem.makeNode(cache.folder(request.nodeId), name, mode, request.caller));
    },
    mkdir(request, reply) {
      const [name, mode] = [request.name(P.MKDIR_IN.bytes), maskedMode(request, P.MKDIR_IN)];
      entry(reply, filesystem.makeFolder(cache.folder(request.nodeId), name, mode, request.caller));
    },
    symlink: (request) => filesystem.refuseSpecialFile(cache.folder(request.nodeId), request.name()),
    link: (request) => filesystem.refuseSpecialFile(cache.folder(request.nodeId), request.name(P.LINK_IN.bytes)),
    unlink: (request) => filesystem.unlink(cache.folder(request.nodeId), request.name()),
    rmdir: (request) => filesystem.removeFolder(cache.folder(request.nodeId), request.name()),
    rename: (request) => rename(request, P.RENAME_IN.bytes, 0),
    rename2: (request) => rename(request, P.RENAME_IN.bytesWithFlags, request.u32(P.RENAME_IN.flags)),
  };
}

function maskedMode(request: Request, fields: { mode: number; umask: number }): number {
  return request.u32(fields.mode) & ~request.u32(fields.umask);
}

function attributeHandlers({ filesystem, cache }: Context): Handlers {
  const { handles } = filesystem.sync;
  /** A size of 0 asks how much room the value needs. */
  const sized = (request: Request, reply: Message, value: Buffer): void => {
    const room = request.u32(P.XATTR_IN.size);
    if (room === 0) reply.u32(value.length).u32(0);
    else if (value.length > room) throw new Errno('ERANGE');
    else reply.fill(value.length, (target) => value.copy(target));
  };
  const setattr: Handler = (request, reply) => {
    const node = cache.node(request.nodeId);
    const hasHandle = request.u32(P.SETATTR_IN.valid) & P.SET.handle && request.u32(P.SETATTR_IN.valid) & P.SET.size;
    const handle = hasHandle ? filesystem.files.handle(request.u64(P.SETATTR_IN.handle)) : undefined;
    filesystem.setAttributes(node, readChanges(request, node), handle);
    reply.attributes(node, filesystem.owners);
  };
  return {
    getattr(request, reply) {
      const known = cache.entry(request.nodeId);
      const { node } = known;
      // This is how a kernel without epochs learns that the name leads elsewhere now.
      if (node.isStale && node.openCount === 0 && !cache.hasEpochs) throw new Errno('ESTALE');
      // A cached write asks this first, which is our only chance to stop a program whose earlier pages were lost.
      const mayBeWrite = handles.areWritesCached && request.u32(P.GETATTR_IN.hasHandle) !== 0;
      if (mayBeWrite && node instanceof FileNode && node.dirty.holeError !== undefined) throw node.dirty.holeError;
      known.hasWrongSize = false;
      reply.attributes(node, filesystem.owners);
    },
    setattr(request, reply) {
      const node = cache.node(request.nodeId);
      const setsOnlyTime = (request.u32(P.SETATTR_IN.valid) & (P.SET.mtime | P.SET.size)) === P.SET.mtime;
      // Stores that were made before this call must arrive before it, or they would set mtime again.
      // A kernel that caches all writes sees to that itself.
      const mustCollect =
        setsOnlyTime && !handles.areWritesCached && node instanceof FileNode && node.dirty.mayBeCached;
      return mustCollect ? cache.collectStores(node).then(() => setattr) : setattr(request, reply);
    },
    access: (request) => filesystem.access(cache.node(request.nodeId), request.u32(0)),
    readlink: (request, reply) => reply.text(filesystem.readLink(cache.node(request.nodeId))),
    getxattr(request, reply) {
      const value = extendedAttribute(cache.node(request.nodeId), request.name(P.XATTR_IN.bytes));
      return value instanceof Errno ? value : sized(request, reply, value);
    },
    listxattr: (request, reply) => sized(request, reply, Buffer.alloc(0)),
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
  const time = (isNow: number, secondsAt: number, nanosecondsAt: number): Time =>
    valid & isNow ? now() : { seconds: request.u64(secondsAt), nanoseconds: request.u32(nanosecondsAt) };
  if (valid & P.SET.atime) changes.atime = time(P.SET.atimeNow, field.atime, field.atimeNanoseconds);
  if (valid & P.SET.mtime) changes.mtime = time(P.SET.mtimeNow, field.mtime, field.mtimeNanoseconds);
  return changes;
}

function folderHandlers({ filesystem, cache }: Context): Handlers {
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
      if (withEntries) reply.entry(i < 2 ? node : cache.remember(node), filesystem.owners);
      reply.dirent(node, name, i + 1);
    }
  };
  return {
    opendir(request, reply) {
      filesystem.sync.reloadIfDue();
      const { isStale, isDerived } = cache.folder(request.nodeId);
      if (isStale) throw new Errno('ESTALE');
      const mayCache = filesystem.options.readOnly && !isDerived;
      reply
        .u64(++lastHandleId)
        .u32(mayCache ? P.OPEN.cacheListing | P.OPEN.keepCache : 0)
        .u32(0);
    },
    readdir: (request, reply) => list(request, reply, false),
    readdirplus: (request, reply) => list(request, reply, true),
    releasedir: (request) => listings.delete(request.u64(P.IO_IN.handle)),
    fsyncdir: () => filesystem.syncFolder(),
  };
}

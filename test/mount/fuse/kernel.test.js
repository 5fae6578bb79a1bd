// The wire format, without a mount. Offsets are spelled out from <linux/fuse.h>, not taken from our own tables.
import { constants } from 'node:os';
import test from 'ava';
import { createArchive } from 'mount-ar';
import { Filesystem } from '../../../dist/mount/fuse/filesystem.js';
import { Session } from '../../../dist/mount/fuse/kernel/session.js';
import { Request } from '../../../dist/mount/fuse/kernel/wire.js';
import { Document } from '../../../dist/src/document/document.js';
import { readFixture, Workspace } from '../../support/workspace.js';

const OP = {
  lookup: 1,
  forget: 2,
  getattr: 3,
  open: 14,
  read: 15,
  flush: 25,
  init: 26,
  interrupt: 36,
};
const O_RDWR = 2;
const UNIQUE = 0xfedcba9876543210n;
const u32s = (...values) => Buffer.from(Uint32Array.from(values).buffer);

function connect(t, archive = readFixture('archives/gnu.a'), kernel = undefined, options = {}) {
  const ws = new Workspace(t);
  ws.write('lib.a', archive);
  const logged = [];
  const filesystem = new Filesystem(Document.open(ws.path('lib.a')), {
    ...options,
    policy: 'write-through',
    log: (line) => logged.push(line),
  });
  let sent;
  const session = new Session(
    filesystem,
    {
      send: ({ buffer, length }) => sent.push(Buffer.from(buffer.subarray(0, length))),
    },
    kernel,
  );
  const ask = (opcode, nodeId = 1, body = Buffer.alloc(16), unique = UNIQUE) => {
    const request = new Request();
    u32s(40 + body.length, opcode, 0, 0, nodeId).copy(request.buffer);
    request.buffer.writeBigUInt64LE(unique, 8);
    body.copy(request.buffer, 40);
    sent = [];
    session.handle(request);
    return sent.map((bytes) => {
      t.is(bytes.readUInt32LE(0), bytes.length);
      return { status: bytes.readInt32LE(4), unique: bytes.readBigUInt64LE(8), body: bytes.subarray(16) };
    });
  };
  const idle = () => {
    sent = [];
    while (session.workAhead());
    return sent.map((bytes) => bytes.toString('latin1', 40));
  };
  return { ask, idle, filesystem, logged };
}

test('the version and the features are the lesser of both sides', (t) => {
  const { ask } = connect(t);
  const negotiate = (minor, features) => {
    const [{ status, body }] = ask(OP.init, 0, u32s(7, minor, 131072, features));
    return status < 0 ? status : { size: body.length, minor: body.readUInt32LE(4), features: body.readUInt32LE(12) };
  };
  const LINUX_5_4 = 2 ** 26 - 1;
  t.deepEqual(negotiate(31, LINUX_5_4), { size: 64, minor: 31, features: 0x442069 });
  t.deepEqual(negotiate(31, 0), { size: 64, minor: 31, features: 0 });
  t.deepEqual(negotiate(99, 0xffffffff), { size: 64, minor: 38, features: 0x10442069 });
  t.is(negotiate(12, 0), -constants.errno.EPROTO);
});

test('a lookup answers with the member, until the kernel forgets it', (t) => {
  const { ask } = connect(t);
  const [{ body, unique }] = ask(OP.lookup, 1, Buffer.from('notes.txt\0'));
  t.deepEqual([unique, body.length, body.readUInt32LE(48), body.readUInt32LE(100)], [UNIQUE, 128, 5, 0o100644]);
  const id = body.readUInt32LE(0);
  t.like(ask(OP.getattr, id), [{ status: 0 }]);
  t.deepEqual(ask(OP.forget, id, u32s(1, 0)), []);
  t.like(ask(OP.getattr, id), [{ status: -constants.errno.ESTALE }]);
});

test('a small file is sent ahead at its first open only', (t) => {
  const { ask } = connect(t);
  const id = ask(OP.lookup, 1, Buffer.from('notes.txt\0'))[0].body.readUInt32LE(0);
  const [store, opened] = ask(OP.open, id);
  t.deepEqual([store.status, store.unique, store.body.subarray(24).toString()], [4, 0n, 'odd\n\n']);
  t.is(ask(OP.open, id).length, 1);
  // Kernels before 5.16 ignore NOFLUSH.
  t.like(ask(OP.flush, id, opened.body), [{ status: 0 }]);
});

test('an unknown request gets ENOSYS, an interrupt nothing, and a handler that throws EIO', (t) => {
  const { ask, filesystem, logged } = connect(t);
  t.like(ask(999), [{ status: -constants.errno.ENOSYS, body: Buffer.alloc(0) }]);
  t.deepEqual(ask(OP.interrupt), []);
  filesystem.lookup = () => {
    throw new TypeError('a bug');
  };
  t.like(ask(OP.lookup, 1, Buffer.from('x\0')), [{ status: -constants.errno.EIO, body: Buffer.alloc(0) }]);
  t.regex(logged[0], /internal error: TypeError: a bug/);
});

test('files of any size are sent ahead whole', (t) => {
  const sizes = [...Array(32).fill(1), 5000, 40_000, 3, 30_000, 131_072, 131_073, 7];
  const contents = sizes.map((size, i) => ''.padEnd(size, `${i}:${size};`));
  const files = Object.fromEntries(contents.map((content, i) => [`f${i}`, content]));
  const { ask, idle } = connect(t, createArchive({ files }).toBuffer());
  const ids = Object.keys(files).map((name) => ask(OP.lookup, 1, Buffer.from(`${name}\0`))[0].body.readUInt32LE(0));
  for (const id of ids.slice(0, 32)) ask(OP.open, id);
  t.deepEqual(
    idle(),
    contents.slice(32).filter(({ length }) => length <= 131_072),
  );
});

test('files are sent ahead once many have been read, but never one that was opened', (t) => {
  const files = Object.fromEntries(Array.from({ length: 40 }, (_, i) => [`f${i}`, `content ${i}`]));
  const { ask, idle } = connect(t, createArchive({ files }).toBuffer());
  const ids = Object.keys(files).map((name) => ask(OP.lookup, 1, Buffer.from(`${name}\0`))[0].body.readUInt32LE(0));
  ask(OP.open, ids[39], u32s(O_RDWR, 0));
  for (const id of ids.slice(0, 31)) ask(OP.open, id);
  t.deepEqual(idle(), []);
  ask(OP.open, ids[31]);
  t.deepEqual(idle(), Object.values(files).slice(32, 39));
  t.is(ask(OP.open, ids[32]).length, 1);
});

test('with pages of any size, the largest READ that we allow is answered whole', (t) => {
  const archive = createArchive({ files: { big: 'x'.repeat(20 * 2 ** 20) } }).toBuffer();
  for (const pageBytes of [4096, 16_384, 65_536]) {
    const { ask } = connect(t, archive, { pageBytes, storesSafely: true });
    const size = pageBytes * ask(OP.init, 0, u32s(7, 38, 131072, 0xffffffff))[0].body.readUInt16LE(28);
    const id = ask(OP.lookup, 1, Buffer.from('big\0'))[0].body.readUInt32LE(0);
    const read = (bytes) => ask(OP.read, id, u32s(0, 0, 0, 0, bytes, 0))[0];
    t.is(read(size).body.length, size);
    t.is(read(4 * size).status, -constants.errno.EIO, 'a larger one fails, and is not cut short');
  }
});

test('nothing is sent ahead to a kernel that would leave junk after it', (t) => {
  const { ask } = connect(t, undefined, { pageBytes: 4096, storesSafely: false });
  const id = ask(OP.lookup, 1, Buffer.from('notes.txt\0'))[0].body.readUInt32LE(0);
  t.like(ask(OP.open, id), { length: 1, 0: { status: 0, unique: UNIQUE } });
});

test('a read-only mount does without opens, if the kernel has epochs', (t) => {
  const statuses = (minor, readOnly) => {
    const { ask } = connect(t, undefined, undefined, { readOnly });
    ask(OP.init, 0, u32s(7, minor, 131072, 0));
    const id = ask(OP.lookup, 1, Buffer.from('notes.txt\0'))[0].body.readUInt32LE(0);
    return [OP.open, OP.flush].map((opcode) => ask(opcode, id).at(-1).status);
  };
  t.deepEqual(statuses(44, true), [-constants.errno.ENOSYS, -constants.errno.ENOSYS]);
  t.deepEqual([statuses(43, true), statuses(44, false)].flat(), [0, 0, 0, 0]);
});

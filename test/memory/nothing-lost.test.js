// What random calls do not reach: input of the wrong kind, relative paths, and what an archive can't hold.
import { once } from 'node:events';
import nodeFs from 'node:fs';
import { posix } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import vm from 'node:vm';
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { archiveOfNames } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { errorCodeOf, ROOT, readFixture, Workspace } from '../support/workspace.js';

const sample = () => createArchive({ files: { 'a.o': 'a', 'src/b.c': 'one\ntwo' } });
const foreign = (code, bytes) => vm.runInNewContext(code, { bytes });
const KINDS_OF_BYTES = [
  'Uint8Array.from(bytes)',
  'Uint8Array.from(bytes).buffer',
  'new DataView(Uint8Array.of(0, ...bytes, 0).buffer, 1, bytes.length)',
];

test('bytes and dates of another realm are recognised', (t) => {
  const bytes = sample().toBuffer();
  for (const code of KINDS_OF_BYTES) {
    t.deepEqual(openArchive(foreign(code, bytes)).toBuffer(), bytes);
    const lib = createArchive({ files: { a: foreign(code, [65]) } });
    lib.vol.fromJSON({ b: foreign(code, [66]) });
    lib.vol.fromNestedJSON({ c: { d: foreign(code, [67]) } });
    t.deepEqual(lib.vol.toJSON(), { '/a': 'A', '/b': 'B', '/c/d': 'C' });
    lib.fs.utimesSync('a', 0, foreign('new Date(7000)'));
    t.is(lib.members()[0].mtime, 7);
  }
});

test('input of the wrong kind is a TypeError that does not hold it', async (t) => {
  const secret = 'secret '.repeat(20);
  const refusal = { instanceOf: TypeError, message: (message) => !message.includes('secret') };
  for (const value of [
    [secret],
    new Blob([secret]),
    Promise.resolve(secret),
    { secret },
    new Map([['a', secret]]),
    5,
  ]) {
    t.throws(() => openArchive(value), refusal);
    t.throws(() => createArchive({ files: { a: value } }), refusal);
    t.throws(() => createArchive({ deterministic: value }), refusal);
    await t.throwsAsync(sample().save(value), refusal);
  }
  for (const files of [new Map([['a', secret]]), [secret], secret, { a: undefined }]) {
    t.throws(() => createArchive({ files }), refusal);
  }
  t.throws(() => openArchive(String(createArchive({ files: { secret } }).toBuffer())), refusal);
});

test('glob and cp start at the root', async (t) => {
  const { fs, vol } = sample();
  t.deepEqual(fs.globSync('*.o'), ['a.o']);
  t.deepEqual(await promisify(fs.glob)('**/*.c'), ['src/b.c']);
  t.deepEqual((await fs.promises.glob('*', { cwd: 'src' }).next()).value, 'b.c');
  t.throws(() => fs.cpSync('src', '/src/inside', { recursive: true }), { code: 'ERR_FS_CP_EINVAL' });
  const asked = [];
  await fs.promises.cp('src', 'copy', { recursive: true, filter: (...pair) => asked.push(pair.join()) });
  t.deepEqual(asked, ['src,copy', 'src/b.c,copy/b.c']);
  t.is(vol.toJSON()['/copy/b.c'], 'one\ntwo');
});

test('no odd spelling of a path makes a member vanish', (t) => {
  const lib = sample();
  const before = lib.toBuffer();
  lib.fs.symlinkSync('src', 'link');
  for (const from of ['a.o', 'src', '/', '', 'src/..']) {
    for (const to of ['', '/', '.', 'src/.', 'src/..', 'new/..', 'a.o/x', 'src/b.c/', 'src/b.c/.', 'link/b.c/x']) {
      t.truthy(
        errorCodeOf(() => lib.fs.renameSync(from, to)),
        `${from} to ${to}`,
      );
    }
  }
  t.throws(() => lib.fs.renameSync('src', 'link/inside'), { code: 'EINVAL' });
  t.throws(() => lib.fs.linkSync('a.o', 'src/b.c/x'), { code: 'ENOTDIR' });
  lib.fs.rmSync('', { recursive: true, force: true });
  lib.fs.rmSync('link', { recursive: true });
  t.deepEqual(lib.toBuffer(), before);
});

test('paths of bytes that are not UTF-8 stay apart, and find their members', (t) => {
  const lib = openArchive(archiveOfNames(['\xe8']));
  lib.fs.writeFileSync(Buffer.of(0xe9), 'new');
  lib.fs.appendFileSync(Buffer.of(0xe8), '!');
  t.deepEqual(lib.vol.toJSON(), { '/%E8': '0!', '/%E9': 'new' });
  t.true(lib.fs.existsSync(Buffer.of(0xe8)));
  lib.fs.cpSync(Buffer.of(0xe8), Buffer.of(0xea));
  lib.fs.truncateSync(Buffer.of(0xea), 1);
  t.is(lib.fs.readFileSync(Buffer.of(0xea), 'utf8'), '0');
});

test('createArchive takes what toJSON gives, and the last value for a path wins', (t) => {
  const { fs, vol } = sample();
  fs.mkdirSync('empty');
  for (const name of ['a.o', './a.o', '../a.o']) {
    const lib = createArchive({ files: { ...vol.toJSON(), [name]: 'new' } });
    t.deepEqual(lib.vol.toJSON(), { '/a.o': 'new', '/src/b.c': 'one\ntwo', '/empty': null });
  }
  t.throws(() => createArchive({ files: { a: '1', 'a/b': '2' } }), { name: 'ArchiveError', code: 'EEXIST' });
  t.throws(() => createArchive({ files: { 'a/b': '1', a: '2' } }), { name: 'ArchiveError', code: 'EISDIR' });
});

/** Runs one test on an archive, and on Node's fs to show that it expects the right thing. `path` holds "abc". */
function testLikeNode(title, run) {
  test(title, (t) => run(t, createArchive({ files: { a: 'abc' } }).fs, 'a'));
  test(`${title}, on Node`, (t) => {
    const path = new Workspace(t).path('a');
    nodeFs.writeFileSync(path, 'abc');
    return run(t, nodeFs, path);
  });
}

testLikeNode('an aborted signal fails a read, a write and a stream', async (t, fs, path) => {
  const [options, aborted] = [{ signal: AbortSignal.abort() }, { name: 'AbortError' }];
  for (const write of [fs.promises.writeFile, promisify(fs.writeFile), promisify(fs.appendFile)]) {
    await t.throwsAsync(write(path, 'new', options), aborted);
  }
  for (const read of [fs.promises.readFile, promisify(fs.readFile)]) await t.throwsAsync(read(path, options), aborted);
  t.is(fs.readFileSync(path, 'utf8'), 'abc');
  for (const open of [fs.createReadStream, fs.createWriteStream]) {
    await t.throwsAsync(once(open(path, options), 'close'), aborted);
  }
});

testLikeNode('a handle closes although its web stream is unread, and is then EBADF', async (t, fs, path) => {
  const handle = await fs.promises.open(path, 'r+');
  handle.readableWebStream();
  await handle.close();
  for (const call of ['readFile', 'stat', 'sync', 'truncate']) await t.throwsAsync(handle[call](), { code: 'EBADF' });
});

testLikeNode('streams show their file, their settings and their progress', async (t, fs, path) => {
  const url = pathToFileURL(posix.resolve('/', path));
  const reading = fs.createReadStream(url, { start: 1, end: 1 });
  t.like({ ...reading }, { fd: null, path: url.pathname, flags: 'r', mode: 0o666, start: 1, end: 1, bytesRead: 0 });
  t.is(String(await reading.toArray()), 'b');
  t.like(reading, { pos: 2, bytesRead: 1, autoClose: true });

  const writing = fs.createWriteStream(path, { flags: 'r+', mode: 0o600, start: 1 });
  t.like({ ...writing }, { fd: null, path, flags: 'r+', mode: 0o600, start: 1, pos: 1, bytesWritten: 0 });
  writing.autoClose = false;
  await once(writing.end('XY'), 'finish');
  await new Promise(setImmediate);
  t.like(writing, { pos: 3, bytesWritten: 2, autoClose: false, destroyed: false });
  fs.closeSync(writing.fd);
  t.throws(() => fs.createReadStream(5), { code: 'ERR_INVALID_ARG_TYPE' });
});

testLikeNode(
  'readFile starts at the start with any flag, and bytes take the encoding "buffer"',
  async (t, fs, path) => {
    await fs.promises.appendFile(path, Buffer.from('d'), 'buffer');
    t.is(fs.readFileSync(path, { flag: 'a+', encoding: 'utf8' }), 'abcd');
  },
);

test('an opendir loop meets each name once, however it renames, and no name that has gone', async (t) => {
  for (const open of [(fs, ...args) => fs.opendirSync(...args), (fs, ...args) => fs.promises.opendir(...args)]) {
    const { fs } = createArchive({ files: { a: '', gone: '', 'd/b': '', 'd/c': '' } });
    const met = [];
    for await (const entry of await open(fs, '/', { recursive: true })) {
      if (met.push(entry.name) > 10) break;
      fs.rmSync('gone', { force: true });
      if (entry.isFile()) fs.renameSync(`${entry.parentPath}/${entry.name}`, `${entry.parentPath}/x${entry.name}`);
    }
    t.deepEqual(met, ['a', 'd', 'b', 'c']);
  }
});

test('making and removing deep folders walks their path a fixed number of times', (t) => {
  const { fs, vol } = createArchive();
  const walk = vol._core.walk;
  let walks = 0;
  vol._core.walk = (...args) => ++walks && walk.apply(vol._core, args);
  t.is(fs.mkdirSync('/d'.repeat(1000), { recursive: true }), '/d');
  t.is(fs.mkdirSync('/d'.repeat(1000), { recursive: true }), undefined);
  fs.rmSync('/d', { recursive: true });
  t.true(walks > 0 && walks < 10, `${walks} walks`);
  t.deepEqual(vol.toJSON(), {});
  t.throws(() => fs.mkdirSync('/d'.repeat(100_000), { recursive: true }), { code: 'ENAMETOOLONG' });
});

test('folders that would fill the heap are refused', (t) => {
  const ws = new Workspace(t);
  const script = `try { require(process.argv[1]).openArchive('lib.a') } catch ({ message }) { console.log(message) }`;
  for (const depth of [8, 120]) {
    const names = Array.from({ length: 100_000 / depth }, (_, i) => `${i}${'/d'.repeat(depth)}`);
    ws.write('lib.a', archiveOfNames(names));
    t.regex(ws.sh('node --max-old-space-size=64 -e "$@"', script, ROOT), /members and their folders are too many/);
  }
});

test("a stream's events come in Node's order, and autoClose can be turned off", async (t) => {
  const { fs } = sample();
  const eventsOf = async (stream) => {
    const seen = [];
    for (const name of ['open', 'ready', 'finish', 'end', 'error']) stream.on(name, () => seen.push(name));
    await new Promise((resolve) => stream.on('close', resolve));
    return seen;
  };
  t.deepEqual(await eventsOf(fs.createWriteStream('new').end('x')), ['open', 'ready', 'finish']);
  t.deepEqual(await eventsOf(fs.createReadStream('new').resume()), ['open', 'ready', 'end']);
  t.deepEqual(await eventsOf(fs.createWriteStream('none/new').end('x')), ['error']);
  const fd = fs.openSync('new', 'a');
  await once(fs.createWriteStream(null, { fd, autoClose: false }).end('y'), 'finish');
  await new Promise(setImmediate);
  t.is(fs.fstatSync(fd).size, 2);
});

test('the short forms of open, close and exists, and readLines', async (t) => {
  const { fs } = sample();
  fs.close(await promisify(fs.open)('a.o'));
  t.deepEqual(await Promise.all(['a.o', 'none', ''].map(promisify(fs.exists))), [true, false, false]);
  const lines = [];
  for await (const line of (await fs.promises.open('src/b.c')).readLines()) lines.push(line);
  t.deepEqual(lines, ['one', 'two']);
});

test('each empty folder is warned of once, also by a save that has nothing else to do', async (t) => {
  const ws = new Workspace(t).library();
  const warnings = [];
  const lib = openArchive(ws.path('lib.a'), { onWarning: (message) => warnings.push(message) });
  lib.fs.mkdirSync('deep/empty', { recursive: true });
  await lib.save();
  t.deepEqual(warnings, ["an archive holds no empty folders, so 1 will not come back: 'deep/empty'"]);
  lib.toBuffer();
  t.is(warnings.length, 1);
});

test("a universal library's folders are its slices, empty or not", (t) => {
  const onWarning = (message) => t.regex(message, /slice is empty/);
  const lib = openArchive(readFixture('archives/universal.a'), { onWarning });
  const [first, ...others] = lib.fs.readdirSync('/');
  for (const name of lib.fs.readdirSync(first)) lib.fs.rmSync(`${first}/${name}`);
  t.deepEqual(openArchive(lib.toBuffer()).fs.readdirSync('/'), [first, ...others]);
  lib.fs.rmdirSync(first);
  t.deepEqual(openArchive(lib.toBuffer()).fs.readdirSync('/'), others);
});

testWith('ar')('a thin archive is copied only to where its names still lead to its files', async (t) => {
  const ws = new Workspace(t);
  ws.sh('mkdir lib out; echo hi > a.txt; ar rcT here.a a.txt; cd lib; ar rcT up.a ../a.txt');
  for (const input of [ws.path('here.a'), ws.read('here.a')]) {
    await t.throwsAsync(openArchive(input).save(ws.path('out/here.a')), { code: 'EINVAL', message: /'a\.txt'/ });
    await openArchive(input).save(ws.path('beside.a'));
  }
  await openArchive(ws.path('lib/up.a')).save(ws.path('out/up.a'));
  t.deepEqual(ws.lines('ar p beside.a; ar p out/up.a; ls out'), ['hi', 'hi', 'up.a']);

  const renamed = openArchive(ws.path('here.a'));
  renamed.fs.renameSync('a.txt', 'b.txt');
  await t.throwsAsync(renamed.save(), { code: 'EROFS' });
});

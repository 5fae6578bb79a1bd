// Entries belong to bytes, and a file that is left without any is named.
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { testFuseDrivers, testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

/** In the format of Texas Instruments, which we do not read. */
const tiObject = (tag) => `\xc2\0${tag.padEnd(30, '\0')}`;
const foreign = archive(record('/', '\0\0\0\x01\0\0\0\x50_fn\0'), record('a.obj/', tiObject('a')));
const entries = (lib) => lib.symbols().map(({ name, path }) => `${name} in ${path}`);

testFuseDrivers('bytes that come back get their entries, however they travel', ['rsync'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.write('lib.a', foreign);
  ws.mount();
  for (const how of [
    'cp mnt/a.obj .; cp a.obj mnt',
    'install -m600 a.obj mnt',
    'rsync -I a.obj mnt',
    'cp a.obj mnt/t; mv mnt/t mnt/a.obj',
    'echo text > mnt/t; rm mnt/t',
    'mv mnt/a.obj .; echo 1 > mnt/n; rm mnt/n; sleep 0.1; mv a.obj mnt',
  ]) {
    ws.sh(how);
    t.deepEqual(entries(openArchive(ws.path('lib.a'))), ['_fn in a.obj'], how);
  }
  t.like(ws.cli('-u', 'mnt'), { status: 0, stderr: '' });
  t.notRegex(ws.log(), /index entries/);
});

testFuseDrivers('a member that was renamed and touched before it left still gets its entries back', [], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.write('lib.a', foreign);
  ws.mount();
  ws.sh(
    'mv mnt/a.obj mnt/a_name_that_moves_the_bytes; touch mnt/a_*; mv mnt/a_* away; echo > mnt/n; mv away mnt/b.obj',
  );
  t.deepEqual(entries(openArchive(ws.path('lib.a'))), ['_fn in b.obj']);
});

testWith('llvm-as-19', 'llvm-ar-19')('bitcode with no symbol table keeps its entries under a new name', (t) => {
  const ws = new Workspace(t);
  ws.write('f.ll', 'target triple = "x86_64-unknown-linux-gnu"\ndefine i32 @f() { ret i32 1 }\n');
  ws.sh('llvm-as-19 f.ll; llvm-ar-19 rc lib.a f.bc');
  const lib = openArchive(ws.path('lib.a'), { onWarning: t.fail });
  lib.fs.unlinkSync('/f.bc');
  lib.toBuffer();
  lib.fs.writeFileSync('/g.bc', ws.read('f.bc'));
  t.deepEqual(entries(lib), ['f in g.bc']);
  t.like(ws.cli('--check', 'lib.a'), { status: 0, stdout: 'lib.a: ok, 1 member; 1 member not checkable\n' });
});

test('in a Microsoft library, a definer that returns takes its symbols back', (t) => {
  const object = readFixture('objects/coff.o');
  const lib = openArchive(createArchive({ format: 'coff', files: { 'a.obj': object, 'b.obj': object } }).toBuffer());
  const before = entries(lib);
  for (const name of ['/a.obj', '/b.obj']) {
    lib.fs.unlinkSync(name);
    t.is(entries(lib).length, before.length);
    lib.fs.writeFileSync(name, object);
    t.deepEqual(entries(lib), before);
  }
});

test('a file that should have entries and gets none is named, once', (t) => {
  const universalObject = Buffer.from('cafebabe00000001', 'hex');
  for (const [name, data, message] of [
    ['a.obj', Buffer.from(tiObject('changed'), 'latin1'), /^'a\.obj' loses its index entries/],
    ['a.obj', '', /^'a\.obj' loses its index entries: it is empty/],
    ['new', Buffer.from(tiObject('new'), 'latin1'), /^'new' gets no index entries/],
    ['inner.a', readFixture('archives/gnu.a'), /^'inner\.a' .*it is an archive/],
    ['fat.o', universalObject, /^'fat\.o' .*it is a universal file/],
    ['notes.txt', 'db=main\n', /^$/],
  ]) {
    const warnings = [];
    const lib = openArchive(foreign, { onWarning: (text) => warnings.push(text) });
    lib.fs.writeFileSync(`/${name}`, data);
    lib.toBuffer();
    lib.fs.chmodSync(`/${name}`, 0o600);
    lib.toBuffer();
    t.regex(warnings.join(), message);
    t.true(warnings.length < 2);
  }
});

test('a copied duplicate gets its name back, in whatever order the copies are made', (t) => {
  for (const [written, stored] of [
    ['x~3.o x~2.o x.o', 'x.o x.o x.o'],
    ['x~2.o', 'x~2.o'],
    ['x.o x~3.o x~1.o', 'x.o x~3.o x~1.o'],
    ['x~4.dll x.dll', 'x.dll x.dll'],
  ]) {
    const lib = createArchive();
    for (const name of written.split(' ')) {
      lib.fs.writeFileSync(`/${name}`, name);
      lib.toBuffer();
    }
    const again = openArchive(lib.toBuffer());
    t.is(
      again
        .members()
        .map(({ name }) => name)
        .join(' '),
      stored,
    );
    for (const name of written.match(/\S+\.o/g) ?? []) t.is(again.fs.readFileSync(`/${name}`, 'utf8'), name);
  }
});

const MINGW = ['llvm-dlltool-19', 'x86_64-w64-mingw32-gcc'];

testFuseDrivers('an import library that is copied into another still links its imports', MINGW, (t, driver) => {
  const ws = new Workspace(t, { driver });
  for (const name of ['x', 'y']) {
    ws.write('def', `LIBRARY ${name}.dll\nEXPORTS\n${name}\n`);
    ws.sh('llvm-dlltool-19 -m i386:x86-64 -d def -l $1.a', name);
  }
  ws.compile('main.o', 'int x(void), y(void); int start(void) { return x() + y(); }', MINGW[1]);
  ws.mount([], 'x.a', 'one');
  ws.mount([], 'y.a', 'other');
  ws.sh('cp -a one/. other/; x86_64-w64-mingw32-ld -e start main.o y.a -o main.exe');
  t.deepEqual([...new Set(ws.names('y.a'))], ['y.dll', 'x.dll']);
  t.deepEqual(ws.lines('llvm-readobj-19 --coff-imports main.exe | grep -o "Symbol: ." | sort'), [
    'Symbol: x',
    'Symbol: y',
  ]);
});

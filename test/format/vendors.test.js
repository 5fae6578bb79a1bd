// What other vendors' archivers write, and what their linkers need.
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

const names = (lib) => lib.members().map(({ name }) => name);
const text = (bytes) => bytes.toString('latin1');

test('stray bytes after the last member get a warning, but the stump of a member is refused', (t) => {
  const whole = text(readFixture('archives/gnu.a'));
  const open = (tail, onWarning) => openArchive(Buffer.from(whole + tail, 'latin1'), { onWarning });
  for (const tail of ['trailer', '\x1a', '-----BEGIN SIGNATURE-----\n'.repeat(9)]) {
    const warnings = [];
    t.is(open(tail, (message) => warnings.push(message)).members().length, 3);
    t.regex(warnings.join(), /bytes after its last member/);
  }
  const next = record('next.o/', 'data');
  for (const tail of [next.slice(0, 7), next.slice(0, 30), next.slice(0, 62), `x${next}`, next.replace('`', '?')]) {
    t.throws(() => open(tail, t.fail), { code: 'ERR_DAMAGED' });
  }
  const deb = readFixture('archives/package.deb');
  t.throws(() => openArchive(deb.subarray(0, deb.indexOf('data.tar') + 7)), { message: /cut short/ });
});

test('unused AIX offsets may be NULs', (t) => {
  const bytes = createArchive({ format: 'AIX-Big', files: { a: 'a' } }).toBuffer();
  t.deepEqual(names(openArchive(bytes.fill(0, 28, 68).fill(0, 108, 128))), ['a']);
  t.throws(() => openArchive(bytes.fill(0, 8, 128)), { code: 'ERR_DAMAGED' });
});

test("TI's long names are read and written", (t) => {
  const table = (...entries) => record('<filenames>/', `\n${entries.join('/\n')}/\n`, { uid: 1, mode: 0 });
  const cut = (data, uid) => record('motor_control_a/', data, { uid });
  const lib = openArchive(
    archive(table('motor_control_a.obj', 'motor_control_ab.obj'), record('s.obj/', 's'), cut('a', 1), cut('b', 22)),
    { deterministic: true },
  );
  t.deepEqual(names(lib), ['s.obj', 'motor_control_a.obj', 'motor_control_ab.obj']);
  lib.fs.unlinkSync('/motor_control_a.obj');
  lib.fs.writeFileSync('/motor_control_abc.obj', 'c');
  t.deepEqual(
    lib.toBuffer(),
    archive(table('motor_control_ab.obj', 'motor_control_abc.obj'), record('s.obj/', 's'), cut('b', 1), cut('c', 23)),
  );
});

testWith('ar', 'llvm-nm-19')('a thin archive of archives shows their members, and converts with base names', (t) => {
  const ws = new Workspace(t).library();
  ws.sh('mkdir d; cp "$FIXTURES/objects/elf32-big.o" d; ar rcT thin.a lib.a d/elf32-big.o');
  t.deepEqual(names(openArchive(ws.path('thin.a'), { followThin: true })), ws.names('thin.a'));
  t.deepEqual(names(openArchive(ws.path('thin.a'))), ['lib.a', 'd/elf32-big.o']);
  ws.sh('mount-ar --check thin.a; mount-ar --convert GNU thin.a full.a; ar q lib.a d/elf32-big.o');
  t.deepEqual([ws.names('full.a'), ws.index('full.a')], [ws.names(), ws.index()]);
  t.regex(ws.cli('--check', 'thin.a').stderr, /'lib\.a' has changed/);
});

testWith('clang-19', 'llvm-lipo-19')('a universal library may have a GNU slice, which stays one', (t) => {
  const ws = new Workspace(t);
  for (const [cpu, format] of Object.entries({ x86_64: 'gnu', arm64: 'darwin' })) {
    ws.compile('f.o', 'int f;', `clang-19 -target ${cpu}-apple-macos11`);
    ws.sh('llvm-ar-19 --format=$2 rc $1.a f.o', cpu, format);
  }
  ws.sh('llvm-lipo-19 -create *.a -output fat; mount-ar --check fat');
  const lib = openArchive(ws.path('fat'));
  lib.fs.renameSync('/x86_64/f.o', '/x86_64/a_much_longer_name.o');
  ws.write('fat', lib.toBuffer());
  ws.sh('llvm-lipo-19 -thin x86_64 fat -output lib.a');
  t.deepEqual([openArchive(ws.path('lib.a')).format, ws.index()], ['gnu', ['_f in a_much_longer_name.o']]);
});

test('Mach-O members are aligned however the names were spelled', (t) => {
  const object = readFixture('objects/mach-o64.o');
  for (const start of [record('a.o', text(object)), record('a.o/', text(object)), record('notes', 'odd')]) {
    const lib = openArchive(archive(start));
    lib.fs.writeFileSync('/b.o', object);
    const bytes = lib.toBuffer();
    t.deepEqual([bytes.indexOf(object) % 8, bytes.lastIndexOf(object) % 8], [0, 0]);
  }
});

test('an index is not called sorted while two members define a symbol', (t) => {
  const lib = openArchive(readFixture('archives/bsd-big-sorted.a'));
  lib.fs.writeFileSync('/twin.o', lib.fs.readFileSync(`/${lib.symbols()[0].path}`));
  t.false(lib.toBuffer().includes('SORTED'));
  lib.fs.renameSync('/twin.o', `/${lib.symbols()[0].path}`);
  t.true(lib.toBuffer().includes('SORTED'));
});

testWith('llvm-ar-19')('a BSD library stays one when its members happen to be aligned', (t) => {
  const ws = new Workspace(t);
  for (const extra of [0, 4]) {
    ws.write('a_rather_long_name.o', Buffer.concat([readFixture('objects/bitcode.o'), Buffer.alloc(extra)]));
    ws.sh('rm -f lib.a; cp a_r*.o another_long_name.o; llvm-ar-19 --format=bsd rc lib.a *.o');
    t.is(openArchive(ws.path('lib.a')).format, 'bsd');
  }
});

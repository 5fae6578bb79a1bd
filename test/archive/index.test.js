import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

const object = readFixture('objects/elf64-little.o');
const foreign = archive(record('/', '\0\0\0\x01\0\0\0\x50sym\0'), record('omf.o/', 'an object in some other format'));

test('a member that we cannot read keeps its entries through a rename, a chmod and a copy of itself', (t) => {
  const lib = openArchive(foreign, { onWarning: t.fail });
  lib.fs.renameSync('/omf.o', '/renamed.o');
  lib.fs.chmodSync('/renamed.o', 0o600);
  lib.fs.writeFileSync('/renamed.o', lib.fs.readFileSync('/renamed.o'));
  t.deepEqual(openArchive(lib.toBuffer()).symbols(), [{ name: 'sym', path: 'renamed.o' }]);
});

test('a member that loses its entries, or cannot be parsed, gets a warning', (t) => {
  const warnings = [];
  const lib = openArchive(foreign, { onWarning: (message) => warnings.push(message) });
  lib.fs.writeFileSync('/omf.o', 'another one');
  lib.fs.writeFileSync('/cut.o', object.subarray(0, 100));
  t.deepEqual(openArchive(lib.toBuffer()).symbols(), []);
  t.is(warnings.length, 2);
  t.regex(warnings[0], /'omf\.o' loses its index entries/);
  t.regex(warnings[1], /'cut\.o' as ELF: offset 100: cut short: the first section header/);
});

test('an archive with objects and no index gets one with its first edit', (t) => {
  const lib = openArchive(readFixture('archives/gnu-no-index.a'));
  t.deepEqual(lib.symbols(), []);
  lib.fs.unlinkSync('/notes.txt');
  t.deepEqual(openArchive(lib.toBuffer()).symbols(), openArchive(readFixture('archives/gnu.a')).symbols());
});

test('a package never gets an index', (t) => {
  const deb = openArchive(readFixture('archives/package.deb'));
  deb.fs.unlinkSync('/debian-binary');
  for (const lib of [deb, createArchive({ files: { '__.PKGDEF': 'go' } })]) {
    lib.fs.writeFileSync('/a.o', object);
    t.deepEqual(lib.symbols(), []);
    t.notRegex(lib.toBuffer().toString('latin1', 8, 24), /SYMDEF|^\//);
  }
});

testWith('ar', 'gcc')('the index comes and goes with the objects, as with GNU ar', (t) => {
  const ws = new Workspace(t);
  ws.compile('empty.o', 'static int nothing;');
  ws.write('text', 'abc');
  const lib = createArchive({ deterministic: true });
  for (const [operation, name] of [
    ['r', 'text'],
    ['r', 'empty.o'],
    ['d', 'empty.o'],
    ['d', 'text'],
  ]) {
    ws.sh('ar "$1"cD theirs.a "$2"', operation, name);
    if (operation === 'r') lib.fs.writeFileSync(name, ws.read(name));
    else lib.fs.unlinkSync(name);
    t.deepEqual(lib.toBuffer(), ws.read('theirs.a'));
  }
});

test("a file with a package's name does not cost a library its index", (t) => {
  const lib = openArchive(readFixture('archives/gnu.a'));
  lib.fs.writeFileSync('/debian-binary', '2.0\n');
  t.is(openArchive(lib.toBuffer()).symbols().length, 6);
});

testWith('llvm-ar-19')("an AIX archive's first index puts 64-bit objects in their own table", (t) => {
  const ws = new Workspace(t);
  ws.sh(
    'export OBJECT_MODE=any; for flags in rcD rcDS; do llvm-ar-19 --format=bigarchive $flags $flags.a "$FIXTURES"/objects/xcoff*.o; done',
  );
  const lib = openArchive(ws.path('rcDS.a'), { deterministic: true });
  lib.fs.renameSync('/xcoff32.o', '/moved');
  const again = openArchive(lib.toBuffer(), { deterministic: true });
  again.fs.renameSync('/moved', '/xcoff32.o');
  t.true(again.toBuffer().equals(ws.read('rcD.a')));
});

// diffArchives and --diff OLD NEW, on archives that GNU ar and LLVM made.
import test from 'ava';
import { createArchive, diffArchives, openArchive } from 'mount-ar';
import { testWith } from '../support/needs.js';
import { fixture, readFixture, Workspace } from '../support/workspace.js';

const NOTHING = {
  added: [],
  removed: [],
  changed: [],
  renamed: [],
  attributes: [],
  reordered: [],
  symbols: { gained: [], lost: [] },
};

test('a path, bytes and an open archive are the same archive', (t) => {
  const lib = openArchive(fixture('archives/gnu.a'));
  t.deepEqual(diffArchives(fixture('archives/gnu.a'), readFixture('archives/gnu.a')), { isSame: true, ...NOTHING });
  lib.fs.chmodSync('/notes.txt', 0o600);
  t.deepEqual(diffArchives(fixture('archives/gnu.a'), lib).attributes, [
    { path: 'notes.txt', name: 'mode', from: 0o644, to: 0o600 },
  ]);
  t.throws(() => diffArchives(lib, 5), { instanceOf: TypeError });
  t.like(
    t.throws(() => diffArchives(lib, Buffer.from('junk'))),
    { code: 'ERR_NOT_ARCHIVE', path: 'input 2' },
  );
});

testWith('ar', 'gcc')('--diff names each kind of change, with status 7', (t) => {
  const ws = new Workspace(t);
  ws.compile('code.o', 'int before;');
  ws.sh('for name in a b c d; do echo $name > $name; done; ar rcD old.a code.o a b c d');
  ws.compile('code.o', 'int beyond;');
  ws.sh('mv b $(printf "b\\033"); echo e > e; ar rcD new.a d code.o a b? e');
  t.like(ws.cli('--diff', 'old.a', 'new.a'), {
    status: 7,
    stdout: [
      'added    e',
      'removed  c',
      'changed  code.o',
      'renamed  b -> b\\x1b',
      'order    d has moved',
      'gained   beyond in code.o',
      'lost     before in code.o\n',
    ].join('\n'),
  });
  t.like(ws.cli('--diff', 'old.a', 'old.a'), { status: 0, stdout: '' });
  t.like(ws.cli('--diff', 'old.a', 'a'), { status: 3 });
});

testWith('ar')('removing one of several namesakes does not change the others', (t) => {
  const ws = new Workspace(t);
  ws.sh('for n in 1 2 3; do echo $n > x.o; ar qcD old.a x.o; done; cp old.a new.a; ar dD new.a x.o');
  t.deepEqual(diffArchives(ws.path('old.a'), ws.path('new.a')), { isSame: false, ...NOTHING, removed: ['x.o'] });
  ws.sh('for n in 2 other; do echo $n > x.o; ar qcD edited.a x.o; done');
  t.like(diffArchives(ws.path('old.a'), ws.path('edited.a')), { removed: ['x.o'], changed: ['x~2.o'], reordered: [] });
  ws.sh('for n in 3 2 3; do echo $n > x.o; ar qcD copied.a x.o; done');
  t.deepEqual(diffArchives(ws.path('old.a'), ws.path('copied.a')), { isSame: false, ...NOTHING, changed: ['x.o'] });
});

testWith('dpkg-deb', 'ar')("--diff --package sees a signature's bytes, and a hard link that became a copy", (t) => {
  const ws = new Workspace(t);
  ws.sh(`mkdir -p -m 755 tree/DEBIAN; echo same > tree/a; ln tree/a tree/b; export SOURCE_DATE_EPOCH=1000
    printf 'Package: app\\nVersion: 1\\nArchitecture: all\\nMaintainer: n <n@example.org>\\nDescription: d\\n' > tree/DEBIAN/control
    for name in old new; do dpkg-deb -b tree $name.deb; echo $name > _gpgorigin; ar q $name.deb _gpgorigin; rm tree/b; cp tree/a tree/b; done`);
  t.like(ws.cli('--diff', '--package', 'old.deb', 'new.deb'), {
    status: 7,
    stdout: "changed  (_gpgorigin)\nlink     b: a -> ''\n",
  });
});

testWith('llvm-ar-19', 'clang-19')('the same objects in two dialects differ only in that', (t) => {
  const ws = new Workspace(t);
  ws.compile('objects_with_a_long_name.o', 'int f;', 'clang-19 -target i386-apple-macos10.13');
  ws.sh('mkdir sub; mv *.o sub; llvm-ar-19 --format=gnu rc gnu.a sub/*.o; llvm-ar-19 --format=gnu rcT thin.a sub/*.o');
  ws.sh('llvm-ar-19 --format=darwin rc darwin.a sub/*.o');
  for (const format of ['darwin', 'thin']) {
    t.deepEqual(diffArchives(ws.path('gnu.a'), ws.path(`${format}.a`)), {
      isSame: false,
      format: { from: 'gnu', to: format },
      ...NOTHING,
    });
  }
});

test('each architecture has its own files and symbols', (t) => {
  const lib = openArchive(readFixture('archives/universal.a'), { onWarning() {} });
  const { path } = lib.members().find((member) => member.path.startsWith('arm64/'));
  const lost = lib.symbols().filter((symbol) => symbol.path === path);
  lib.fs.unlinkSync(path);
  t.like(diffArchives(readFixture('archives/universal.a'), lib), { added: [], removed: [path], symbols: { lost } });
});

test('two thousand renames among files of one size are all found', (t) => {
  const make = (prefix) =>
    createArchive({
      deterministic: true,
      files: Object.fromEntries(Array.from({ length: 2000 }, (_, i) => [prefix + i, String(1000 + i)])),
    });
  t.deepEqual(
    diffArchives(make('a'), make('b')).renamed,
    Array.from({ length: 2000 }, (_, i) => ({ from: `a${i}`, to: `b${i}` })),
  );
});

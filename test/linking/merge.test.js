// What a merge mends. test/archive/merge.test.js has what it keeps.
import { mergeArchives, openArchive } from 'mount-ar';
import { testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { build, codesIn, defines, LLVM } from './support.js';

const SILENT = { status: 0, stderr: '' };

testWith(...LLVM, 'gcc')('stale entries are mended, whether they make the index longer or shorter', (t) => {
  const ws = new Workspace(t);
  for (const [before, after] of [
    ['int a;', 'int a, b, c;'],
    ['int a, a_rather_long_name;', 'int b;'],
  ]) {
    ws.compile('u.o', before);
    ws.sh('rm -f *.a; ar rcT thin.a u.o');
    ws.compile('u.o', after);
    t.like(ws.try('mount-ar --merge thin.a --output ours.a -o deterministic'), SILENT);
    ws.sh('llvm-ar-19 rcD theirs.a u.o');
    t.deepEqual(ws.read('ours.a'), ws.read('theirs.a'));
    t.deepEqual(mergeArchives([ws.path('thin.a')], { deterministic: true }).toBuffer(), ws.read('theirs.a'));
    ws.sh('cp thin.a old.a; mount-ar --merge thin.a --output thin.a; mount-ar --undo thin.a; cmp thin.a old.a');
  }
  ws.compile('lto.o', 'int main(void) { return 0; }', 'gcc -flto');
  ws.sh('llvm-ar-19 rc blind.a lto.o; mount-ar --merge blind.a --output lto.a; gcc -flto lto.a');
});

testWith(...LLVM)('libraries in a wrapper of another dialect keep their own', (t) => {
  const ws = new Workspace(t);
  build(ws, 'mac', { 'a.o': defines('a'), 'b.o': defines('b') });
  ws.sh('for n in a b; do llvm-ar-19 rc $n.a $n.o; done; llvm-ar-19 rc --format=gnu both.a a.a b.a');
  t.like(ws.try('mount-ar --merge both.a --output ours.a -o deterministic'), SILENT);
  t.is(openArchive(ws.path('ours.a')).format, 'darwin');
  t.deepEqual(ws.index('ours.a'), ['_a in a.o', '_b in b.o']);
});

testWith(...LLVM)("dsymutil finds each of Apple's namesakes", (t) => {
  const ws = new Workspace(t);
  for (const date of ['0', '1000000']) {
    for (const name of ['a', 'b']) {
      build(ws, 'mac', { 'util.o': defines(name) }, '-g');
      ws.sh('rm -f $1.a; touch -d @$2 util.o; llvm-ar-19 rcU $1.a util.o', name, date);
    }
    t.like(ws.cli('--merge', 'a.a', 'b.a', '--output', 'lib.a'), SILENT);
    ws.sh(
      'ZERO_AR_DATE=0 ld64.lld-19 -arch arm64 -platform_version macos 11 11 -dylib -all_load lib.a; dsymutil-19 a.out',
    );
    t.is(ws.sh('llvm-dwarfdump-19 a.out.dSYM | grep -c DW_TAG_subprogram'), '2');
  }
});

testWith(...LLVM)('arm64e keeps the bits of its ABI, as with llvm-lipo', (t) => {
  const ws = new Workspace(t);
  for (const cpu of ['arm64', 'arm64e']) build(ws, `${cpu}-apple-ios14`, { [`${cpu}.o`]: defines('f') });
  ws.write('arm64e.o', ws.read('arm64e.o').fill(0x80, 11, 12));
  ws.sh(
    'for cpu in arm64 arm64e; do llvm-ar-19 rc $cpu.a $cpu.o; done; llvm-lipo-19 -create arm64.a arm64e.a -output theirs',
  );
  ws.sh('mount-ar --merge arm64.a arm64e.a --output ours');
  const subtypes = (name) => [12, 32].map((at) => ws.read(name).readUInt32BE(at)).sort();
  t.deepEqual(subtypes('ours'), subtypes('theirs'));
});

testWith(...LLVM)('a resource file is stored as llvm-lib stores it', (t) => {
  const ws = new Workspace(t);
  build(ws, 'windows', { 'f.obj': defines('f') });
  ws.write('app.rc', '1 RCDATA { "x" }\n');
  ws.sh('llvm-rc-19 /no-preprocess app.rc');
  t.like(ws.cli('--merge', 'app.res', 'f.obj', '--output', 'lib.a'), SILENT);
  ws.sh('llvm-lib-19 /out:theirs.lib f.obj app.res; mount-ar --merge app.res f.obj --output ours.lib -o deterministic');
  t.true(ws.read('ours.lib').equals(ws.read('theirs.lib')));
});

testWith(...LLVM)('an input that lacks an architecture is named, unless another input is its twin', (t) => {
  const ws = new Workspace(t);
  build(ws, 'mac', { 'one.o': defines('one'), 'two.o': defines('two') });
  build(ws, 'intelMac', { 'one-x.o': defines('one'), 'two-x.o': defines('two') });
  ws.sh('mount-ar --merge one.o one-x.o --output one.a');
  t.regex(
    ws.cli('--merge', 'one.a', 'two.o', '--output', 'lib.a').stderr,
    /^mount-ar: two\.o has no code for x86_64;.*\n$/,
  );
  t.like(ws.cli('--merge', 'one.a', 'two.o', 'two-x.o', '--output', 'lib.a'), SILENT);
});

testWith(...LLVM)('--convert darwin gives each slice the index that Apple wants', (t) => {
  const ws = new Workspace(t);
  build(ws, 'mac', { 'a.o': defines('f') });
  build(ws, 'intelMac', { 'x.o': defines('f') });
  ws.sh('llvm-ar-19 rc --format=gnu a.a a.o; llvm-ar-19 rc x.a x.o; llvm-lipo-19 -create a.a x.a -output lib.a');
  t.deepEqual(codesIn(ws.path('lib.a')), ['gnu-index']);
  ws.sh('mount-ar --convert darwin lib.a lib.a; llvm-lipo-19 -thin arm64 lib.a -output ours.a');
  t.true(ws.read('ours.a').includes('__.SYMDEF'));
  t.deepEqual(ws.index('ours.a'), ['_f in a.o']);
});

testWith(
  ...LLVM,
  'gcc',
  'prlimit',
)('a merge that is large enough to be flushed early is as right, and fails as cleanly', (t) => {
  const ws = new Workspace(t);
  ws.compile('loose.o', 'int loose;');
  ws.compile('u.o', 'int right;');
  ws.sh('head -c 70000001 /dev/urandom > large; llvm-ar-19 rc good.a u.o large');
  ws.write('stale.a', Buffer.from(ws.read('good.a', 'latin1').replace('right\0', 'wrong\0'), 'latin1'));
  ws.sh('llvm-ar-19 qcLD theirs.a good.a loose.o');
  for (const input of ['good.a', 'stale.a']) {
    t.like(ws.try(`mount-ar --merge ${input} loose.o --output ours.a -o deterministic; cmp ours.a theirs.a`), SILENT);
  }
  t.like(ws.try("trap '' XFSZ; prlimit --fsize=30000000 mount-ar --merge good.a --output none.a"), {
    status: 1,
    stderr: 'mount-ar: none.a: file too large\n',
  });
  t.deepEqual(
    ws.list().filter((name) => /none|\.tmp$/.test(name)),
    ['.tmp'],
  );
});

testWith(...LLVM, 'gcc')('a universal member stays whole where the result can have no slices', (t) => {
  const ws = new Workspace(t);
  build(ws, 'mac', { 'arm.o': defines('a') });
  build(ws, 'intelMac', { 'intel.o': defines('a') });
  ws.compile('main.o', defines('main', 0));
  ws.sh('llvm-lipo-19 -create arm.o intel.o -output fat.o; ar rc mixed.a main.o fat.o; ar rcS fat.a fat.o');
  for (const [inputs, names] of [
    ['mixed.a', ['main.o', 'fat.o']],
    ['main.o fat.a', ['main.o', 'fat.o']],
    ['--format gnu fat.a', ['fat.o']],
  ]) {
    t.regex(ws.sh(`mount-ar --merge ${inputs} --output out.a 2>&1`), /'fat\.o' .* is a universal file/);
    t.deepEqual(ws.names('out.a'), names);
    if (names.includes('main.o')) ws.sh('gcc out.a; ./a.out');
  }
});

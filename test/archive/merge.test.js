import fs from 'node:fs';
import test from 'ava';
import { createArchive, mergeArchives, openArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { fixture, readFixture, Workspace } from '../support/workspace.js';

const quiet = { onWarning() {} };
const paths = (lib) => lib.members().map(({ path }) => path);
const MAIN = 'int one(void), two(void); int main(void) { return one() + two(); }';

/** one.a and two.a, each with a member of the same long name, and main.o, which needs both. */
function makeInputs(ws, compiler, archiver) {
  for (const name of ['one', 'two']) {
    ws.compile('a_shared_long_name.o', `int ${name}(void) { return 21; }`, compiler);
    ws.sh(`${archiver} rc "$1.a" a_shared_long_name.o`, name);
  }
  ws.compile('main.o', MAIN, compiler);
}

testWith('gcc', 'llvm-ar-19')('merging real GNU libraries gives the bytes of llvm-ar qcLD', (t) => {
  const ws = new Workspace(t);
  const inputs = ws.lines('for name in c resolv gcc c; do gcc -print-file-name=lib$name.a; done');
  ws.sh('llvm-ar-19 qcLD theirs.a "$@"; mount-ar --merge "$@" --output ours.a -o deterministic 2>/dev/null', ...inputs);
  t.true(ws.read('ours.a').equals(ws.read('theirs.a')));
  t.true(
    mergeArchives(inputs, { deterministic: true, ...quiet })
      .toBuffer()
      .equals(ws.read('theirs.a')),
  );
});

const LINKS = {
  gnu: ['x86_64-linux-gnu', 'ld.lld-19 -e main main.o all.a'],
  darwin: ['arm64-apple-macos11', 'ld64.lld-19 -arch arm64 -platform_version macos 11 11 main.o all.a'],
  coff: ['x86_64-pc-windows-msvc', 'lld-link-19 /entry:main /subsystem:console main.o all.a'],
  wasm: ['wasm32', 'wasm-ld-19 --no-entry --export-all -o out main.o all.a'],
};

for (const [kind, [target, link]] of Object.entries(LINKS)) {
  testWith(
    'clang-19',
    'llvm-ar-19',
    'lld-19',
  )(`merged ${kind} libraries with equal member names link`, (t) => {
    const ws = new Workspace(t);
    const format = kind.replace('wasm', 'gnu');
    makeInputs(ws, `clang-19 -target ${target}`, `llvm-ar-19 --format=${format}`);
    t.like(ws.cli('--merge', 'one.a', 'two.a', '--output', 'all.a'), { status: 0, stderr: '' });
    t.is(openArchive(ws.path('all.a')).format, format);
    t.is(ws.index('all.a').length, 2);
    ws.sh(link);
  });
}

testWith(
  'llvm-dlltool-19',
  'clang-19',
  'lld-link-19',
)('merged import libraries import from both DLLs', (t) => {
  const ws = new Workspace(t);
  for (const name of ['one', 'two']) {
    ws.write('x.def', `LIBRARY ${name}.dll\nEXPORTS\n${name}\n`);
    ws.sh('llvm-lib-19 /machine:x64 /def:x.def /out:$1.lib', name);
  }
  ws.compile('main.o', MAIN, 'clang-19 -target x86_64-pc-windows-msvc');
  t.like(ws.cli('--merge', 'one.lib', 'two.lib', '--output', 'all.lib'), { status: 0, stderr: '' });
  ws.sh('mount-ar --check all.lib; lld-link-19 /entry:main /subsystem:console main.o all.lib');
  t.regex(ws.sh('llvm-readobj-19 --coff-imports main.exe'), /one\.dll.*Symbol: one.*two\.dll.*Symbol: two/s);
});

testWith(
  'clang-19',
  'llvm-lipo-19',
  'ld64.lld-19',
)('architectures are merged apart, into a universal library', (t) => {
  const ws = new Workspace(t);
  for (const cpu of ['arm64', 'x86_64']) {
    makeInputs(ws, `clang-19 -target ${cpu}-apple-macos11`, 'llvm-ar-19');
    ws.sh('for file in one.a two.a main.o; do mv $file "$1-$file"; done', cpu);
  }
  ws.sh('llvm-lipo-19 -create *-two.a -output two.a; llvm-lipo-19 -create *-main.o -output main.o');
  t.like(ws.try('mount-ar --merge *-one.a two.a main.o --output all.a'), { status: 0, stderr: '' });
  t.deepEqual(ws.sh('llvm-lipo-19 -archs all.a').split(' '), ['arm64', 'x86_64']);
  for (const cpu of ['arm64', 'x86_64'])
    ws.sh('ld64.lld-19 -arch $1 -platform_version macos 11 11 -u _main all.a', cpu);
  t.regex(ws.cli('--merge', 'all.a', '--format', 'GNU', '--output', 'x.a').stderr, /can't keep arm64 and x86_64 apart/);
  t.throws(() => mergeArchives([ws.path('all.a'), fixture('archives/gnu.a')]), { message: /gnu\.a: .*none of the/ });
});

testWith('gcc', 'ar')('strong symbols that two inputs define are reported, and weak or common ones are not', (t) => {
  const ws = new Workspace(t);
  ws.compile('x.o', 'int clash = 1, common; __attribute__((weak)) int weak = 1;', 'gcc -fcommon');
  ws.compile('own.o', 'int own = 1;');
  ws.compile('y.o', 'int clash = 2, common; __attribute__((weak)) int weak = 2;', 'gcc -fcommon');
  ws.sh('ar qc a.a x.o own.o own.o; ar rc b.a y.o');
  t.like(ws.cli('--merge', 'a.a', 'b.a', '--output', 'all.a'), {
    status: 0,
    stderr:
      "mount-ar: 'y.o' of b.a defines 'clash', which 'x.o' of a.a already defines; a link that takes both fails, so remove one or rename its symbols\n",
  });
});

test('objects for different machines get a warning', (t) => {
  const warningsFor = (...names) => {
    const warnings = [];
    mergeArchives(
      names.map((name) => readFixture(`objects/${name}.o`)),
      { onWarning: (text) => warnings.push(text) },
    );
    return warnings.filter((text) => text.includes('machines'));
  };
  t.regex(warningsFor('elf64-little', 'elf32-little')[0], /: input 1 is ELF64 .*, input 2 is ELF32/);
  t.is(warningsFor('elf64-little', 'coff').length, 1);
  t.deepEqual([warningsFor('elf64-little', 'gcc-lto'), warningsFor('xcoff32', 'xcoff64')], [[], []]);
});

testWith('clang-19', 'ld64.lld-19')('objects for different systems of Apple get a warning', (t) => {
  const ws = new Workspace(t);
  ws.compile('one.o', 'int one;', 'clang-19 -target arm64-apple-ios14');
  ws.compile('two.o', 'int two;', 'clang-19 -target arm64-apple-macos11');
  ws.compile('intel.o', 'int two;', 'clang-19 -target x86_64-apple-ios14-simulator');
  t.is(ws.cli('--merge', 'one.o', 'intel.o', '--output', 'all.a').stderr, '');
  t.regex(
    ws.cli('--merge', 'all.a', 'two.o', '--output', 'all.a').stderr,
    /different systems: 'one\.o' of all\.a \(arm64\) is for iOS, two\.o \(arm64\) is for macOS/,
  );
  t.regex(ws.try('ld64.lld-19 -arch arm64 -platform_version ios 14 14 -dylib -all_load all.a').stderr, /has platform/);
});

testWith('gcc')('a shared library among the inputs gets a warning', (t) => {
  const ws = new Workspace(t);
  ws.compile('one.o', 'int one;');
  ws.sh('gcc -shared one.o -s -o libone.so');
  t.regex(ws.cli('--merge', 'one.o', 'libone.so', '--output', 'all.a').stderr, /^mount-ar: libone\.so is a program or/);
});

testWith('clang-19', 'llvm-ar-19')("Apple's namesakes are dated as by llvm-ar, even after an empty input", (t) => {
  const ws = new Workspace(t);
  makeInputs(ws, 'clang-19 -target arm64-apple-macos11', 'llvm-ar-19');
  ws.write('empty.a', archive());
  ws.sh('llvm-ar-19 qcLD theirs.a one.a two.a main.o');
  ws.sh('mount-ar --merge empty.a one.a two.a main.o --output ours.a -o deterministic');
  t.deepEqual(ws.read('ours.a'), ws.read('theirs.a'));
});

testWith('dpkg-deb')('a package keeps its order, and an index that it costs is named', (t) => {
  const ws = new Workspace(t);
  ws.sh('mkdir -p p/DEBIAN');
  ws.write('p/DEBIAN/control', 'Package: pp\nVersion: 1\nArchitecture: all\nMaintainer: m\nDescription: d\n');
  ws.sh('dpkg-deb -b p p.deb; mount-ar --merge p.deb --output p.deb --sort -o deterministic');
  t.is(ws.sh('dpkg-deb -f p.deb Package'), 'pp');
  t.regex(
    ws.cli('--merge', 'p.deb', fixture('archives/gnu.a'), '--output', 'x.a').stderr,
    /gnu\.a: its index is dropped/,
  );
});

test('an index whose entries are scattered, and whose last name has no NUL, is carried over whole', (t) => {
  const offsets = '\0\0\0\x03\0\0\0\x5a\0\0\0\x98\0\0\0\x5a';
  const odd = archive(record('/', `${offsets}a\0b\0cc`), record('x.o/', 'xx'), record('y.o/', 'yy'));
  const entries = mergeArchives([odd, odd]).symbols();
  t.is(entries.map(({ name, path }) => `${name}:${path}`).join(' '), 'a:x.o cc:x.o b:y.o a:x~2.o cc:x~2.o b:y~2.o');
});

test('members keep their headers, and entries that only their vendor could work out', (t) => {
  const member = record('omf.o/', 'some other format', { mtime: 1234, uid: '', gid: 7, mode: 100600 });
  const foreign = archive(record('/', '\0\0\0\x01\0\0\0\x50sym\0'), member);
  const merged = mergeArchives([foreign, foreign, readFixture('archives/v7-vax.a')], quiet);
  t.true(merged.toBuffer().includes(member + member));
  t.deepEqual(
    merged.symbols().map(({ path }) => path),
    ['omf.o', 'omf~2.o', 'fourteen_len.o', 'fourteen_len.o'],
  );
});

testWith('gcc', 'ar')('thin archives are inputs, and the output may be one too, but no other file', (t) => {
  const ws = new Workspace(t);
  makeInputs(ws, 'gcc', 'ar');
  ws.sh('mkdir d; mv main.o d; ar rcT thin.a d/main.o two.a; mount-ar --merge thin.a one.a --output one.a');
  t.deepEqual(ws.names('one.a'), ['main.o', 'a_shared_long_name.o', 'a_shared_long_name.o']);
  t.is(ws.try('gcc one.a; ./a.out').status, 42);
  ws.write('script.a', 'GROUP ( one.a )');
  for (const [words, status, message] of [
    ['one.a d/main.o --output d/main.o', 1, /main\.o: it exists and is no archive/],
    ['one.a script.a --output new.a', 3, /script\.a: .*linker script/],
    ['one.a none.a --output new.a', 1, /none\.a: no such file/],
    ['one.a -o new.a', 2, /after --output/],
  ]) {
    const result = ws.cli('--merge', ...words.split(' '));
    t.is(result.status, status, words);
    t.regex(result.stderr, message);
  }
  t.false(fs.existsSync(ws.path('new.a')));
  t.throws(() => mergeArchives([ws.read('thin.a')]), { message: /input 1: a thin archive/ });
});

test('sorting goes by name, then by content, and forgets the order in every dialect', (t) => {
  for (const [format, object] of Object.entries({
    gnu: 'wasm',
    darwin: 'mach-o64',
    coff: 'coff',
    'aix-big': 'xcoff64',
  })) {
    const bytes = readFixture(`objects/${object}.o`);
    const parts = [{ 'b.o': bytes }, { x: '2' }, { 'a.o': bytes }, { x: '1' }].map((files) =>
      createArchive({ format, files }).toBuffer(),
    );
    const [first, second] = [parts, parts.toReversed()].map((inputs) =>
      mergeArchives([mergeArchives(inputs, quiet).toBuffer()], { sort: true, deterministic: true }),
    );
    t.deepEqual(first.toBuffer(), second.toBuffer(), format);
    t.deepEqual([paths(first), first.fs.readFileSync('/x', 'utf8')], [['a.o', 'b.o', 'x', 'x~2'], '1']);
  }
});

// Each kind of finding: someone else's tool fails before the cure, and succeeds after it.
import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { checkArchive, createArchive, openArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { ROOT, readFixture, Workspace } from '../support/workspace.js';
import {
  build,
  codesIn,
  defines,
  LINK_IMPORTS,
  LLVM,
  linkElf,
  linkMachO,
  makeImportLibrary,
  TARGETS,
} from './support.js';

const PAIR = { 'one.o': defines('one'), 'two.o': defines('two') };
const MINGW = ['x86_64-w64-mingw32-dlltool', 'x86_64-w64-mingw32-ld'];
const REINDEX = 'mount-ar --reindex lib.a';
const MERGE = 'mount-ar --merge lib.a --output lib.a';
const edit = (script) => `mount-ar --driver folder lib.a -- sh -c '${script}'`;
const asLibtool =
  'llvm-libtool-darwin-19 -static -o oracle.a one.o two.o; layout() { grep -abo -e SYMDEF -e $\'\\xcf\\xfa\\xed\\xfe\' $1; }; [ "$(layout lib.a)" = "$(layout oracle.a)" ]';

const elf = (script) => (ws) => {
  build(ws, 'linux', PAIR);
  ws.sh(script);
};
const apple = (script) => (ws) => {
  build(ws, 'mac', PAIR);
  build(ws, 'intelMac', { 'one-x.o': defines('one'), 'two-x.o': defines('two') });
  ws.sh(script);
};

const CASES = {
  'no-index': { make: elf('ar rcS lib.a one.o two.o'), judge: linkElf('two'), cure: REINDEX },
  'damaged-index': {
    make: elf("ar rc lib.a one.o two.o; printf '\\1' | dd of=lib.a bs=1 seek=79 conv=notrunc status=none"),
    judge: linkElf('two'),
    cure: REINDEX,
  },
  'stale-index': {
    make: elf('mkdir d; cp one.o d/x.o; ar rcT lib.a d/x.o; ld -r one.o two.o -o d/x.o'),
    judge: linkElf('two'),
    cure: REINDEX,
  },
  'bad-ending': {
    make: elf('ar rc lib.a two.o; echo trailer >> lib.a'),
    judge: 'ld.lld-19 -e two lib.a',
    cure: REINDEX,
  },
  'damaged-object': {
    make: elf('ar rc lib.a one.o two.o;  sed -i "s/\\x7fELF\\x02/\\x7fELF\\x09/" lib.a'),
    judge: linkElf('two'),
    cure: 'mount-ar --driver folder lib.a -- cp "$PWD"/*.o .',
  },
  'nested-archive': {
    make: elf('ar rc deep.a two.o; ar rc inner.a deep.a; ar rc lib.a one.o inner.a'),
    judge: linkElf('one', 'two'),
    cure: MERGE,
  },
  'universal-member': {
    make: apple(
      'for n in one two; do llvm-lipo-19 -create $n.o $n-x.o -output $n-fat.o; done; llvm-ar-19 rc --format=darwin lib.a *-fat.o',
    ),
    judge: `${linkMachO('arm64')}; ${linkMachO('x86_64')}`,
    cure: MERGE,
  },
  'empty-slice': {
    make: apple(`mount-ar --merge one.o one-x.o --output lib.a; ${edit('rm x86_64/*')}`),
    judge: 'llvm-lipo-19 -archs lib.a | grep -x "arm64 *"',
    cure: edit('mkdir -p x86_64; rmdir x86_64'),
  },
  'bad-package': {
    needs: ['dpkg-deb'],
    make(ws) {
      ws.sh('mkdir -p p/DEBIAN');
      ws.write('p/DEBIAN/control', 'Package: pp\nVersion: 1\nArchitecture: all\nMaintainer: m\nDescription: d\n');
      ws.sh('dpkg-deb -Zgzip -b p p.deb; ar x p.deb; ar rc lib.a debian-binary data.tar.gz control.tar.gz');
    },
    judge: 'dpkg-deb -f lib.a',
    cure: 'ar m lib.a data.tar.gz',
  },
  'misaligned-member': {
    make(ws) {
      apple('')(ws);
      // The names are padded to 4 bytes, as by Zig.
      const members = ['one.o', 'two.o'].map((name) => record('#1/8', `${name}\0\0\0${ws.read(name, 'latin1')}`));
      const index = Buffer.alloc(24);
      [16, 0, 120, 5, 120 + members[0].length, 16].forEach((word, i) => {
        index.writeUInt32LE(word, 4 * i);
      });
      const table = `__.SYMDEF\0\0\0${index.toString('latin1')}${'_one\0_two'.padEnd(16, '\0')}`;
      ws.write('lib.a', archive(record('#1/12', table), ...members));
    },
    judge: asLibtool,
    cure: REINDEX,
  },
  'gnu-index': {
    make: apple('llvm-ar-19 rc --format=gnu lib.a one.o two.o'),
    judge: asLibtool,
    cure: 'mount-ar --convert darwin lib.a lib.a',
  },
  'bsd-index': {
    make: elf('llvm-ar-19 rcs --format=bsd lib.a one.o two.o'),
    judge: 'ld -e one -u one lib.a',
    cure: 'mount-ar --convert gnu lib.a lib.a',
  },
  'empty-object': {
    make: elf(': > none.o; ar rcs lib.a one.o none.o'),
    judge: 'ld -e one --whole-archive lib.a',
    cure: edit('rm none.o'),
  },
  'mixed-machines': {
    make(ws) {
      build(ws, 'arm', { 'two.o': defines('two') });
      ws.sh('ar rc lib.a two.o');
      elf('ar q lib.a one.o')(ws);
    },
    judge: 'ld.lld-19 -m elf_x86_64 -e one -u two lib.a',
    cure: 'ar r lib.a two.o',
  },
  'mixed-systems': {
    make(ws) {
      build(ws, 'mac', { 'two.o': defines('two') });
      ws.sh('llvm-ar-19 rc lib.a two.o');
      build(ws, 'ios', PAIR);
      ws.sh('llvm-ar-19 q lib.a one.o');
    },
    judge: linkMachO('arm64', 'ios'),
    cure: 'llvm-ar-19 r lib.a two.o',
  },
  'duplicate-symbols': {
    make: elf('ld -r one.o two.o -o both.o; ar rc lib.a one.o both.o'),
    judge: linkElf('one', 'two'),
    cure: edit('rm one.o'),
  },
  'identical-members': {
    make: elf('ar qc lib.a one.o one.o'),
    judge: 'ld -e one --whole-archive lib.a',
    cure: edit('rm one~2.o'),
  },
  'shared-library': {
    make: elf('ld -shared two.o -o libtwo.so; ar rc lib.a one.o libtwo.so'),
    judge: 'ld.lld-19 -e one -u two lib.a $(cat more 2>/dev/null); llvm-nm-19 a.out | grep two',
    cure: `${edit('rm libtwo.so')}; echo two.o > more`,
  },
  'uneven-slices': {
    make: apple(
      'llvm-ar-19 rc a.a one.o two.o; cp one-x.o one.o; llvm-ar-19 rc x.a one.o; llvm-lipo-19 -create a.a x.a -output lib.a',
    ),
    judge: linkMachO('x86_64'),
    cure: 'mount-ar --merge lib.a two-x.o --output lib.a',
  },
  'import-name-clash': {
    needs: MINGW,
    make(ws) {
      for (const name of ['one', 'two']) makeImportLibrary(ws, name, 'd');
      ws.sh('llvm-ar-19 qcL --format=gnu lib.a libone.a libtwo.a');
    },
    judge: LINK_IMPORTS,
    cure: MERGE,
  },
};

for (const [code, { needs = [], make, judge, cure }] of Object.entries(CASES)) {
  testWith(
    ...LLVM,
    'ld',
    ...needs,
  )(`${code} fails before its cure, and not after`, (t) => {
    const ws = new Workspace(t);
    make(ws);
    t.deepEqual(codesIn(ws.path('lib.a')), [code]);
    const { status, stderr } = ws.cli('--check', 'lib.a');
    t.regex(stderr, new RegExp(`^mount-ar: lib.a: ${status === 7 ? 'problem' : 'note'} \\[${code}\\]: `));
    t.is(ws.cli('--check', '--strict', 'lib.a').status, 7);
    t.not(ws.try(judge).status, 0);
    ws.sh(cure);
    ws.sh(judge);
    t.deepEqual(codesIn(ws.path('lib.a')), []);
  });
}

test('the manual lists the codes that have a case here', (t) => {
  const manual = fs.readFileSync(join(ROOT, 'docs/linking.md'), 'utf8');
  t.deepEqual(manual.match(/(?<=^\| `)[a-z]+(-[a-z]+)+(?=`)/gm), Object.keys(CASES));
});

const TWICE = {
  'equal constants': ['linux', '.globl k\n.set k, 5', '-x assembler'],
  'link-once code': ['linux', '.section .gnu.linkonce.t.f,"ax"\n.globl f\nf: ret', '-x assembler'],
  'inline functions': ['windows', 'inline int f() { return 1; } static auto keep __attribute__((used)) = f;', '-x c++'],
  'common symbols': ['linux', 'int shared;', '-fcommon -x c'],
};

for (const [title, [target, source, flags]] of Object.entries(TWICE)) {
  testWith(...LLVM)(`${title} are no duplicates`, (t) => {
    const ws = new Workspace(t);
    ws.sh(`clang-19 -target ${TARGETS[target]} ${flags} -c -o a.o - <<< "$1"; llvm-ar-19 qc lib.a a.o a.o`, source);
    ws.sh(
      target === 'linux' ? 'ld -e 0 --whole-archive lib.a' : 'lld-link-19 /dll /noentry /out:a.dll /wholearchive:lib.a',
    );
    t.deepEqual(codesIn(ws.path('lib.a')), []);
  });
}

testWith(...LLVM)('a function in a section of its own is a duplicate for Microsoft', (t) => {
  const ws = new Workspace(t);
  build(ws, 'windows', { 'a.o': defines('f', 1), 'b.o': defines('f', 2) }, '-ffunction-sections');
  ws.sh('llvm-ar-19 rc lib.a a.o b.o');
  t.regex(ws.try('lld-link-19 /dll /noentry /out:a.dll /wholearchive:lib.a').stderr, /duplicate symbol: f/);
  t.like(checkArchive(ws.path('lib.a')).notes, [
    { code: 'duplicate-symbols', members: ['a.o', 'b.o'], symbols: ['f'] },
  ]);
});

testWith(...LLVM)('an old object names its system too, and --info shows it', (t) => {
  const ws = new Workspace(t);
  build(ws, 'x86_64-apple-ios9', { 'a.o': defines('a') });
  build(ws, 'x86_64-apple-macos10.9', { 'b.o': defines('b') });
  build(ws, 'x86_64-apple-macos11', { 'c.o': defines('c') }, '-flto');
  ws.sh('llvm-ar-19 rc lib.a a.o b.o c.o');
  t.like(checkArchive(ws.path('lib.a')).notes, [{ code: 'mixed-systems', members: ['a.o'] }]);
  t.deepEqual(ws.lines('mount-ar --info lib.a').slice(1, 3), [
    'Mach-O x86_64, iOS simulator: 1 object',
    'Mach-O x86_64, macOS: 2 objects',
  ]);
});

test('proper mixtures, and archives with no code for a linker, are not faulted', (t) => {
  for (const name of ['aix-big.a', 'universal.a', 'arm64ec.lib', 'import.lib', 'package.deb']) {
    t.deepEqual(codesIn(readFixture(`archives/${name}`)), [], name);
  }
  const inner = createArchive({ files: { 'notes.txt': 'text' } }).toBuffer();
  t.deepEqual(codesIn(createArchive({ files: { 'inner.a': inner }, onWarning() {} })), []);
});

testWith('gcc', 'ar')('an archive of programs is no library', (t) => {
  const ws = new Workspace(t);
  ws.sh('gcc -xc - -o one <<< "int main() {}"; cp one two; ar rcS lib.a one two');
  t.like(ws.cli('--check', '--strict', 'lib.a'), { status: 0, stderr: '' });
});

testWith('gcc', 'ar')('a flood is capped, and --json has it all', (t) => {
  const ws = new Workspace(t);
  ws.compile('many.o', Array.from({ length: 500 }, (_, i) => `int v${i} = 1;`).join(''));
  for (const value of [1, 2]) ws.compile(`${value}.o`, defines('clash', value));
  ws.sh(`ar qc lib.a ${'many.o '.repeat(50)} 1.o 2.o`);
  const { status, stdout, stderr } = ws.cli('--check', 'lib.a');
  t.deepEqual({ status, stdout }, { status: 0, stdout: 'lib.a: ok, 52 members; 50 notes\n' });
  t.is(stderr.trim().split('\n').length, 7);
  t.regex(stderr, /'2\.o' defines 'clash'/);
  const { path, ...report } = JSON.parse(ws.sh('mount-ar --check --json lib.a'));
  t.is(report.notes[48].symbols.length, 500);
  t.deepEqual(report, checkArchive(ws.path(path)));
});

test('checkArchive sees the unsaved edits of an archive in memory', (t) => {
  const lib = openArchive(readFixture('archives/gnu.a'), { onWarning() {} });
  lib.fs.writeFileSync('/foreign.o', readFixture('objects/wasm.o'));
  t.like(checkArchive(lib), { ok: true, notes: [{ code: 'mixed-machines', members: ['foreign.o'] }] });
  t.false(checkArchive(lib, { strict: true }).ok);
  t.throws(() => checkArchive(lib, { strick: true }), { name: 'TypeError' });
});

testWith('gcc', 'ar')('--reindex takes several archives, writes a thin one as ranlib does, and can be undone', (t) => {
  const ws = new Workspace(t);
  ws.compile('a_name_of_some_length.o', 'int one;');
  ws.sh('ar rcS plain.a a_*.o; ar rc inner.a a_*.o; ar rcT thin.a a_*.o inner.a; cp thin.a theirs.a; cp plain.a old.a');
  ws.compile('a_name_of_some_length.o', 'int two, three;');
  t.is(ws.cli('--reindex', 'plain.a', 'none.a', 'thin.a').status, 1);
  ws.sh('mount-ar --check plain.a thin.a; ranlib theirs.a; mount-ar --undo plain.a; cmp plain.a old.a');
  t.is(ws.sh('nm -s thin.a'), ws.sh('nm -s theirs.a'));
});

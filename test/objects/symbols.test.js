import test from 'ava';
import { createArchive } from 'mount-ar';
import { definitionsOf } from '../../dist/src/archive/symbols.js';
import { BufferSource, wholeOf } from '../../dist/src/bytes/source.js';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

const namesIn = (object) =>
  createArchive({ files: { 'a.o': object } })
    .symbols()
    .map(({ name }) => name);
const indexedBy = (ws, archiver) => {
  ws.sh(`rm -f theirs.a; OBJECT_MODE=any ${archiver} rc theirs.a a.o`);
  return ws.index('theirs.a').map((entry) => entry.replace(/ in a\.o$/, ''));
};

const READ_BY_LLVM = [
  'elf32-big',
  'elf32-little',
  'elf64-big',
  'elf64-little',
  'mach-o32',
  'mach-o64',
  'coff',
  'arm64ec',
  'xcoff32',
  'xcoff64',
  'wasm',
  'bitcode',
  'bitcode-wrapped',
];

for (const name of READ_BY_LLVM) {
  testWith('llvm-ar-19')(`${name} defines what llvm-ar says`, (t) => {
    const ws = new Workspace(t);
    ws.write('a.o', readFixture(`objects/${name}.o`));
    t.deepEqual(namesIn(ws.read('a.o')), indexedBy(ws, 'llvm-ar-19 --format=gnu'));
    t.true(namesIn(ws.read('a.o')).length >= 4);
  });
}

test('only plain definitions are strong', (t) => {
  for (const name of [...READ_BY_LLVM.filter((each) => !/wasm|coff$|arm64ec/.test(each)), 'gcc-lto']) {
    const strong = definitionsOf(wholeOf(new BufferSource(readFixture(`objects/${name}.o`)))).filter(
      (each) => each.strong,
    );
    t.deepEqual(
      [...new Set(strong.map((each) => each.name.replace(/^[._]/, '')))].sort(),
      ['data', 'hidden', 'strong'],
      name,
    );
  }
});

test('a.out is read in every byte order and word size', (t) => {
  for (const name of ['aout-v7', 'aout-211bsd', 'aout-sunos'])
    t.deepEqual(namesIn(readFixture(`objects/${name}.o`)), ['_strong', '_shared']);
});

testWith('nasm', 'llvm-ar-19')('a.out defines what the same source does as ELF', (t) => {
  const ws = new Workspace(t);
  ws.sh('nasm -f elf32 "$FIXTURES/sources/kinds.asm" -o a.o');
  const expected = indexedBy(ws, 'llvm-ar-19').sort();
  for (const name of ['aout-linux', 'aout-netbsd'])
    t.deepEqual(namesIn(readFixture(`objects/${name}.o`)).sort(), expected);
});

const CPP =
  'template<class T> T twice(T x) { static T calls; return ++calls + x; } inline int one() { return 1; } thread_local int own; int use() { return twice(one()); }';
const MANY_SECTIONS = (directive) =>
  `for i in $(seq 66000); do echo '${directive}'; done | awk '{ gsub("N", NR); print }' > many.s; printf '.globl last\\nlast: .byte 0\\n' >> many.s`;
const BUILT = {
  'C++ with unique and COMDAT symbols': ['ar', `g++ -xc++ -c -o a.o - <<< '${CPP}'`],
  'C++ for Windows': [
    'llvm-ar-19 --format=gnu',
    `clang-19 -target x86_64-pc-windows-msvc -xc++ -c -o a.o - <<< '${CPP}'`,
  ],
  'C++ as bitcode': ['llvm-ar-19', `clang-19 -flto=thin -xc++ -c -o a.o - <<< '${CPP}'`],
  'C++ with slim LTO': ['gcc-ar', `g++ -flto -xc++ -c -o a.o - <<< '${CPP}'`],
  'fat LTO': ['gcc-ar', 'gcc -flto -ffat-lto-objects -fcommon -c -o a.o "$FIXTURES/sources/kinds.c"'],
  'LTO objects merged by ld -r': [
    'gcc-ar',
    'gcc -flto -c "$FIXTURES"/sources/*.c; ld -r kinds.o answer.o -o a.o 2>/dev/null',
  ],
  'Mach-O with debugging entries': [
    'llvm-ar-19',
    'clang-19 -target x86_64-apple-macos11 -g -fcommon -c -o a.o "$FIXTURES/sources/kinds.c"',
  ],
  'ELF with more than 65,279 sections': ['ar', `${MANY_SECTIONS('.section .sN,"a"')}; gcc -c many.s -o a.o`],
  'COFF bigobj': [
    'llvm-ar-19',
    `${MANY_SECTIONS('.section .sN,"d"')}; clang-19 -target x86_64-pc-windows-msvc -c many.s -o a.o`,
  ],
  'a short import of code': [
    'llvm-ar-19 --format=gnu',
    'llvm-ar-19 xN 4 "$FIXTURES/archives/import.lib" shapes.dll; mv shapes.dll a.o',
  ],
  'a short import of data': [
    'llvm-ar-19 --format=gnu',
    'llvm-ar-19 xN 5 "$FIXTURES/archives/import.lib" shapes.dll; mv shapes.dll a.o',
  ],
};

for (const [title, [archiver, build]] of Object.entries(BUILT)) {
  testWith(
    'g++',
    'clang-19',
    'llvm-ar-19',
  )(`${title} defines what ${archiver.split(' ')[0]} says`, (t) => {
    const ws = new Workspace(t);
    ws.sh(build);
    const expected = indexedBy(ws, archiver);
    t.true(expected.length > 0);
    t.deepEqual(namesIn(ws.read('a.o')), expected);
  });
}

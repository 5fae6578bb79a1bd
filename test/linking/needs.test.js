import test from 'ava';
import { createArchive, neededSymbols } from 'mount-ar';
import { Archive } from '../../dist/src/archive/archive.js';
import { BufferSource } from '../../dist/src/bytes/source.js';
import { needsLeftByRemoval } from '../../dist/src/linking/needs.js';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';
import { build, defines, LLVM } from './support.js';

const USER = `extern int datum, met(void), unmet(void); __attribute__((weak)) int optional(void);
  int user(void) { return datum + met() + unmet() + optional(); }`;

/** What nm calls undefined and not weak, less what it calls defined. */
function neededBy(ws, nm, archive) {
  const rows = ws.lines(`${nm} -g -P "$1" 2>/dev/null`, archive).map((line) => line.split(' '));
  const defined = new Set(rows.filter(([, type]) => type && !'Uwv'.includes(type)).map(([name]) => name));
  return [...new Set(rows.filter(([name, type]) => type === 'U' && !defined.has(name)).map(([name]) => name))].sort();
}

const CLANG_TARGETS = [
  'x86_64-linux-gnu',
  'mips-linux-gnu',
  'arm64-apple-macos11',
  'armv7-apple-ios9',
  'x86_64-pc-windows-msvc',
  'i686-w64-mingw32',
  'powerpc-ibm-aix',
  'powerpc64-ibm-aix',
  'wasm32',
  'wasm64 -fPIC',
  'x86_64-linux-gnu -flto',
  'arm64-apple-macos11 -flto=thin',
];
const COMPILERS = [
  ...CLANG_TARGETS.map((target) => [`clang-19 -target ${target}`, 'llvm-nm-19 -X any']),
  // Only GCC's own nm can see inside these.
  ['gcc -flto', 'gcc-nm'],
];

for (const [compiler, nm] of COMPILERS) {
  testWith(compiler.split(' ')[0], nm.split(' ')[0])(`--needs is what nm says for ${compiler}`, (t) => {
    const ws = new Workspace(t);
    ws.compile('user.o', USER, compiler);
    ws.compile('met.o', defines('met'), compiler);
    ws.sh('mount-ar --merge user.o met.o --output lib.a');
    // In this layout, llvm-nm shows a weak reference of Mach-O as a plain one.
    const theirs = neededBy(ws, nm, 'lib.a').filter((name) => !(compiler.includes('apple') && name === '_optional'));
    t.deepEqual(ws.lines('mount-ar --needs lib.a'), theirs);
    t.is(theirs.filter((name) => /(datum|unmet)$/.test(name)).length, 2);
  });
}

testWith('gcc', 'llvm-nm-19')("the system's C and C++ libraries need what llvm-nm says", (t) => {
  const ws = new Workspace(t);
  for (const path of ws.lines('for name in c stdc++; do gcc -print-file-name=lib$name.a; done')) {
    t.deepEqual(ws.lines('mount-ar --needs "$1"', path), neededBy(ws, 'llvm-nm-19', path));
  }
});

testWith(...LLVM)('one archive meets the needs of another, for its own architecture only', (t) => {
  const ws = new Workspace(t);
  const user = 'int met(void); int user(void) { return met(); }';
  build(ws, 'mac', { 'user.o': user, 'met.o': defines('met') });
  build(ws, 'intelMac', { 'intel.o': user });
  ws.sh('mount-ar --merge user.o intel.o --output users.a; llvm-ar-19 rc met.a met.o');
  t.is(ws.sh('mount-ar --needs user.o met.a'), '');
  t.deepEqual(JSON.parse(ws.sh('mount-ar --needs --json users.a met.a')), {
    needs: [{ name: '_met', neededBy: [{ archive: 'users.a', path: 'x86_64/intel.o' }] }],
    unread: [],
  });
});

test('members that cannot be read are named', (t) => {
  const ws = new Workspace(t);
  const files = {
    'gl.obj': Buffer.from(`\0\0\xff\xff\x01\0\x64\x86${'\x01'.repeat(40)}`, 'latin1'),
    'inner.a': readFixture('archives/gnu.a'),
    'notes.txt': 'text',
  };
  const lib = createArchive({ files, onWarning() {} });
  t.like(neededSymbols([lib]).unread, [{ path: 'gl.obj' }, { path: 'inner.a' }, undefined]);
  ws.write('lib.a', lib.toBuffer());
  t.like(ws.cli('--needs', 'lib.a'), {
    status: 0,
    stderr: "mount-ar: lib.a: can't read 'gl.obj' and 1 more, so the list may lack some needs\n",
  });
});

testWith('gcc', 'ar')('a removal leaves only the needs that it made, and reads nothing if it made none', (t) => {
  const ws = new Workspace(t);
  ws.compile('user.o', USER);
  ws.compile('met.o', defines('met'));
  ws.sh('ar qc lib.a user.o met.o met.o');
  const [user, met, spare] = Archive.read(new BufferSource(ws.read('lib.a'))).parsed.members;
  t.deepEqual(needsLeftByRemoval([user, met, spare], [user]), [{ name: 'met', neededBy: [user] }]);
  const unreadable = (member) => ({ ...member, source: { size: member.size, read: () => t.fail() } });
  t.deepEqual(needsLeftByRemoval([user, met, spare].map(unreadable), [user, spare].map(unreadable)), []);
});

import test from 'ava';
import { createArchive } from 'mount-ar';
import { seeded } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

const libraryOf = (object, options) => createArchive({ files: { 'a.o': object }, ...options });
const namesIn = (object) =>
  libraryOf(object)
    .symbols()
    .map(({ name }) => name);
const MINGW = 'x86_64-w64-mingw32-gcc';

testWith(MINGW)('GCC LTO inside COFF is indexed as by the plugin, and links', (t) => {
  const ws = new Workspace(t);
  ws.compile('a.o', 'int data = 1; int f(void) { return 0; }', `${MINGW} -flto`);
  ws.compile('main.o', 'int f(void); int main(void) { return f(); }', `${MINGW} -flto`);
  ws.sh(`x86_64-w64-mingw32-ar --plugin "$(${MINGW} -print-file-name=liblto_plugin.so)" rc theirs.a a.o`);
  ws.write('lib.a', libraryOf(ws.read('a.o')).toBuffer());
  t.deepEqual(ws.index(), ws.index('theirs.a'));
  ws.sh(`mount-ar --check theirs.a; ${MINGW} -flto main.o lib.a`);
});

testWith('gcc-ar', 'llvm-ar-19')(
  "a fat LTO object has the symbols of both tables, and either archiver's index passes",
  (t) => {
    const ws = new Workspace(t);
    const source = '__asm__(".globl assembled; assembled: ret"); int compiled(void) { return 1; }';
    ws.compile('a.o', source, 'gcc -g -flto -ffat-lto-objects');
    t.deepEqual(namesIn(ws.read('a.o')), ['compiled', 'assembled']);
    ws.sh('gcc-ar rc gcc.a a.o; llvm-ar-19 rc llvm.a a.o; mount-ar --check gcc.a llvm.a');
    ws.compile('slim.o', 'int f;', 'gcc -flto');
    t.is(ws.try('llvm-ar-19 rc slim.a slim.o; mount-ar --check slim.a').status, 7);
  },
);

testWith(
  'sdcc',
  'sdar',
  'llvm-nm-19',
)('SDCC objects are indexed as by sdar, and link', (t) => {
  const ws = new Workspace(t);
  ws.write('a.c', 'int g; extern int u; int f(void) { return u; }\n');
  ws.write('main.c', 'int u, f(void); void main(void) { f(); }\n');
  ws.sh('sdcc -c a.c; sdar rc theirs.lib a.rel');
  ws.write('ours.lib', createArchive({ files: { 'a.rel': ws.read('a.rel') } }).toBuffer());
  t.deepEqual(ws.index('ours.lib'), ws.index('theirs.lib'));
  t.true(ws.index('ours.lib').includes('_f in a.rel'));
  t.is(ws.sh('sdcc main.c ours.lib 2>&1'), '');
});

testWith('llvm-dlltool-19', 'llvm-nm-19')('ARM64EC imports define what LLVM says', (t) => {
  const ws = new Workspace(t);
  ws.write('x.def', 'LIBRARY x.dll\nEXPORTS\nf\n?g@@YAXXZ\nvalue DATA\n');
  ws.sh('llvm-dlltool-19 -m arm64ec -d x.def -l x.lib; mount-ar --check x.lib');
  for (const number of [4, 5, 6]) {
    const theirs = ws.lines('llvm-ar-19 xN $1 x.lib x.dll; llvm-nm-19 -jp x.dll', String(number));
    t.deepEqual(namesIn(ws.read('x.dll')), theirs);
  }
});

test('a COFF object may have an optional header', (t) => {
  const plain = readFixture('objects/coff.o');
  const object = Buffer.concat([plain.subarray(0, 20), Buffer.alloc(224), plain.subarray(20)]);
  object.writeUInt32LE(plain.readUInt32LE(8) + 224, 8);
  object.writeUInt16LE(224, 16);
  t.deepEqual(namesIn(object), namesIn(plain));
});

test('data that only starts with a two-byte magic is no object', (t) => {
  const random = seeded(7);
  for (const magic of ['db', 'L\x01', '\x01\xdf', '\x01\xf7', '\x07\x01', '\0\0']) {
    for (const rest of ['=main\n', ' is a longer line of plain text, '.repeat(9), random.bytes(500)]) {
      const data = Buffer.concat([Buffer.from(magic, 'latin1'), Buffer.from(rest)]);
      t.is(libraryOf(data, { onWarning: t.fail }).toBuffer().toString('latin1', 8, 12), 'a.o/');
    }
  }
});

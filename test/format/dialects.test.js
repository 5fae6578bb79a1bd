import fs from 'node:fs';
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { Archive } from '../../dist/src/archive/archive.js';
import { BufferSource } from '../../dist/src/bytes/source.js';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { fixture, readFixture, Workspace } from '../support/workspace.js';

const open = (name, options) => openArchive(readFixture(`archives/${name}`), options);
const read = (name) => Archive.read(new BufferSource(readFixture(`archives/${name}`)));
const entries = (lib) => lib.symbols().map(({ name, path }) => `${name} in ${path}`);

const FORMATS = {
  gnu: ['gnu.a', 'gnu-no-index.a', 'gnu-sym64.a'],
  bsd: ['bsd.a', 'bsd-big-sorted.a', 'bsd-pdp11.a', 'package.deb'],
  darwin: ['darwin.a', 'darwin-64.a', 'universal.a', 'universal-64.a'],
  coff: ['coff.lib', 'import.lib', 'arm64ec.lib'],
  'aix-big': ['aix-big.a'],
  'aix-small': ['aix-small.a'],
  thin: ['thin.a'],
  v6: ['v6.a'],
  v7: ['v7-pdp11.a', 'v7-vax.a'],
};

test('every fixture is known for its dialect, and comes back byte for byte', (t) => {
  t.deepEqual(Object.values(FORMATS).flat().sort(), fs.readdirSync(fixture('archives')).sort());
  for (const [format, names] of Object.entries(FORMATS)) {
    for (const name of names) {
      t.is(open(name).format, format, name);
      t.deepEqual(open(name).toBuffer(), readFixture(`archives/${name}`), name);
    }
  }
});

test('a full rewrite gives the bytes that the original tool wrote', (t) => {
  for (const name of [
    'gnu.a',
    'coff.lib',
    'import.lib',
    'darwin.a',
    'darwin-64.a',
    'universal.a',
    'universal-64.a',
    'package.deb',
  ]) {
    const parsed = read(name);
    t.deepEqual(parsed.plan(parsed.parsed.members).toBuffer(), readFixture(`archives/${name}`), name);
  }
});

for (const [format, object] of [
  ['gnu', 'elf64-little'],
  ['darwin', 'mach-o64'],
  ['coff', 'coff'],
  ['aix-big', 'xcoff32'],
]) {
  testWith('llvm-ar-19')(`a new ${format} archive has the bytes that llvm-ar writes`, (t) => {
    const ws = new Workspace(t);
    const files = { 'a_rather_long_name.o': readFixture(`objects/${object}.o`) };
    if (format === 'aix-big') files['b64.o'] = readFixture('objects/xcoff64.o');
    for (const [name, data] of Object.entries(files)) ws.write(name, data);
    ws.sh('OBJECT_MODE=any llvm-ar-19 --format="$1" rcD theirs.a *.o', format.replace('aix-big', 'bigarchive'));
    t.is(
      createArchive({ format, files, deterministic: true }).toBuffer().toString('latin1'),
      ws.read('theirs.a', 'latin1'),
    );
  });
}

testWith('llvm-nm-19', 'ld.lld-19')('a 64-bit index is chosen only when offsets need it', (t) => {
  const ws = new Workspace(t);
  for (const [name, wideName] of [
    ['gnu.a', '/SYM64/'],
    ['darwin.a', '__.SYMDEF_64'],
    ['bsd.a', '__.SYMDEF_64'],
  ]) {
    const parsed = read(name);
    const { members } = parsed.parsed;
    const lastOffset = parsed.plan(members).placements.at(-1).headerOffset;
    t.false(
      parsed
        .plan(members, lastOffset + 1)
        .toBuffer()
        .includes(wideName),
    );
    ws.write(name, parsed.plan(members, lastOffset).toBuffer());
    t.true(ws.read(name).includes(wideName));
    t.deepEqual(ws.index(name), ws.index(fixture(`archives/${name}`)));
    t.is(ws.index(name).length, 6);
  }
  ws.sh('ld.lld-19 -e answer -o linked gnu.a');
  const narrowed = open('gnu-sym64.a');
  narrowed.fs.writeFileSync('/x', '');
  t.false(narrowed.toBuffer().includes('/SYM64/'));
});

test('dialects with only a 32-bit index refuse to outgrow it', (t) => {
  for (const parsed of [read('coff.lib'), read('aix-small.a')])
    t.throws(() => parsed.plan(parsed.parsed.members, 200), { code: 'EFBIG' });
});

test('a BSD index keeps its name, its order of entries and its byte order', (t) => {
  for (const [name, indexName, listSize] of [
    ['bsd-big-sorted.a', '__.SYMDEF SORTED', '00000028'],
    ['bsd-pdp11.a', '__.SYMDEF       ', '00002800'],
  ]) {
    const lib = open(name);
    lib.fs.writeFileSync('/more.o', readFixture('objects/aout-linux.o'));
    const bytes = lib.toBuffer();
    t.is(bytes.toString('latin1', 8, 24), indexName);
    t.is(bytes.toString('hex', 68, 72), listSize);
    t.true(Number(bytes.toString('latin1', 24, 36)) > Date.now() / 1000, 'the index is not older than the file');
    t.is(bytes.includes('_shared\0_strong\0data\0shared\0strong\0'), indexName.endsWith('SORTED'));
    t.deepEqual(entries(openArchive(bytes)).sort(), entries(lib).sort());
  }
});

test("a new BSD index takes its objects' byte order", (t) => {
  for (const [object, listSize] of [
    ['elf32-big', '00000028'],
    ['elf32-little', '28000000'],
  ]) {
    t.is(
      createArchive({ format: 'bsd', files: { 'a.o': readFixture(`objects/${object}.o`) } })
        .toBuffer()
        .toString('hex', 88, 92),
      listSize,
    );
  }
});

test('Darwin aligns every header and object, and pads only objects', (t) => {
  const object = Buffer.concat([readFixture('objects/mach-o64.o'), Buffer.alloc(3)]);
  const bytes = createArchive({ format: 'darwin', files: { 'odd.txt': 'abc', 'a.o': object, z: 'z' } }).toBuffer();
  const [text, padded] = Archive.read(new BufferSource(bytes)).parsed.members;
  t.deepEqual([text.size, (text.offset + text.size) % 8], [3, 0]);
  t.deepEqual([padded.offset % 8, padded.size], [0, object.length + 5]);
  t.is(bytes.length % 8, 0);
});

testWith('llvm-lipo-19', 'llvm-ar-19')('a universal library has a folder for each architecture', (t) => {
  const ws = new Workspace(t);
  for (const name of ['universal.a', 'universal-64.a']) {
    const lib = open(name);
    t.deepEqual(lib.fs.readdirSync('/').sort(), ['arm64', 'i386']);
    lib.fs.writeFileSync('/i386/notes.txt', 'abc');
    lib.fs.renameSync('/arm64/kinds.o', '/arm64/renamed.o');
    ws.write('lib.a', lib.toBuffer());
    const namesIn = (architecture) =>
      ws.lines('llvm-lipo-19 -thin "$1" lib.a -output thin.a; llvm-ar-19 t thin.a', architecture);
    t.deepEqual([namesIn('i386'), namesIn('arm64')], [['kinds.o', 'notes.txt'], ['renamed.o']]);
    t.true(ws.index('thin.a').includes('_strong in renamed.o'));
    lib.fs.writeFileSync('/outside', '');
    t.throws(() => lib.toBuffer(), { code: 'EPERM', message: /'outside'.*only inside/ });
  }
});

testWith('ar', 'nm')('a small AIX archive is read in list order, and GNU ar reads our rewrite', (t) => {
  const ws = new Workspace(t);
  const lib = open('aix-small.a');
  t.deepEqual(
    lib.members().map(({ path }) => path),
    ['kinds.o', 'notes.txt'],
  );
  lib.fs.writeFileSync(`/${'n'.repeat(255)}`, 'x');
  ws.write('lib.a', lib.toBuffer());
  t.false(ws.read('lib.a').includes('freed'));
  t.deepEqual(ws.names(), ['kinds.o', 'notes.txt', 'n'.repeat(255)]);
  t.deepEqual(ws.lines('nm -s lib.a 2>/dev/null | grep " in "'), entries(open('aix-small.a')));
  lib.fs.writeFileSync('/wide.o', readFixture('objects/xcoff64.o'));
  t.throws(() => lib.toBuffer(), { code: 'ENOTSUP', message: /'wide.o'.*64-bit/ });
});

testWith('llvm-ar-19')('AIX aligns a shared object as its auxiliary header asks, as llvm-ar does', (t) => {
  const ws = new Workspace(t);
  const shared = Buffer.alloc(20 + 72);
  for (const [at, value] of [
    [0, 0x01df],
    [16, 72],
    [20 + 40, 1],
    [20 + 44, 7],
    [20 + 46, 3],
  ])
    shared.writeUInt16BE(value, at);
  ws.write('a.txt', 'abc');
  ws.write('shr.o', shared);
  ws.sh('OBJECT_MODE=any llvm-ar-19 --format=bigarchive rcD theirs.a a.txt shr.o');
  const ours = createArchive({ format: 'aix-big', files: { 'a.txt': 'abc', 'shr.o': shared } }).toBuffer();
  t.is(ours.indexOf(shared) % 128, 0);
  t.is(ours.indexOf(shared), ws.read('theirs.a').indexOf(shared));
});

testWith('llvm-nm-19')('when the indexed one of two COFF definitions goes, the other takes over', (t) => {
  const ws = new Workspace(t);
  const object = readFixture('objects/coff.o');
  const lib = openArchive(createArchive({ format: 'coff', files: { 'a.obj': object, 'b.obj': object } }).toBuffer());
  t.false(entries(lib).includes('strong in b.obj'));
  lib.fs.unlinkSync('/a.obj');
  ws.write('lib.a', lib.toBuffer());
  t.true(ws.index().includes('strong in b.obj'));
});

test('Microsoft libraries store folders with backslashes', (t) => {
  const lib = openArchive(createArchive({ format: 'coff', files: { 'Debug/a.obj': '' } }).toBuffer());
  t.like(lib.members(), [{ path: 'Debug/a.obj', name: 'Debug\\a.obj' }]);
  lib.fs.writeFileSync('/a\\b', '');
  t.throws(() => lib.toBuffer(), { code: 'EINVAL', message: /backslash/ });
});

test('an index that we could not rebuild makes the archive read-only', (t) => {
  const som = archive(record('/', '\x02\x0b\x06\x19 an HP-UX index'), record('a.o/', 'x'));
  const ecoff = archive(record('__________ELEL_', 'hash'), record('a.o/', 'x'));
  for (const bytes of [som, ecoff]) {
    const lib = openArchive(bytes);
    t.false(lib.members().some(({ name }) => /^[/_]/.test(name)));
    lib.fs.writeFileSync('/new', '');
    t.throws(() => lib.toBuffer(), { code: 'EROFS', message: /can't rebuild/ });
  }
});

test('the historic formats are read', (t) => {
  t.like(open('v6.a').members(), [
    { name: 'notes', size: 5, mtime: 300_000_000, uid: 24, gid: 60001, mode: 0o100666 },
    { name: 'eightlen', mode: 0o100755 },
  ]);
  for (const lib of [open('v7-pdp11.a'), open('v7-vax.a')]) {
    t.like(lib.members(), [
      { name: 'notes', mtime: 300_000_000, uid: 3, gid: 1, mode: 0o100664 },
      { name: 'fourteen_len.o' },
    ]);
    t.is(lib.fs.readFileSync('/notes', 'utf8'), 'odd\n\n');
    t.deepEqual(entries(lib), ['_strong in fourteen_len.o', '_shared in fourteen_len.o']);
  }
});

test('the first headers of real historic archives are read', (t) => {
  const headers = [
    ['6dff6d61696e2e6f0000f7072e2c18b6ac00', 'main.o', 172],
    ['65ff616c6c7072696e742e6f000000009111f28b0001b48100007403', 'allprint.o', 884],
    ['65ff00006172632e630000000000000000000000a47824110a010000b481000088000000', 'arc.c', 136],
  ];
  for (const [hex, name, size] of headers) {
    t.like(openArchive(Buffer.concat([Buffer.from(hex, 'hex'), Buffer.alloc(size)])).members(), [{ name, size }]);
  }
});

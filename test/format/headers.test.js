import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { readFixture } from '../support/workspace.js';

const attributes = ({ mtime, uid, gid, mode }) => [mtime, uid, gid, mode.toString(8)];
const text = (lib) => lib.toBuffer().toString('latin1');

const ODD_HEADERS = {
  'blank fields': [{ mtime: '', uid: '', gid: '', mode: '' }, [0, 60001, 60001, '100644']],
  'NUL-filled fields': [{ mtime: '\0'.repeat(12), uid: '\0'.repeat(6), gid: '7\0\0\0\0\0' }, [0, 60001, 7, '100644']],
  'a date of -1': [{ mtime: -1 }, [0, 0, 0, '100644']],
  'ids that touch the next field': [
    { mtime: 999999999999, uid: 123456, gid: 654321, mode: 100755 },
    [999999999999, 123456, 654321, '100755'],
  ],
  'unreadable ids': [{ uid: 'root', gid: '1 2' }, [0, 60001, 60001, '100644']],
  "a folder's type bits": [{ mode: 40755 }, [0, 0, 0, '100755']],
};

for (const [title, [fields, expected]] of Object.entries(ODD_HEADERS)) {
  test(`a header with ${title} is read, and keeps its bytes`, (t) => {
    const lib = openArchive(archive(record('a/', 'x', fields)));
    t.deepEqual(attributes(lib.members()[0]), expected);
    lib.fs.writeFileSync('/b', '');
    t.true(text(lib).startsWith(`!<arch>\n${record('a/', 'x', fields)}b/`));
  });
}

test('a change to one field leaves the spelling of the others', (t) => {
  const fields = { mtime: -1, uid: '', gid: '', mode: 644 };
  const lib = openArchive(archive(record('a/', 'x', fields)));
  lib.fs.chownSync('/a', -1, 5);
  t.deepEqual(lib.toBuffer(), archive(record('a/', 'x', { ...fields, gid: 5 })));
});

test('an id too wide for its field is stored as 60001, and stat says so at once', (t) => {
  for (const [format, uid] of [
    ['gnu', 60001],
    ['aix-big', 1000000],
  ]) {
    const lib = createArchive({ format, files: { a: '' } });
    lib.fs.chownSync('/a', 1000000, 999999);
    t.like(lib.fs.statSync('/a'), { uid, gid: 999999 });
    t.like(openArchive(lib.toBuffer()).members()[0], { uid, gid: 999999 });
  }
});

test('a last member may lack its pad byte, and filler may follow it', (t) => {
  const whole = archive(record('a/', 'odd'));
  for (const bytes of [
    whole.subarray(0, -1),
    Buffer.concat([whole, Buffer.from('\n')]),
    Buffer.concat([whole, Buffer.alloc(440)]),
  ]) {
    const lib = openArchive(bytes, { deterministic: true });
    t.deepEqual(lib.toBuffer(), bytes);
    lib.fs.writeFileSync('/b', 'x');
    t.deepEqual(lib.toBuffer(), archive(record('a/', 'odd'), record('b/', 'x')));
  }
});

test('each archive keeps its way of spelling short names', (t) => {
  const index = record('/', '\0\0\0\0');
  for (const [before, spelled] of [
    [[record('a')], 'b'],
    [[record('a/')], 'b/'],
    [[index, record('a')], 'b'],
  ]) {
    const lib = openArchive(archive(...before), { deterministic: true });
    lib.fs.writeFileSync('/b', '');
    t.true(text(lib).endsWith(before.at(-1) + record(spelled)));
  }
});

test('a System V archive with NUL-ended long names keeps them so', (t) => {
  const object = readFixture('objects/coff.o').toString('latin1');
  const lib = openArchive(archive(record('/', '\0\0\0\0'), record('//', 'a long\nname.obj\0'), record('/0', object)));
  lib.fs.writeFileSync('/another_long_name', '');
  t.true(text(lib).includes('a long\nname.obj\0another_long_name\0'));
});

test('long names are spelled as the manuals say', (t) => {
  const written = (format, ...names) =>
    text(
      createArchive({ format, deterministic: true, files: Object.fromEntries(names.map((name) => [name, ''])) }),
    ).slice(8);
  const table = `${'//'.padEnd(48)}${'46'.padEnd(10)}\`\nfile_name_sample/\nlongerfilenamexample/\nd/e/\n\n`;
  t.is(
    written('gnu', 'fifteen_letters', 'file_name_sample', 'longerfilenamexample', 'd/e'),
    table + record('fifteen_letters/') + record('/0') + record('/18') + record('/40'),
  );
  t.is(
    written('bsd', 'sixteen_letters_', 'seventeen_letters', 'a b'),
    record('sixteen_letters_') + record('#1/17', 'seventeen_letters') + record('#1/3', 'a b'),
  );
});

test('an empty !<arch> file is a GNU archive', (t) => {
  t.is(openArchive(archive()).format, 'gnu');
  t.deepEqual(createArchive().toBuffer(), archive());
});

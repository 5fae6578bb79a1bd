import fc from 'fast-check';
import { Archive } from '../../dist/src/archive/archive.js';
import { BufferSource, bytesOf, wholeOf } from '../../dist/src/bytes/source.js';
import { WRITABLE_FORMATS } from '../../dist/src/format/dialects/table.js';
import { newMember } from '../../dist/src/format/member.js';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

// Below the public API, since that can neither repeat a name nor make one that is not UTF-8.
const letter = fc.constantFrom(...'abcXYZ019._-# \xe9\xff\x80');
const nameOfLength = (length) => fc.string({ unit: letter, minLength: length, maxLength: length });
const name = fc.oneof(
  fc.constantFrom(1, 2, 14, 15, 16, 17, 31, 254, 255).chain(nameOfLength),
  fc.constantFrom('dup.o', '#1', 'a b', 'end '),
);
const member = fc.record({
  name,
  data: fc.uint8Array({ maxLength: 9 }).map((bytes) => Buffer.from(bytes)),
  mtime: fc.nat({ max: 2 ** 31 - 1 }),
  uid: fc.constantFrom(0, 1000, 999_999),
  gid: fc.constantFrom(0, 20, 999_999),
  mode: fc.constantFrom(0o644, 0o100755),
});

for (const format of WRITABLE_FORMATS) {
  const reader = format === 'aix-small' ? 'ar' : 'llvm-ar-19';
  testWith(reader)(`random members survive a ${format} archive, as ${reader} reads it`, (t) => {
    const ws = new Workspace(t);
    // GNU ar decides what an AIX archive is for by its first member.
    const first =
      format === 'aix-small'
        ? [{ name: 'x.o', data: readFixture('objects/xcoff32.o'), mtime: 0, uid: 0, gid: 0, mode: 0o644 }]
        : [];
    const property = fc.property(fc.array(member, { minLength: 1, maxLength: 12 }), (random) => {
      const given = [...first, ...random];
      const members = given.map((each) => newMember(each.name, each, wholeOf(new BufferSource(each.data))));
      const bytes = Archive.create(format).plan(members).toBuffer();
      ws.write('lib.a', bytes);
      t.is(ws.spawn(reader, ['t', 'lib.a'], 'latin1').stdout, given.map((each) => `${each.name}\n`).join(''));
      t.deepEqual(ws.spawn(reader, ['p', 'lib.a'], 'buffer').stdout, Buffer.concat(given.map(({ data }) => data)));

      const again = Archive.read(new BufferSource(bytes));
      t.is(again.format, format);
      t.deepEqual(
        again.parsed.members.map((m) => ({
          name: m.name,
          data: bytesOf(m),
          mtime: m.mtime,
          uid: m.uid,
          gid: m.gid,
          mode: m.mode,
        })),
        given.map((each) => ({ ...each })),
      );
      t.is(new Set(again.entries.map(({ slot }) => slot.path)).size, given.length);
    });
    fc.assert(property, { seed: 1971, numRuns: 40 });
  });
}

import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { archiveOfNames } from '../support/bytes.js';

const CASES = {
  duplicates: [
    ['u.o', 'u.o'],
    ['u.o', 'u~2.o'],
    ['u.o', 'u~3.o'],
  ],
  'a real name like a duplicate': [
    ['u.o', 'u.o'],
    ['u.o', 'u~3.o'],
    ['u~2.o', 'u~2.o'],
  ],
  folders: [
    ['a/b/c.o', 'a/b/c.o'],
    ['back\\slash', 'back\\slash'],
  ],
  'paths that would leave the root': [
    ['/etc/passwd', 'etc/passwd'],
    ['../../up', '__/__/up'],
    ['..', '__~2'],
    ['./a//b/', 'a/b'],
    ['/', '_'],
    ['', '_~2'],
  ],
  'a repaired name and a real one': [
    ['./x', 'x~2'],
    ['x', 'x'],
  ],
  'a file and a folder': [
    ['a', 'a~2'],
    ['a/b', 'a/b'],
  ],
  'over-long parts': [
    [`${'n'.repeat(300)}.o`, `${'n'.repeat(253)}.o`],
    [`${'n'.repeat(301)}.o`, `${'n'.repeat(251)}~2.o`],
  ],
  'a cut inside a character': [['\xc3\xa9'.repeat(128), 'é'.repeat(127)]],
  'names that are not UTF-8': [
    ['caf\xe9', 'caf%E9~2'],
    ['caf\xe8', 'caf%E8'],
    ['caf%E9', 'caf%E9'],
    ['caf\xc3\xa9', 'café'],
  ],
};

for (const [title, pairs] of Object.entries(CASES)) {
  test(`every member gets a path of its own, and keeps its name: ${title}`, (t) => {
    const original = archiveOfNames(pairs.map(([name]) => name));
    const lib = openArchive(original, { deterministic: true });
    t.deepEqual(
      lib.members().map(({ path }) => path),
      pairs.map(([, path]) => path),
    );
    pairs.forEach(([, path], i) => {
      t.is(lib.fs.readFileSync(`/${path}`, 'utf8'), String(i));
      lib.fs.unlinkSync(`/${path}`);
      lib.fs.writeFileSync(`/${path}`, 'new');
    });
    const names = (each) => each.members().map(({ name, path }) => [name, path]);
    t.deepEqual(names(openArchive(lib.toBuffer())), names(openArchive(original)));
  });
}

test('a duplicate keeps its path when the one before it goes', (t) => {
  const lib = openArchive(archiveOfNames(['u.o', 'u.o']));
  lib.fs.unlinkSync('/u.o');
  t.like(lib.members(), [{ path: 'u~2.o', name: 'u.o' }]);
});

const REFUSED = [
  ['gnu', '__.SYMDEF', 'EINVAL'],
  ['bsd', '__.SYMDEF_64 SORTED', 'EINVAL'],
  ['gnu', 'a long name with a\nnewline', 'EINVAL'],
  ['gnu', 'n'.repeat(256), 'ENAMETOOLONG'],
  ['gnu', `${'d/'.repeat(129)}f`, 'ENAMETOOLONG'],
  ['aix-big', `folder/${'n'.repeat(249)}`, 'ENAMETOOLONG'],
];

test('a name that the dialect cannot store is refused, naming it', (t) => {
  for (const [format, path, code] of REFUSED) {
    const error = t.throws(() => createArchive({ format, files: { [path]: '' } }).toBuffer(), { code });
    t.true(error.message.includes(path.slice(0, 15)), error.message);
    t.notRegex(error.message, /\n/);
  }
});

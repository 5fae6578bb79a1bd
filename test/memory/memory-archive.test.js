import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { errorCodeOf, readFixture, Workspace } from '../support/workspace.js';

const foreign = () => archive(record('a/', 'secret', { mtime: 1234, uid: 4321, gid: 8765, mode: 100400 }));
const paths = (lib) => lib.members().map(({ path }) => path);

test('files show their headers, and anyone may edit them', (t) => {
  const lib = openArchive(foreign());
  t.like(lib.fs.statSync('/a'), { mtimeMs: 1234000, uid: 4321, gid: 8765, mode: 0o100400, size: 6 });
  lib.fs.appendFileSync('a', '!');
  t.deepEqual(lib.vol.toJSON(), { '/a': 'secret!' });
  t.like(lib.members(), [{ uid: 4321, mode: 0o100400 }]);
  t.true(Math.abs(lib.members()[0].mtime - Date.now() / 1000) < 60);
});

test('chmod and chown leave mtime, -1 leaves an id, and new files are 644', (t) => {
  const lib = openArchive(foreign());
  lib.fs.chmodSync('/a', 0o755);
  lib.fs.chownSync('/a', 7, -1);
  lib.fs.writeFileSync('/b', '');
  t.like(openArchive(lib.toBuffer()).members(), [
    { mtime: 1234, uid: 7, gid: 8765, mode: 0o100755 },
    { mode: 0o100644 },
  ]);
});

test("edits reach neither the caller's bytes nor an earlier result, and undoing them restores the input", (t) => {
  const input = foreign();
  const lib = openArchive(input);
  input.fill(0);
  const earlier = lib.toBuffer();
  const overwrite = (text) => lib.fs.writeSync(lib.fs.openSync('/a', 'r+'), text, 0);
  overwrite('S');
  t.true(lib.toBuffer().includes('Secret'));
  t.deepEqual(earlier, foreign());
  overwrite('s');
  lib.fs.utimesSync('/a', 1234, 1234);
  t.deepEqual(lib.toBuffer(), foreign());
});

test('links cannot be stored, and the error names the path', (t) => {
  for (const link of ['symlinkSync', 'linkSync']) {
    const lib = openArchive(foreign());
    lib.fs[link]('/a', '/b');
    t.throws(() => lib.toBuffer(), { code: 'EPERM', message: /can't store 'b'/ });
    lib.fs.unlinkSync('/b');
    t.deepEqual(lib.toBuffer(), foreign());
  }
});

test('a rename never drops members in silence', (t) => {
  const lib = createArchive({ files: { file: '', 'full/x': '', 'other/y': '', 'other/z': '' } });
  const refused = [
    ['file', 'full'],
    ['full', 'file'],
    ['other', 'full'],
    ['full', 'full/inside'],
  ];
  t.deepEqual(
    refused.map((pair) => errorCodeOf(() => lib.fs.renameSync(...pair))),
    ['EISDIR', 'ENOTDIR', 'ENOTEMPTY', 'EINVAL'],
  );
  lib.fs.symlinkSync('/file', '/link');
  lib.fs.renameSync('other/y', 'link');
  lib.fs.renameSync('link', 'other/z');
  lib.fs.unlinkSync('other/z');
  lib.fs.rmdirSync('other');
  t.deepEqual(paths(lib), ['file', 'full/x']);
});

test('the volume can be reset and filled from JSON', (t) => {
  const lib = openArchive(foreign(), { onWarning() {} });
  lib.vol.reset();
  lib.vol.fromJSON({ '/new/b': 'b', '/a': 'a', '/empty': null });
  t.deepEqual(paths(openArchive(lib.toBuffer())), ['a', 'new/b']);
});

test('save replaces the file behind a symlink, keeps its mode, and writes only for a change', async (t) => {
  const ws = new Workspace(t).library();
  ws.sh('chmod 640 lib.a; ln -s lib.a link.a');
  const lib = openArchive(pathToFileURL(ws.path('link.a')));
  const inode = () => fs.statSync(ws.path('lib.a')).ino;
  const first = inode();
  await lib.save();
  lib.fs.writeFileSync('/new', 'x');
  t.is(inode(), first);
  await lib.save();
  const second = inode();
  t.not(second, first);
  await lib.save();
  t.is(inode(), second);
  t.deepEqual(ws.read('lib.a'), lib.toBuffer());
  t.deepEqual(ws.lines('stat -c "%a %F" lib.a link.a'), ['640 regular file', '777 symbolic link']);
  lib.fs.unlinkSync('/new');
  await lib.save();
  t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  t.deepEqual(ws.list(), ['.bin', '.tmp', 'lib.a', 'link.a']);
});

testWith('root')('save keeps the owner', async (t) => {
  const ws = new Workspace(t).library();
  ws.sh('chown 12:34 lib.a');
  const lib = openArchive(ws.path('lib.a'));
  lib.fs.writeFileSync('/new', '');
  await lib.save();
  t.like(fs.statSync(ws.path('lib.a')), { uid: 12, gid: 34 });
});

test('save(path) writes a copy, and gives a new archive its file', async (t) => {
  const ws = new Workspace(t);
  const lib = createArchive({ format: 'bsd', files: { 'a.txt': 'hi' } });
  await t.throwsAsync(lib.save(), { code: 'EINVAL', message: /needs a path/ });
  await lib.save(ws.path('own.a'));
  await lib.save(ws.path('copy.a'));
  lib.fs.writeFileSync('/b', '');
  await lib.save();
  t.deepEqual(
    [paths(openArchive(ws.path('own.a'))), paths(openArchive(ws.path('copy.a')))],
    [['a.txt', 'b'], ['a.txt']],
  );
  await t.throwsAsync(lib.save(ws.path('none/x.a')), { code: 'ENOENT', message: /none\/x\.a: no such file/ });
});

for (const change of [
  'echo x > x; ar r lib.a x',
  'sed -i s/^odd/ODD/ lib.a',
  'rm lib.a',
  'cp -p lib.a old.a; sleep 0.02; printf X | dd of=lib.a bs=1 seek=400 conv=notrunc; touch -r old.a lib.a',
]) {
  testWith('ar')(`save refuses after: ${change}`, async (t) => {
    const ws = new Workspace(t).library();
    const lib = openArchive(ws.path('lib.a'));
    lib.fs.writeFileSync('/ours', '');
    ws.sh(change);
    const theirs = ws.try('cksum lib.a').stdout;
    await t.throwsAsync(lib.save(), { code: 'ESTALE', message: /lib\.a: another program has changed/ });
    t.is(ws.try('cksum lib.a').stdout, theirs);
  });
}

test('a thin archive reads the files that it names only when asked to', (t) => {
  const ws = new Workspace(t).library('thin.a');
  const links = openArchive(ws.path('lib.a'));
  ws.write('notes.txt', 'outside');
  t.is(links.fs.readlinkSync('/notes.txt'), ws.path('notes.txt'));
  t.throws(() => links.fs.readFileSync('/notes.txt'), { code: 'ENOENT' });
  t.throws(() => openArchive(ws.path('lib.a'), { followThin: true }), {
    code: 'ENOENT',
    message: /thin member 'kinds\.o'/,
  });
  ws.sh('touch kinds.o the_answer_to_everything.o');
  const followed = openArchive(ws.path('lib.a'), { followThin: true });
  t.is(followed.fs.readFileSync('/notes.txt', 'utf8'), 'outside');
  t.deepEqual(followed.toBuffer(), ws.read('lib.a'));
  followed.fs.unlinkSync('/notes.txt');
  t.throws(() => followed.toBuffer(), { code: 'EROFS' });
});

test('a format that cannot be written, and input of the wrong type, are refused', (t) => {
  for (const format of ['thin', 'zip'])
    t.throws(() => createArchive({ format }), { code: 'EINVAL', message: /choose from .*gnu/ });
  t.throws(() => openArchive(3), { instanceOf: TypeError });
  t.throws(() => createArchive('bsd'), { instanceOf: TypeError });
  t.throws(() => openArchive(foreign(), { followthin: true }), {
    instanceOf: TypeError,
    message: /no option 'followthin'/,
  });
});

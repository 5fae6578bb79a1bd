import { constants } from 'node:buffer';
import fs from 'node:fs';
import { inspect } from 'node:util';
import test from 'ava';
import { ArchiveError, createArchive, openArchive } from 'mount-ar';
import { record } from '../support/bytes.js';
import { testOnRequest, testWith } from '../support/needs.js';
import { withOrdinaryUser } from '../support/ordinary-user.js';
import { fixture, ROOT, readFixture, Workspace } from '../support/workspace.js';

const HUGE = 5 * 2 ** 30;

function openLazily(t, path) {
  const lib = openArchive(path, { lazy: true, onWarning() {} });
  t.teardown(() => lib.close());
  return lib;
}

/** A sparse archive: a member of HUGE bytes that ends in `end`, and a small one behind it. */
function writeHuge(ws) {
  ws.write('huge.a', `!<arch>\n${record('blob/', '', { size: HUGE })}`);
  fs.truncateSync(ws.path('huge.a'), 68 + HUGE - 3);
  fs.appendFileSync(ws.path('huge.a'), `end${record('note/', 'hi')}`);
  return ws.path('huge.a');
}

function openFilesIn({ dir }) {
  const links = fs.readdirSync('/proc/self/fd').map((fd) => `/proc/self/fd/${fd}`);
  return links.filter((link) => fs.existsSync(link) && fs.readlinkSync(link).startsWith(dir)).length;
}

test('every writable fixture is edited and saved, round after round, just as when it is in memory', async (t) => {
  const ws = new Workspace(t);
  for (const name of fs.readdirSync(fixture('archives'))) {
    ws.library(name);
    const [lazy, eager] = [openLazily(t, ws.path('lib.a')), openArchive(ws.read('lib.a'), { onWarning() {} })];
    t.deepEqual(lazy.toBuffer(), readFixture(`archives/${name}`), name);
    if (eager.readOnly) continue;
    const { path } = eager.members().at(-1);
    const edits = [
      (files) => files.chmodSync(path, 0o600),
      (files) => files.copyFileSync(path, `${path}2`),
      (files) => files.renameSync(path, `${path}3`),
      (files) => files.appendFileSync(`${path}2`, '\n'),
      (files) => files.unlinkSync(`${path}3`),
    ];
    for (const edit of edits) {
      for (const lib of [lazy, eager]) {
        edit(lib.fs);
        for (const member of lib.members()) if (member.path.startsWith(path)) lib.fs.utimesSync(member.path, 5, 5);
      }
      await lazy.save();
      const saved = openArchive(ws.read('lib.a'));
      t.deepEqual(saved.symbols(), eager.symbols(), `${name}: ${edit}`);
      t.deepEqual(saved.vol.toJSON(), openArchive(eager.toBuffer()).vol.toJSON(), `${name}: ${edit}`);
      t.deepEqual([lazy.vol.toJSON(), lazy.symbols()], [eager.vol.toJSON(), eager.symbols()]);
      t.deepEqual(lazy.toBuffer(), ws.read('lib.a'));
    }
  }
});

test('an archive and a member past 4 GiB are read in parts', async (t) => {
  const lib = openLazily(t, writeHuge(new Workspace(t)));
  t.is(lib.fs.readFileSync('note', 'utf8'), 'hi');
  t.is(lib.fs.statSync('blob').size, HUGE);
  t.deepEqual(await lib.fs.createReadStream('blob', { start: HUGE - 3, encoding: 'utf8' }).toArray(), ['end']);
  lib.fs.truncateSync('blob', 2);
  t.deepEqual(openArchive(lib.toBuffer()).vol.toJSON(), { '/blob': '\0\0', '/note': 'hi' });
});

test('a member that no Buffer or string can hold is refused by name, and stays as it was', async (t) => {
  const ws = new Workspace(t);
  const lib = openLazily(t, writeHuge(ws));
  const refusal = { instanceOf: ArchiveError, code: 'ERR_LIMIT', message: /^'blob' is too large.*as a stream/ };
  // Later versions of Node would really read it.
  if (constants.MAX_LENGTH < HUGE) {
    for (const call of ['readFileSync', 'appendFileSync', 'copyFileSync']) {
      t.throws(() => lib.fs[call]('blob', 'utf8'), refusal);
    }
    t.throws(() => lib.vol.toJSON(), refusal);
    await t.throwsAsync(lib.fs.promises.readFile('blob'), refusal);
    t.is(lib.fs.statSync('blob').size, HUGE);
  }
  lib.fs.truncateSync('blob', constants.MAX_STRING_LENGTH + 1);
  t.throws(() => lib.fs.readFileSync('blob', 'latin1'), refusal);
  lib.fs.truncateSync('blob', 1);
  t.throws(() => lib.fs.truncateSync('blob', 2 ** 50), refusal);
  t.deepEqual(lib.vol.toJSON(), { '/blob': '\0', '/note': 'hi' });
});

testOnRequest('MOUNT_AR_SLOW', 'ar')('an archive past 4 GiB is saved in little memory', (t) => {
  const ws = new Workspace(t, { seconds: 600 });
  const script = `const lib = require(process.argv[1]).openArchive(process.argv[2], { lazy: true });
    lib.fs.appendFileSync('note', '!');
    lib.save().then(() => console.log(process.resourceUsage().maxRSS))`;
  t.true(Number(ws.sh('node -e "$@"', script, ROOT, writeHuge(ws))) < 200 * 1024);
  t.is(ws.sh('ar p huge.a | tail -c 6'), 'endhi!');
});

testWith('ar')('a change in place is ESTALE for reads and saves, and is left as it is', async (t) => {
  const ws = new Workspace(t).library();
  const lib = openLazily(t, ws.path('lib.a'));
  lib.fs.writeFileSync('ours', 'kept');
  ws.sh('printf X | dd of=lib.a bs=1 seek=400 conv=notrunc; touch -d 2001-01-01 lib.a; cp lib.a theirs.a');
  const stale = { instanceOf: ArchiveError, code: 'ESTALE', message: /lib\.a: another program has changed/ };
  t.throws(() => lib.fs.readFileSync('notes.txt'), stale);
  t.throws(() => lib.fs.appendFileSync('notes.txt', 'x'), stale);
  t.throws(() => lib.toBuffer(), stale);
  await t.throwsAsync(lib.fs.createReadStream('notes.txt').toArray(), stale);
  await t.throwsAsync(lib.save(), stale);
  await t.throwsAsync(lib.save(ws.path('copy.a')), stale);
  t.is(lib.fs.readFileSync('ours', 'utf8'), 'kept');
  t.deepEqual(ws.list(), ['.bin', '.tmp', 'lib.a', 'theirs.a']);
  t.deepEqual(ws.read('lib.a'), ws.read('theirs.a'));
});

test('an archive that is replaced goes on being read as it was, but is not saved over the new one', async (t) => {
  const ws = new Workspace(t).library();
  const lib = openLazily(t, ws.path('lib.a'));
  await createArchive({ files: { 'notes.txt': 'theirs' } }).save(ws.path('lib.a'));
  t.deepEqual(lib.toBuffer(), readFixture('archives/gnu.a'));
  await t.throwsAsync(lib.save(), { code: 'ESTALE' });
});

test('a deleted file that is still open outlives a save', async (t) => {
  const lib = openLazily(t, new Workspace(t).library().path('lib.a'));
  const [before, fd] = [lib.fs.readFileSync('notes.txt'), lib.fs.openSync('notes.txt')];
  lib.fs.rmSync('notes.txt');
  await lib.save();
  t.deepEqual(lib.fs.readFileSync(fd), before);
});

test('one descriptor is held, until close or using lets it go', async (t) => {
  const ws = new Workspace(t).library();
  for (const close of ['close', Symbol.dispose, Symbol.asyncDispose]) {
    const lib = openArchive(ws.path('lib.a'), { lazy: true });
    lib.fs.appendFileSync('new', 'x');
    await lib.save();
    await lib.save(ws.path('copy.a'));
    t.is(openFilesIn(ws), 1);
    await lib[close]();
    lib.close();
    t.is(openFilesIn(ws), 0);
    const closed = { code: 'EBADF', message: /lib\.a: the archive has been closed/ };
    t.throws(() => lib.fs.readFileSync('notes.txt'), closed);
    await t.throwsAsync(lib.save(), closed);
  }
  ws.write('bad.a', 'no archive');
  t.throws(() => openArchive(ws.path('bad.a'), { lazy: true }), { code: 'ERR_NOT_ARCHIVE', message: /bad\.a/ });
  t.is(openFilesIn(ws), 0);
});

test('readOnly says why, and console.log is one line even when nothing can be stored', (t) => {
  t.regex(openArchive(readFixture('archives/thin.a')).readOnly, /thin archive/);
  const lib = createArchive({ format: 'bsd', files: { a: 'secret' } });
  t.is(lib.readOnly, undefined);
  lib.fs.symlinkSync('a', 'b');
  t.is(inspect(lib), "MemoryArchive { format: 'bsd', files: 2 }");
});

testWith('root')('readOnly tells of a file that this user may not write', (t) => {
  const script = `chmod 444 lib.a; as_user node -p "require('$PROJECT').openArchive('lib.a').readOnly"`;
  t.deepEqual(withOrdinaryUser(new Workspace(t).library(), script), ["you can't write it (permission denied)"]);
});

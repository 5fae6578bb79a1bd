// The main promise, on a copy of the real libc.a.
import fs from 'node:fs';
import { openArchive } from 'mount-ar';
import { can, testEachDriver } from '../../support/needs.js';
import { NOBODY, withOrdinaryUser } from '../../support/ordinary-user.js';
import { Workspace } from '../../support/workspace.js';

const TOOLS = ['gcc', 'ar', 'nm'];
const nmIndex = (ws) => ws.lines('nm -s lib.a 2>/dev/null | grep " in "');

function withLibc(t, driver) {
  const ws = new Workspace(t, { driver });
  ws.sh('cp "$(gcc -print-file-name=libc.a)" lib.a; chmod 644 lib.a; cp lib.a original.a');
  ws.compile('mine.o', 'int mine(void) { return 42; }');
  return ws;
}

testEachDriver('the mount equals ar x, shows the headers, and reading changes nothing', TOOLS, (t, driver) => {
  const ws = withLibc(t, driver);
  ws.sh(
    'chmod 640 mine.o; touch -d @1234567890 mine.o; ar rU lib.a mine.o; mkdir extracted; cd extracted; ar x ../lib.a',
  );
  const identity = () => ws.sh('stat -c "%i %y %z" lib.a; cksum lib.a');
  const before = identity();
  ws.mount();
  t.is(ws.sh('diff -r mnt extracted'), '');
  t.deepEqual(ws.lines('stat -c "%Y %u %g %a" mnt/mine.o mnt/printf.o'), [
    `1234567890 ${process.getuid()} ${process.getgid()} 640`,
    '0 0 0 644',
  ]);
  ws.unmount();
  t.is(identity(), before);
});

testEachDriver('a copied object links at once, and the index follows mv and rm', TOOLS, (t, driver) => {
  const ws = withLibc(t, driver);
  ws.compile('main.o', 'int mine(void); int main(void) { return mine(); }');
  const before = nmIndex(ws);
  ws.mount();
  t.is(ws.try('cp mine.o mnt/ && settle && gcc -static main.o lib.a && ./a.out').status, 42);
  ws.sh('mv mnt/mine.o mnt/a_much_longer_name.o; settle');
  t.deepEqual(nmIndex(ws), [...before, 'mine in a_much_longer_name.o']);
  ws.sh('rm mnt/a_much_longer_name.o mnt/printf.o; settle');
  t.deepEqual(
    nmIndex(ws),
    before.filter((entry) => !entry.endsWith(' in printf.o')),
  );
  t.true(before.includes('printf in printf.o'));
});

testEachDriver('-o deterministic gives the bytes of ar rD and ar dD', TOOLS, (t, driver) => {
  const ws = withLibc(t, driver);
  ws.sh('for name in printf.o a_name_for_the_table.o; do cp mine.o $name; done; printf odd > odd.txt');
  const [longName] = ws.names().filter((name) => name.length > 15);
  ws.mount(['-o', 'deterministic']);
  for (const [operation, name] of [
    ['r', 'mine.o'],
    ['r', 'odd.txt'],
    ['r', 'a_name_for_the_table.o'],
    ['r', 'printf.o'],
    ['d', longName],
    ['d', 'ioputs.o'],
  ]) {
    ws.sh(`${operation === 'r' ? 'cp "$2" mnt/' : 'rm "mnt/$2"'}; settle; ar "$1"D original.a "$2"`, operation, name);
    t.true(ws.read('lib.a').equals(ws.read('original.a')), `${operation} ${name}`);
  }
  if (can(driver, 'stored owners')) t.is(ws.sh('stat -c "%Y %u %a" mnt/mine.o'), '0 0 644');
});

testEachDriver(
  'cp -p stores mtime, and an id that is too wide becomes 60001',
  [...TOOLS, 'stored owners'],
  (t, driver) => {
    const ws = withLibc(t, driver);
    const stored = () => ws.sh('ar tv lib.a mine.o | tr -s " "');
    const size = ws.read('mine.o').length;
    ws.mount();
    ws.sh(
      'touch -a -d 1999-01-01 mine.o; touch -m -d 2001-02-03 mine.o; cp -p mine.o mnt/; chmod 600 mnt/mine.o; chown 5:6 mnt/mine.o',
    );
    t.is(stored(), `rw------- 5/6 ${size} Feb 3 00:00 2001 mine.o`);
    t.is(ws.sh('chown 1234567 mnt/mine.o; stat -c %u:%g mnt/mine.o'), '60001:6');
    t.is(stored(), `rw------- 60001/6 ${size} Feb 3 00:00 2001 mine.o`);
  },
);

/** Runs on any fs: `node edits.cjs mount|memory ARCHIVE`. */
const EDITS = `const real = require('fs');
  const lib = process.argv[2] === 'memory' && require(process.argv[4]).openArchive(process.argv[3]);
  const [fs, root] = lib ? [lib.fs, ''] : [real, 'mnt'];
  process.umask(0o022);
  fs.writeFileSync(root + '/mine.o', real.readFileSync('mine.o'));
  fs.writeFileSync(root + '/printf.o', real.readFileSync('mine.o'));
  fs.appendFileSync(root + '/ioputs.o', 'xx');
  fs.renameSync(root + '/malloc.o', root + '/the_memory_allocator.o');
  fs.chmodSync(root + '/abort.o', 0o400);
  fs.unlinkSync(root + '/exit.o');
  for (const name of ['mine.o', 'printf.o', 'ioputs.o']) fs.utimesSync(root + '/' + name, 5, 77);
  if (lib) lib.save();`;

testEachDriver(
  'a mount and memory give the same archive, also for a user who owns no member',
  [...TOOLS, 'root', 'setpriv'],
  (t, driver) => {
    const ws = withLibc(t, driver);
    ws.write('edits.cjs', EDITS);
    ws.sh('for name in root-mount root-memory user-mount user-memory; do cp lib.a $name.a; done');
    const both = (
      who,
      runAs,
    ) => `${runAs} bash -ec 'mount-ar --driver $DRIVER ${who}-mount.a mnt; node edits.cjs mount; mount-ar -u mnt
    node edits.cjs memory ${who}-memory.a $PROJECT'`;
    withOrdinaryUser(ws, `${both('user', 'as_user')}; ${both('root', '')}`);
    for (const who of ['root', 'user']) t.true(ws.read(`${who}-mount.a`).equals(ws.read(`${who}-memory.a`)), who);
    const lib = openArchive(ws.path('user-mount.a'));
    t.like(lib.fs.statSync('/mine.o'), { uid: NOBODY, mtimeMs: 77_000 });
    t.like(lib.fs.statSync('/printf.o'), { uid: 0, size: fs.statSync(ws.path('mine.o')).size });
  },
);

// Getting back what an edit replaced, and hearing of what an archive can't keep.
import { archive, record } from '../../support/bytes.js';
import { testFuseDrivers } from '../../support/needs.js';
import { rescueFileIn } from '../../support/saving.js';
import { Workspace } from '../../support/workspace.js';

testFuseDrivers('.ar/original shows the members as they were mounted, and undoes a mistake', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const index = () => ws.sh('nm -s lib.a 2>/dev/null | grep " in "');
  const before = index();
  ws.mount();
  ws.sh('echo new > mnt/new; echo more >> mnt/notes.txt; rm mnt/kinds.o');
  t.deepEqual(ws.lines('cd mnt; diff -rq .ar/original . || true'), [
    'Only in .ar/original: kinds.o',
    'Only in .: new',
    'Files .ar/original/notes.txt and ./notes.txt differ',
  ]);
  for (const change of ['echo > notes.txt', 'rm notes.txt', 'touch x', 'mv notes.txt ../..', 'chmod 600 notes.txt']) {
    t.regex(ws.try(`cd mnt/.ar/original; ${change}`).stderr, /Read-only file system/, change);
  }
  ws.sh('cp lib.a other.a; mv other.a lib.a; rm mnt/new; cp mnt/.ar/original/* mnt/; diff -r mnt/.ar/original mnt');
  t.deepEqual(index().split('\n').sort(), before.split('\n').sort());
  t.like(ws.cli('-u', 'mnt'), { status: 0, stderr: '' });
});

testFuseDrivers('.ar/original gives way when the disk needs its room, or its bytes are gone', ['root'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.sh('mkdir disk; mount -t tmpfs -o size=2500k tmpfs disk');
  ws.write('disk/lib.a', archive(record('big/', 'x'.repeat(2 ** 20))));
  for (const [script, cause] of [
    ['echo 1 > mnt/a; cmp mnt/big mnt/.ar/original/big; echo 2 > mnt/a', 'the disk needed its room'],
    ['cat "$FIXTURES/archives/gnu.a" > disk/lib.a; echo 3 > mnt/a', 'another program wrote over it'],
  ]) {
    ws.mount([], 'disk/lib.a');
    t.is(ws.sh(`${script}; ls mnt/.ar | xargs; mount-ar -u mnt`), 'index needs symbols');
    t.regex(ws.log(), new RegExp(`.ar/original no longer shows .*: ${cause}`));
  }
});

for (const [title, script, name] of [
  ['a truncation', ': > mnt/kinds.o; chmod 600 mnt/kinds.o', 'kinds.o'],
  ['a short copy', 'head -c 200 good.o > mnt/kinds.o; echo more > mnt/other', 'kinds.o'],
  [
    'a removal and a short copy',
    'rm mnt/kinds.o; echo 1 > mnt/a; echo 2 > mnt/a; head -c 200 good.o > mnt/kinds.o',
    'kinds.o',
  ],
  ['the truncation of a new object', 'cp good.o mnt/; truncate -s 100 mnt/good.o', 'good.o'],
]) {
  testFuseDrivers(`after ${title}, the good object is rescued and -u says so`, ['ar'], (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    ws.mount();
    ws.sh(`cp mnt/kinds.o good.o; ${script}; sync mnt/${name}`);
    const { status, stderr } = ws.cli('-u', 'mnt');
    t.is(status, 0);
    t.is(ws.sh('ar p "$1" | cmp - good.o; ar t "$1"', rescueFileIn(stderr)), name);
  });
}

testFuseDrivers('a torn object that is mended or removed leaves no rescue file', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  ws.sh('truncate -s 100 mnt/*.o; cp mnt/.ar/original/kinds.o mnt/; rm mnt/the*');
  t.like(ws.cli('-u', 'mnt'), { status: 0, stderr: '' });
  t.false(ws.list().join().includes('rescue'));
});

testFuseDrivers('-u repeats the warnings that still hold, with status 0', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  ws.sh(`cd mnt; mkdir empty filled; mkdir -m 700 private; touch filled/a private/a
    head -c 100 kinds.o | tee cut.o > mended.o; cp kinds.o mended.o`);
  const { status, stderr } = ws.cli('-u', 'mnt');
  t.deepEqual([status, stderr.match(/'[\w.]+'/g).sort()], [0, ["'cut.o'", "'empty'", "'private'"]]);
});

// The kept versions: what a kill or a full disk does to them, and when they go.
import fs from 'node:fs';
import { archive, record } from '../../support/bytes.js';
import { testWith } from '../../support/needs.js';
import { readFixture, Workspace } from '../../support/workspace.js';

const KEPT = '.state/mount-ar/undo-v1';
const edit = (text) => `mount-ar --driver folder -o deterministic lib.a -- sh -c 'echo ${text} > notes.txt'`;

/** From the Nth call that changes the disk: dies at it, or finds the disk full. */
const FAULT = `const fs = require('fs');
  const [kind, at] = process.env.FAULT.split(' ');
  let count = 0;
  for (const name of ['linkSync', 'renameSync', 'unlinkSync', 'writeFileSync', 'writeSync', 'fsyncSync']) {
    const real = fs[name];
    fs[name] = (...values) => {
      const isAside = values[0] === 1 || values[0] === 2 || (kind === 'full' && name === 'unlinkSync');
      if (isAside || ++count < Number(at)) return real(...values);
      fs.closeSync(fs.openSync(process.env.MARK, 'w'));
      if (kind === 'kill') process.kill(process.pid, 'SIGKILL');
      throw Object.assign(new Error('ENOSPC'), { code: 'ENOSPC', errno: -28 });
    };
  }`;

for (const kind of ['kill', 'full']) {
  for (const [work, command, result] of [
    ['a save', edit('third'), 'third'],
    ['an undo', 'mount-ar --undo lib.a', 'first'],
  ]) {
    testWith('ar')(
      `after a ${kind === 'kill' ? 'kill' : 'full disk'} at any point of ${work}, --undo is right or refuses`,
      (t) => {
        const ws = new Workspace(t, { seconds: 300 }).library();
        const notes = () => ws.sh('mount-ar --check lib.a > /dev/null; ar p lib.a notes.txt');
        ws.write('fault.cjs', FAULT);
        ws.sh(`${edit('first')}; ${edit('second')}; cp -a lib.a saved.a; cp -a ${KEPT} saved`);
        const seen = new Set();
        for (let at = 1; at === 1 || fs.existsSync(ws.path('hit')); at++) {
          ws.sh(`rm -rf hit ${KEPT}; cp -a saved ${KEPT}; cp saved.a x; mv x lib.a`);
          ws.try(`FAULT="$1" MARK=$PWD/hit NODE_OPTIONS="-r $PWD/fault.cjs" ${command}`, `${kind} ${at}`);
          const now = notes();
          seen.add(now);
          const { status, stderr } = ws.cli('--undo', 'lib.a');
          if (status === 0) t.is(notes(), now === 'second' ? 'first' : 'second', `at call ${at}`);
          else t.true(kind === 'full' && /nothing to undo/.test(stderr), `at call ${at}: ${stderr}`);
        }
        t.deepEqual([...seen].sort(), [result, 'second'].sort());
      },
    );
  }
}

testWith('root', 'ar')('a version on another disk is a copy, and one on the same disk gives way to a save', (t) => {
  const ws = new Workspace(t);
  const bytes = archive(record('big/', 'x'.repeat(2 ** 20)));
  ws.sh('mkdir disk; mount -t tmpfs -o size=2500k tmpfs disk');
  ws.write('disk/lib.a', bytes);
  const add = (name) => `mount-ar --driver folder disk/lib.a -- touch ${name}`;
  ws.sh(`${add('a')}; mount-ar --undo disk/lib.a`);
  t.deepEqual(ws.read('disk/lib.a'), bytes);
  ws.sh(`export XDG_STATE_HOME=$PWD/disk; ${add('a')}; ${add('b')}; ${add('c')}`);
  t.deepEqual(ws.names('disk/lib.a'), ['big', 'a', 'b', 'c']);
});

testWith(
  'root',
  'ar',
  'script',
)("a full disk takes neither an undo's own version nor a failed command's edits", (t) => {
  const ws = new Workspace(t);
  const bytes = archive(record('big/', 'x'.repeat(1700 * 1024)));
  ws.sh('mkdir disk; mount -t tmpfs -o size=3m tmpfs disk');
  ws.write('disk/lib.a', bytes);
  ws.env.XDG_STATE_HOME = ws.path('disk');
  const run = 'mount-ar --driver folder disk/lib.a --';
  t.regex(ws.try(`${run} rm big; mount-ar --undo disk/lib.a`).stderr, /no space left/);
  ws.sh('mount -o remount,size=4m disk; mount-ar --undo disk/lib.a');
  t.deepEqual(ws.read('disk/lib.a'), bytes);

  ws.sh(`${run} rm big; script -qc "${run} sh -c 'echo work > new; false'" /dev/null < /dev/null`);
  t.regex(ws.sh(`${run} truncate -s 3M huge 2>&1`), /versions that were kept for --undo have been removed/);
  t.is(ws.sh('ar p disk/mount-ar/undo-v1/lib.a.rescue-* new'), 'work');
});

testWith()('versions go after 7 days, and past 1 GiB in all', (t) => {
  const ws = new Workspace(t).library();
  const undoes = (name) => ws.cli('--undo', name).status === 0;
  ws.sh(`for name in old mid new; do cp lib.a $name.a; done; mount-ar --driver folder old.a -- rm kinds.o
    touch -d '8 days ago' ${KEPT}/*; mount-ar --driver folder mid.a -- rm kinds.o`);
  t.is(ws.list(KEPT).length, 2);
  t.false(undoes('old.a'));
  ws.sh(`truncate -s 1G ${KEPT}/ballast; mount-ar --driver folder new.a -- rm kinds.o`);
  t.false(undoes('mid.a'));
  t.true(undoes('new.a'));
  t.deepEqual(ws.read('new.a'), readFixture('archives/gnu.a'));
});

testWith('ar')('a state folder that cannot keep a version fails no save', (t) => {
  const ws = new Workspace(t).library();
  t.like(ws.try(`mkdir -p .state/mount-ar; touch ${KEPT}; ${edit('saved')}`), { status: 0, stderr: '' });
  t.is(ws.sh('ar p lib.a notes.txt'), 'saved');
});

testWith('ar')('--diff of one archive lists its last edit, or says that none is kept', (t) => {
  const ws = new Workspace(t).library();
  t.like(ws.cli('--diff', 'lib.a'), { status: 1, stdout: '' });
  ws.sh(edit('first'));
  const { status, stdout } = ws.cli('--diff', 'lib.a');
  t.is(status, 7);
  t.regex(stdout, /^changed {2}notes.txt$/m);
});

testWith('ar')('a merge or conversion over another archive can be undone, unless a script made it', (t) => {
  const ws = new Workspace(t).library();
  ws.sh('echo mine > mine.txt; ar rc keep.a mine.txt; echo text > notes');
  const before = ws.read('keep.a');
  for (const job of ['--merge lib.a --output', '--convert bsd lib.a']) {
    t.regex(ws.sh(`mount-ar -v ${job} keep.a 2>&1`), /; to go back: mount-ar --undo keep\.a$/);
    ws.sh('mount-ar --undo keep.a');
    t.deepEqual(ws.read('keep.a'), before);
    t.regex(ws.try(`mount-ar -v ${job} notes`).stderr, /is no archive, so it is not replaced/);
  }
  t.is(
    ws.sh(`rm -r ${KEPT}; mount-ar --merge lib.a --output keep.a 2>&1; ls .state/mount-ar | grep -c undo || true`),
    '0',
  );
});

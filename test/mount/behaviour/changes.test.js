// Seeing an edit, sending it to another file, and taking it back: alike on every driver.
import fs from 'node:fs';
import { mount } from 'mount-ar/mount';
import { testEachDriver } from '../../support/needs.js';
import { withOrdinaryUser } from '../../support/ordinary-user.js';
import { eventually, readFixture, Workspace } from '../../support/workspace.js';

const GNU = readFixture('archives/gnu.a');
const ORIGINAL = ['kinds.o', 'notes.txt', 'the_answer_to_everything.o'];
const SILENT = { status: 0, stderr: '' };
const EDIT = 'echo new > new; rm the_*; mv notes.txt README';
const LISTED = [
  'added    new',
  'removed  the_answer_to_everything.o',
  'renamed  notes.txt -> README',
  'lost     answer in the_answer_to_everything.o',
];
const SUMMARY = "added 'new'; removed 'the_answer_to_everything.o'; renamed 'README'; 1 symbol lost";

function workspace(t, driver) {
  const ws = new Workspace(t, { driver }).library();
  const run = (script, ...flags) => ws.cli('--driver', driver, ...flags, 'lib.a', '--', 'sh', '-ec', script);
  return { ws, run };
}

const atTerminal = (ws, script) => ws.try('script -qec "$1" /dev/null < /dev/null', script);

testEachDriver('--dry-run lists the changes, and saves nothing', [], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  t.like(run(EDIT, '--dry-run'), { ...SILENT, stdout: `${LISTED.join('\n')}\n` });
  t.like(run('rm kinds.o; exit 3', '--dry-run', '--json'), { status: 3, stderr: '' });
  t.like(JSON.parse(run('true', '--dry-run', '--json').stdout), { isSame: true });
  t.deepEqual(ws.read('lib.a'), GNU);
  t.deepEqual(ws.list('.tmp'), []);
  t.regex(ws.cli('--undo', 'lib.a').stderr, /nothing to undo/);
});

testEachDriver('--diff of a mount has its unsaved edits, and --save saves them', ['ar'], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  ws.mount(['-o', 'async']);
  t.like(ws.cli('--diff', 'mnt'), { ...SILENT, stdout: '' });
  t.like(ws.try(`(cd mnt; ${EDIT}); mount-ar --diff mnt`), { status: 7, stdout: `${LISTED.join('\n')}\n` });
  t.is(ws.cli('--save', 'mnt').status, 0);
  t.deepEqual(ws.names(), ['kinds.o', 'README', 'new']);
  t.deepEqual(JSON.parse(ws.cli('--diff', '--json', 'mnt').stdout).added, ['new']);
  ws.unmount();
  t.like(run('rm new; mount-ar --diff . || mount-ar --save .'), { status: 2, stdout: 'removed  new\n' });
});

testEachDriver('a summary goes to a terminal or to -v, and a script hears nothing', ['script'], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  t.regex(run('true', '-v').stderr, /^mount-ar: lib\.a: nothing changed$/m);
  t.is(
    atTerminal(ws, `mount-ar --driver $DRIVER lib.a -- sh -c '${EDIT}'`).stdout,
    `mount-ar: lib.a: ${SUMMARY}; to go back: mount-ar --undo lib.a\r\n`,
  );
  t.like(run('rm new'), SILENT);
  t.regex(run('touch -d 2001-01-01 README; touch more', '-v').stderr, /: added 'more'; a new date on 'README'; /);
  t.regex(run('touch README', '-v').stderr, /: nothing changed but the date of 'README'; /);
  ws.mount();
  t.is(
    ws.try('chmod 600 mnt/README; mount-ar -v -u mnt').stderr,
    `mount-ar: lib.a: new attributes on 'README'; to go back: mount-ar --undo ${ws.path('lib.a')}\n`,
  );
  ws.mount();
  t.is(atTerminal(ws, 'mount-ar -u mnt').stdout, 'mount-ar: lib.a: nothing changed\r\n');
});

testEachDriver('the summary names a need that a removal leaves, which is no failure', ['gcc', 'ar'], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  ws.compile('user.o', 'int answer(void); int use(void) { return answer(); }');
  ws.sh('ar r lib.a user.o');
  const { status, stderr } = run('rm the_*', '-v');
  t.is(status, 0);
  t.regex(stderr, /its members still need 'answer', which it no longer defines/);
});

testEachDriver('--output is written even with no edit, and only over an archive', ['ar'], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  const statData = () => ws.sh('stat -c "%i %y %z" lib.a');
  const before = statData();
  t.is(run('rm kinds.o; false', '--output', 'out.a').status, 1);
  t.false(fs.existsSync(ws.path('out.a')));
  t.like(run('true', '--output', 'out.a'), SILENT);
  t.deepEqual(ws.read('out.a'), GNU);
  t.like(run('rm kinds.o', '--output', 'out.a'), SILENT);
  t.deepEqual(ws.names('out.a'), ORIGINAL.slice(1));
  t.deepEqual(ws.lines('mount-ar --undo out.a; ar t out.a'), ORIGINAL);

  ws.write('mine.o', 'precious');
  t.like(run('touch "$OLDPWD/ran"', '--output', 'mine.o'), {
    status: 1,
    stderr: 'mount-ar: mine.o: it exists and is no archive, so it is not replaced\n',
  });
  t.false(fs.existsSync(ws.path('ran')));
  t.is(run('true', '--output', './lib.a').status, 2);
  t.is(statData(), before);

  ws.mount(['--output', 'live.a']);
  t.deepEqual(ws.read('live.a'), GNU);
  t.is(ws.sh('ar d lib.a notes.txt; echo new > mnt/new; cat mnt/notes.txt; mount-ar -u live.a'), 'odd');
  t.deepEqual(ws.names('live.a'), [...ORIGINAL, 'new']);
});

testEachDriver(
  '--output and --dry-run work on an archive that the user cannot write',
  ['root', 'setpriv'],
  (t, driver) => {
    const { ws } = workspace(t, driver);
    const output = withOrdinaryUser(
      ws,
      `mkdir vendor; install -m 444 lib.a vendor/
    as_user mount-ar --driver $DRIVER vendor/lib.a --dry-run -- rm notes.txt
    as_user mount-ar --driver $DRIVER vendor/lib.a --output out.a -- rm kinds.o; ls -A vendor`,
    );
    t.deepEqual(output, ['removed  notes.txt', 'lib.a']);
    t.deepEqual(ws.names('out.a'), ORIGINAL.slice(1));
  },
);

testEachDriver('--undo swaps two versions, and refuses to lose anything', ['ar'], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  ws.mount();
  ws.sh('echo 1 > mnt/a; settle; echo 2 > mnt/b; settle');
  t.like(ws.cli('--undo', 'lib.a'), {
    status: 5,
    stderr: `mount-ar: lib.a: it is mounted at ${ws.path('mnt')}; unmount it first\n`,
  });
  ws.unmount();
  const edited = ws.read('lib.a');
  t.like(run('true'), SILENT);
  t.like(ws.try('cp lib.a copy.a; mv copy.a lib.a; mount-ar --undo lib.a'), SILENT);
  t.deepEqual(ws.read('lib.a'), GNU);
  t.like(ws.cli('--undo', 'lib.a'), SILENT);
  t.deepEqual(ws.read('lib.a'), edited);
  t.is(ws.list('.state/mount-ar/undo-v1').length, 2);

  t.regex(ws.try('ar d lib.a a; mount-ar --undo lib.a').stderr, /not as mount-ar left it.*undo-v1/);
  ws.sh('ln lib.a twin.a');
  run('rm b');
  t.regex(ws.try('ar d twin.a kinds.o; mount-ar --undo lib.a').stderr, /has changed since it was kept/);
  ws.sh('rm -r .state/mount-ar/undo-v1');
  run('rm kinds.o', '-o', 'noundo');
  t.like(ws.cli('--undo', 'lib.a'), {
    status: 1,
    stderr: 'mount-ar: lib.a: there is nothing to undo: no earlier version of it is kept\n',
  });
});

testEachDriver("--undo goes back only as far as another program's change", ['ar'], async (t, driver) => {
  const { ws } = workspace(t, driver);
  ws.mount();
  ws.sh('echo 1 > mnt/a; settle; ar d lib.a kinds.o; cp lib.a theirs.a');
  await eventually(() => !fs.existsSync(ws.path('mnt/kinds.o')));
  ws.sh('echo 2 > mnt/b; mount-ar -u mnt; mount-ar --undo lib.a');
  t.deepEqual(ws.read('lib.a'), ws.read('theirs.a'));
});

testEachDriver('mount() keeps a version only on request, and takes an output', [], async (t, driver) => {
  const { ws } = workspace(t, driver);
  process.env.XDG_STATE_HOME = ws.env.XDG_STATE_HOME;
  const edit = async (options) => {
    const mounted = await mount(ws.path('lib.a'), ws.path('mnt'), { driver, ...options });
    fs.appendFileSync(ws.path('mnt/notes.txt'), 'x');
    await mounted.unmount();
  };
  await edit({ output: ws.path('out.a') });
  t.deepEqual(ws.read('lib.a'), GNU);
  t.is(ws.cli('--diff', 'lib.a', 'out.a').stdout, 'changed  notes.txt\n');
  await edit({ undo: true });
  t.like(ws.cli('--undo', 'lib.a'), SILENT);
  await edit({});
  t.is(ws.cli('--undo', 'lib.a').status, 1);
});

testEachDriver("a failed command's edits are kept if it ran at a terminal", ['script', 'ar'], (t, driver) => {
  const { ws } = workspace(t, driver);
  const { status, stdout } = atTerminal(ws, `mount-ar --driver $DRIVER lib.a -- sh -c 'echo work > new; exit 3'`);
  const [, kept] = /its edits were not saved; .* is in (\S+undo-v1\S+)\r\n$/.exec(stdout);
  t.is(status, 3);
  t.deepEqual(ws.names(kept), [...ORIGINAL, 'new']);
  t.deepEqual(ws.read('lib.a'), GNU);
  t.is(atTerminal(ws, 'mount-ar --driver $DRIVER lib.a -- false').stdout, '');
});

testEachDriver('new stat data over the same bytes is no outside change', ['ar'], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  const touches = ['chmod u+r lib.a', 'touch -d 2001-01-01 lib.a', 'cp lib.a x; mv x lib.a', 'cp lib.a x; cp x lib.a'];
  for (const [i, touch] of touches.entries()) t.like(run(`echo > c${i}; cd "$OLDPWD"; ${touch}`), SILENT, touch);
  ws.mount();
  for (const [i, touch] of touches.entries()) ws.sh(`exec 3> mnt/m${i}; ${touch}; echo >&3; exec 3>&-; settle`);
  if (driver !== 'folder') ws.sh('test -e mnt/.ar/original/c3');
  t.like(ws.cli('-u', 'mnt'), SILENT);
  t.is(ws.names().length, 11);
  t.notRegex(ws.log(), /another program/);
});

testEachDriver('edits that cancel out leave the bytes that were there', [], (t, driver) => {
  const { ws } = workspace(t, driver);
  // No save of ours would write bytes after the last member.
  const bytes = Buffer.concat([readFixture('archives/bsd.a'), Buffer.from('\n\n')]);
  ws.write('lib.a', bytes);
  ws.mount();
  ws.sh('echo swap > mnt/.notes.swp; mv mnt/kinds.o mnt/aside; settle');
  t.notDeepEqual(ws.read('lib.a'), bytes);
  ws.sh('rm mnt/.notes.swp; mv mnt/aside mnt/kinds.o; settle');
  t.deepEqual(ws.read('lib.a'), bytes);
  t.is(ws.sh('echo more >> mnt/notes.txt; mount-ar -u mnt; ar p lib.a notes.txt | tail -1'), 'more');
});

testEachDriver('edits that cancel out leave the edit before them to be undone', [], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  run('rm kinds.o');
  ws.mount();
  ws.sh('echo swap > mnt/.notes.swp; settle; rm mnt/.notes.swp; mount-ar -u mnt; mount-ar --undo lib.a');
  t.deepEqual(ws.read('lib.a'), GNU);
});

testEachDriver("a thin archive's mount says that its members are the real files", [], (t, driver) => {
  const { ws, run } = workspace(t, driver);
  ws.library('thin.a');
  t.regex(run('true', '-o', 'ro').stderr, /links to the real files.*even with -o ro/);
  t.regex(run('true', '--dry-run').stderr, /--dry-run and --output can't protect/);
});

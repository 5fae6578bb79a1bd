// A plain folder is at the mercy of cleaners, containers and backups. None of them may cost the archive its members.
import fs from 'node:fs';
import { testWith } from '../../support/needs.js';
import { eventually, hasExited, readFixture, Workspace } from '../../support/workspace.js';

const test = testWith('ar');
const GNU = readFixture('archives/gnu.a');
const workspace = (t) => new Workspace(t, { driver: 'folder' }).library();

test('when files vanish, the log and -u say how many, and --undo brings them back', async (t) => {
  const ws = workspace(t);
  ws.mount();
  ws.sh('echo > mnt/.passing.swp; settle; rm mnt/.passing.swp; settle; rm mnt/*.o');
  await eventually(() => /2 files left the folder/.test(ws.log()));
  t.regex(
    ws.cli('-u', 'mnt').stderr,
    /^mount-ar: lib\.a: 2 files left the folder.*'kinds\.o'.*mount-ar --undo \S+lib\.a\n$/,
  );
  ws.sh('mount-ar --undo lib.a');
  t.deepEqual(ws.read('lib.a'), GNU);
});

test('a file that was added and saved does not vanish in silence', (t) => {
  const ws = workspace(t);
  ws.mount();
  ws.sh('echo precious > mnt/mine; settle; rm mnt/mine');
  t.regex(ws.cli('-u', 'mnt').stderr, /'mine' left the folder, and so the archive; no earlier version has that\n$/);
});

test("after a kill, -u says that --undo takes back the dead server's saves too", async (t) => {
  const ws = workspace(t);
  const { pid } = ws.mount();
  ws.sh('rm mnt/kinds.o; settle');
  process.kill(pid, 'SIGKILL');
  await eventually(() => hasExited(pid));
  t.regex(ws.sh('touch mnt/new; mount-ar -vu mnt 2>&1'), /added 'new'; to go back, past the killed server's saves too/);
  ws.sh('mount-ar --undo lib.a');
  t.deepEqual(ws.read('lib.a'), GNU);
});

test('with no version to go back to, a removal waits to be asked for', async (t) => {
  const ws = workspace(t);
  ws.mount(['-o', 'noundo']);
  ws.sh('rm mnt/kinds.o');
  await eventually(() => /waits for mount-ar --save or -u/.test(ws.log()));
  t.deepEqual(ws.read('lib.a'), GNU);
  t.notRegex(ws.cli('--save', 'mnt').stderr, /--undo/);
  t.is(ws.names().length, 2);
  ws.unmount();
});

testWith('root', 'ar')("a server that can't be reached is not taken for dead", async (t) => {
  const ws = workspace(t);
  const { pid } = ws.mount();
  ws.sh('rm .ar-lock-* "$(node -p "JSON.parse(fs.readFileSync(\'.mnt.mount-ar\')).control")"');
  t.like(ws.cli('-u', 'mnt'), { status: 5 });
  t.is(ws.list('mnt').length, 3);
  process.kill(pid, 'SIGTERM');
  await eventually(() => hasExited(pid));
  t.deepEqual(ws.read('lib.a'), GNU);
});

test('a server whose state file was taken saves no removal by itself', async (t) => {
  const ws = workspace(t);
  const { pid } = ws.mount();
  ws.sh('rm .mnt.mount-ar mnt/*');
  await eventually(() => /so has its state file/.test(ws.log()));
  process.kill(pid, 'SIGTERM');
  await eventually(() => hasExited(pid));
  t.deepEqual(ws.read('lib.a'), GNU);
});

for (const signal of ['SIGTERM', 'SIGKILL']) {
  test(`a removal with no way back still waits after ${signal}, and at the next mount`, async (t) => {
    const ws = workspace(t);
    const { pid } = ws.mount(['-o', 'noundo']);
    ws.sh('rm mnt/kinds.o');
    process.kill(pid, signal);
    await eventually(() => hasExited(pid));
    t.is(ws.cli('--driver', 'folder', 'lib.a', 'mnt').status, 6);
    t.deepEqual(ws.read('lib.a'), GNU);
    ws.unmount();
    t.is(ws.names().length, 2);
  });
}

test('a saved file that vanishes along with members is named, since no version has it', (t) => {
  const ws = workspace(t);
  ws.mount();
  t.regex(
    ws.try('echo > mnt/work.o; settle; rm mnt/*.o; mount-ar -u mnt').stderr,
    /so did 'work\.o', which no earlier version has/,
  );
});

test("--undo goes back to before a killed server's saves", async (t) => {
  const ws = workspace(t);
  const { pid } = ws.mount();
  ws.sh('rm mnt/kinds.o; settle');
  process.kill(pid, 'SIGKILL');
  await eventually(() => hasExited(pid));
  ws.sh('echo > mnt/new; mount-ar -u mnt; mount-ar --undo lib.a');
  t.deepEqual(ws.read('lib.a'), GNU);
});

test('a workspace that was packed and restored is saved by -u', async (t) => {
  const ws = workspace(t);
  ws.sh('mkdir work; mv lib.a work');
  const { pid } = ws.mount([], 'work/lib.a', 'work/mnt');
  process.kill(pid, 'SIGKILL');
  await eventually(() => hasExited(pid));
  ws.sh(
    `rm work/.ar-lock-*; sed -i 's/"time":[0-9]*/"time":1/' work/.mnt.mount-ar; cp -r work copy; rm -r work; mv copy work`,
  );
  t.like(ws.try('echo new > work/mnt/new; mount-ar -u work/mnt'), { status: 0, stderr: '' });
  t.is(ws.sh('ar p work/lib.a new'), 'new');
});

testWith('root', 'ar')('a state file that cannot be rewritten stays as it was', (t) => {
  const ws = workspace(t);
  ws.sh('mkdir disk; mount -t tmpfs -o size=200k tmpfs disk');
  ws.env.XDG_STATE_HOME = ws.path('disk/state');
  ws.mount([], 'lib.a', 'disk/mnt');
  ws.sh('cat /dev/zero > disk/filler || true; mv disk/mnt/kinds.o disk/mnt/k.o; settle disk/mnt');
  t.true(fs.existsSync(ws.path('disk/.mnt.mount-ar')));
  ws.sh('rm disk/filler; mount-ar -u disk/mnt');
  t.is(ws.names()[0], 'k.o');
});

testWith('dpkg-deb', 'ar')("an editor's swap file does not cost a package its signature", (t) => {
  const ws = workspace(t);
  ws.sh(`mkdir -p tree/{DEBIAN,opt}; echo old > tree/opt/run; (cd tree; md5sum opt/run > DEBIAN/md5sums); chmod 755 tree/DEBIAN
    printf 'Package: app\\nVersion: 1\\nArchitecture: all\\nInstalled-Size: 9\\nMaintainer: n <n@example.org>\\nDescription: d\\n' > tree/DEBIAN/control
    dpkg-deb -b tree app.deb; echo signature > _gpgorigin; ar q app.deb _gpgorigin`);
  const signed = ws.read('app.deb');
  ws.mount(['--package'], 'app.deb');
  t.notRegex(ws.sh('echo swap > mnt/opt/.run.swp; settle; ar t app.deb'), /_gpgorigin/);
  ws.sh('rm mnt/opt/.run.swp; mount-ar --diff mnt; settle; diff -r tree mnt');
  t.like(ws.cli('-u', 'mnt'), { status: 0, stderr: '' });
  t.deepEqual(ws.read('app.deb'), signed);
});

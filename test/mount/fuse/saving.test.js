// When a change reaches the disk.
import fs from 'node:fs';
import { openArchive } from 'mount-ar';
import { archive, archiveOfNames, record } from '../../support/bytes.js';
import { testFuseDrivers, testOnRequest } from '../../support/needs.js';
import { stored } from '../../support/saving.js';
import { errorCodeOf, eventually, readFixture, Workspace } from '../../support/workspace.js';

const inode = (ws) => ws.sh('stat -c "%i %z" lib.a');

testFuseDrivers('a file keeps its last saved form until its own close or fsync', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  const fd = fs.openSync(ws.path('mnt/notes.txt'), 'w');
  fs.writeSync(fd, 'half');
  fs.fchmodSync(fd, 0o600);
  ws.read('mnt/notes.txt');
  ws.write('mnt/other', 'other\n');
  // A child closes the descriptor that it inherits. fuse-native does not say whose close that is.
  if (driver === 'kernel') ws.sh('true');
  t.deepEqual([stored(ws, 'notes.txt'), stored(ws, 'other')], ['odd\n\n', 'other\n']);
  fs.fsyncSync(fd);
  t.like(openArchive(ws.path('lib.a')).members()[1], { size: 4, mode: 0o100600 });
  fs.writeSync(fd, ' and half');
  t.is(stored(ws, 'notes.txt'), 'half');
  fs.closeSync(fd);
  t.is(stored(ws, 'notes.txt'), 'half and half');
});

testFuseDrivers(
  'a redirection never stores the file while it is still empty, but a bare create is stored',
  [],
  async (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    ws.mount();
    ws.sh('{ cp lib.a during.a; echo new; } > mnt/notes.txt; : > mnt/bare');
    t.deepEqual(ws.read('during.a'), readFixture('archives/gnu.a'));
    await eventually(() => stored(ws, 'bare') === '');
  },
);

testFuseDrivers('a member stays stored while an unfinished file is renamed over it', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  const fd = fs.openSync(ws.path('mnt/temporary'), 'w');
  fs.writeSync(fd, 'new');
  fs.renameSync(ws.path('mnt/temporary'), ws.path('mnt/notes.txt'));
  t.is(stored(ws, 'notes.txt'), 'odd\n\n');
  fs.closeSync(fd);
  t.is(stored(ws, 'notes.txt'), 'new');
});

testFuseDrivers('a close from another thread than the write saves too', [], async (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  const fd = fs.openSync(ws.path('mnt/new'), 'w');
  await new Promise((written) => fs.write(fd, 'from the pool', written));
  fs.closeSync(fd);
  t.is(stored(ws, 'new'), 'from the pool');
});

testFuseDrivers('no net change, no write', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const before = inode(ws);
  ws.mount(['-o', 'deterministic']);
  ws.sh(
    'cp mnt/kinds.o .; cp kinds.o mnt/; chmod 644 mnt/notes.txt; mkdir mnt/empty; sync mnt/kinds.o; cmp kinds.o mnt/kinds.o',
  );
  ws.unmount();
  ws.sh('mount-ar --driver $DRIVER lib.a -- sh -ec "echo x > x; rm x; mv kinds.o k; mv k kinds.o"');
  t.is(inode(ws), before);
});

testFuseDrivers(
  'a save follows a symlink, keeps the mode, and lets go of all old versions but the first',
  [],
  async (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    ws.sh('chmod 640 lib.a; ln -s lib.a link.a');
    const { pid } = ws.mount([], 'link.a');
    ws.sh('head -c 9M /dev/zero > mnt/big; echo x > mnt/new');
    t.deepEqual(ws.lines('stat -c "%a %F" lib.a link.a'), ['640 regular file', '777 symbolic link']);
    t.is(stored(ws, 'new'), 'x\n');
    await eventually(() => ws.sh('ls -l /proc/$1/fd | grep -c deleted', String(pid)) === '1');
  },
);

testFuseDrivers('-o async saves on fsync, when idle, on a signal and on unmount', [], async (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const { pid } = ws.mount(['-o', 'async']);
  t.is(ws.sh('echo 1 > mnt/a; cmp lib.a "$FIXTURES/archives/gnu.a"; sync mnt/a; grep -c "^1$" lib.a'), '1');
  ws.sh('echo 2 > mnt/a');
  await eventually(() => stored(ws, 'a') === '2\n');
  ws.sh('echo 3 > mnt/a; kill $1', String(pid));
  await eventually(() => !ws.isMounted() && stored(ws, 'a') === '3\n');
  ws.mount(['-o', 'async']);
  ws.sh('echo 4 > mnt/a; mount-ar -u mnt');
  t.is(stored(ws, 'a'), '4\n');
});

testFuseDrivers('saves by the hundred bring one hint', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  for (let i = 0; i < 220; i++) ws.write('mnt/counter', String(i));
  t.is(ws.log().match(/-o async.*-- COMMAND/g).length, 1);
});

testFuseDrivers('what cannot be stored gets its errno, and the log names the cause', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library('aix-small.a');
  const refused = (method, ...args) => errorCodeOf(() => fs[method](...args));
  ws.mount();
  ws.sh('mkdir mnt/folder');
  t.is(refused('symlinkSync', 'x', ws.path('mnt/link')), 'EPERM');
  t.is(refused('linkSync', ws.path('mnt/notes.txt'), ws.path('mnt/link')), 'EPERM');
  t.regex(ws.try('mkfifo mnt/pipe').stderr, /not permitted/);
  t.is(refused('truncateSync', ws.path('mnt/notes.txt'), 2 ** 32), 'EFBIG');
  t.regex(ws.try('dd if=/dev/zero of=mnt/notes.txt conv=notrunc bs=1 count=1 seek=4G').stderr, /File too large/);
  t.is(refused('renameSync', ws.path('mnt/notes.txt'), ws.path(`mnt/folder/${'n'.repeat(250)}`)), 'ENAMETOOLONG');
  t.is(refused('writeFileSync', ws.path('mnt/wide.o'), readFixture('objects/xcoff64.o')), 'ENOTSUP');
  t.deepEqual(ws.list('mnt'), ['folder', 'kinds.o', 'notes.txt']);
  t.deepEqual(ws.read('lib.a'), readFixture('archives/aix-small.a'));
  for (const cause of [
    /'link': .*no links/,
    /'notes.txt': .*up to 4294967295 bytes/,
    /names of up to 255/,
    /'wide.o'.*64-bit/,
  ])
    t.regex(ws.log(), cause);

  ws.cli('-u', 'mnt');
  ws.library().mount();
  t.is(refused('writeFileSync', ws.path('mnt/__.SYMDEF'), ''), 'EINVAL');
  t.regex(ws.try('mkdir -p "$1"', `mnt/${'d/'.repeat(129)}`).stderr, /File name too long/);
  ws.sh('head -c 100 mnt/kinds.o > mnt/cut.o');
  t.regex(ws.log(), /can't read the symbols of 'cut.o'/);
});

testFuseDrivers('odd names show safely and keep their stored bytes', [], (t, driver) => {
  const ws = new Workspace(t, { driver });
  const names = ['u.o', 'u.o', '../up', '/abs', 'caf\xe9', 'new\nline', '$(touch pwned)', '\x1b[2J'];
  ws.write('lib.a', archiveOfNames(names));
  ws.mount(['-o', 'deterministic']);
  const cafe = driver === 'kernel' ? 'caf\xe9' : 'caf%E9';
  t.deepEqual(fs.readdirSync(ws.path('mnt'), 'latin1').sort(), [
    '\x1b[2J',
    '$(touch pwned)',
    '__',
    'abs',
    cafe,
    'new\nline',
    'u.o',
    'u~2.o',
  ]);
  ws.sh('find mnt -type f -exec sh -c \'printf X > "$0"\' {} \\;');
  const rewritten = (name) => (/[ /]/.test(name) ? record(`#1/${name.length}`, `${name}X`) : record(name, 'X'));
  t.deepEqual(ws.read('lib.a'), archive(...names.map(rewritten)));
  const latin1 = Buffer.from(ws.path('mnt/na\xefve'), 'latin1');
  t.is(
    errorCodeOf(() => fs.writeFileSync(latin1, 'x')),
    driver === 'kernel' ? undefined : 'EILSEQ',
  );
  t.is(ws.read('lib.a', 'latin1').includes('na\xefve'), driver === 'kernel');
  fs.writeFileSync(ws.path('mnt/\x1b[2J'), readFixture('objects/elf64-little.o').subarray(0, 70));
  t.regex(ws.log(), /'\\x1b\[2J'/);
  t.false(ws.log().includes('\x1b') || ws.sh('mount-ar --info lib.a').includes('\x1b') || ws.list().includes('pwned'));
});

testOnRequest(
  'MOUNT_AR_SLOW',
  'kernel',
  'llvm-ar-19',
)('a million members work in both faces', (t) => {
  const ws = new Workspace(t, { seconds: 600 });
  ws.write('lib.a', archive(Array.from({ length: 1_000_000 }, (_, i) => record(`${i}/`, String(i))).join('')));
  ws.mount();
  t.deepEqual(ws.lines('ls -U mnt | wc -l; rm mnt/5; cat mnt/999999; echo; llvm-ar-19 t lib.a | wc -l'), [
    '1000000',
    '999999',
    '999999',
  ]);
  t.is(openArchive(ws.path('lib.a')).fs.readFileSync('/999999', 'utf8'), '999999');
});

testFuseDrivers('a member that is already over the size limit can still be renamed', [], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.write('lib.a', archive(record('small/', 'xx'), record('huge/', '', { size: 2 ** 32 + 2 })));
  ws.sh('truncate -s +4294967298 lib.a');
  t.like(ws.cli('--driver', driver, 'lib.a', '--', 'sh', '-c', 'mv huge small; stat -c %s *; false'), {
    stdout: '4294967298\n',
  });
});

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';

import { testEachDriver, testWith } from '../../support/needs.js';
import { CLI, eventually, hasExited, readFixture, Workspace } from '../../support/workspace.js';

testWith('kernel')('the default mount point is named after the archive, and only one that was made is removed', (t) => {
  const ws = new Workspace(t).library();
  t.is(ws.cli('lib.a').stderr, `mount-ar: lib.a: mounted at ${ws.path('lib')}\n`);
  t.is(ws.sh('cat lib/notes.txt; mount-ar -u lib/; test ! -e lib'), 'odd');
  ws.sh('mount-ar lib.a new/deep; mount-ar -u new/deep; test ! -e new');
  ws.sh('mkdir lib; ln -s lib link; mount-ar lib.a link; cat lib/notes.txt; mount-ar -u link; touch lib/mine');
  t.like(ws.cli('lib.a'), {
    status: 4,
    stderr: `mount-ar: ${ws.path('lib')}: a mount would hide the files in this folder; name a mount point\n`,
  });
  t.regex(ws.mount().stderr, /the kernel driver .* logs to .*mount-ar\.log/);
});

for (const ending of ['fusermount3 -u mnt', 'umount mnt', 'kill -INT $1', 'kill -TERM $1']) {
  testEachDriver(
    `the server exits cleanly after ${ending}`,
    ['ar', ...(ending.startsWith('umount') ? ['root'] : []), ...(ending.includes('mnt') ? ['a real mount'] : [])],
    async (t, driver) => {
      const ws = new Workspace(t, { driver }).library();
      const server = spawn(process.execPath, [CLI, '-f', '--driver', driver, 'lib.a', 'mnt'], {
        cwd: ws.dir,
        env: ws.env,
      });
      const exited = once(server, 'exit');
      await eventually(() => fs.existsSync(ws.path('mnt/notes.txt')) && ws.try('settle').status === 0);
      t.is(ws.sh(`echo x > mnt/new; settle; ${ending} && ar t lib.a new`, String(server.pid)), 'new');
      t.deepEqual(await exited, [0, null]);
      t.false(ws.isMounted() || fs.existsSync(ws.path('mnt')));
    },
  );
}

testEachDriver('-u says at once that a mount is busy, and a retry works', ['a real mount'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const { pid } = ws.mount();
  const fd = fs.openSync(ws.path('mnt/notes.txt'), 'r');
  const { status, stderr } = ws.cli('-u', 'mnt');
  t.is(status, 5);
  t.regex(stderr, /^mount-ar: .*mnt: the mount is busy.*\n$/);
  t.is(fs.readFileSync(fd, 'utf8'), 'odd\n\n');
  fs.closeSync(fd);
  ws.unmount();
  t.false(fs.existsSync(`/proc/${pid}/fd/0`), 'the server has gone');
  t.like(ws.cli('-u', 'mnt'), { status: 4, stderr: 'mount-ar: mnt: no archive is mounted here\n' });
});

testEachDriver(
  'a lazily unmounted archive is served and saved until its last file closes',
  ['ar', 'a real mount'],
  async (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    const { pid } = ws.mount();
    t.is(
      ws.sh('exec 3> mnt/late; fusermount3 -uz mnt; sleep 0.4; echo written >&3; exec 3>&-; ar p lib.a late'),
      'written',
    );
    await eventually(() => hasExited(pid));
  },
);

testEachDriver(
  'a second writable mount is refused, by any path; a read-only one is not',
  ['a real mount'],
  (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    ws.mount();
    ws.sh('echo x > mnt/new; ln -s lib.a link.a');
    const message = `mount-ar: link.a: it is already mounted for writing at ${ws.path('mnt')}; a second mount needs -o ro\n`;
    t.like(ws.cli('--driver', driver, 'link.a', 'second'), { status: 5, stderr: message });
    t.regex(ws.cli('--save', 'lib.a').stderr, /its mount point is .*mnt\n/);
    t.regex(ws.cli('-o', 'ro', 'lib.a', 'mnt').stderr, /already mounted here/);
    ws.mount(['-o', 'ro'], 'link.a', 'second');
    t.regex(ws.try('cat second/new; rm second/new').stderr, /^rm: .*Read-only file system\n$/);
    ws.sh('fusermount3 -u mnt; mount-ar --driver $DRIVER lib.a mnt; rm mnt/new');
  },
);

testEachDriver('a mount point that would hide the archive, or is a file, is refused', ['a real mount'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  t.like(ws.cli('--driver', driver, 'lib.a', '.'), {
    status: 4,
    stderr: `mount-ar: .: a mount here would hide ${ws.path('lib.a')}\n`,
  });
  t.regex(ws.cli('--driver', driver, 'lib.a', '/proc/x/y').stderr, /can't make the mount point/);
  ws.sh('touch file');
  t.regex(ws.cli('--driver', driver, '--create', 'new.a', 'file').stderr, /file: the mount point is not a folder/);
  t.false(fs.existsSync(ws.path('new.a')));
  ws.sh('mkdir full; touch full/hidden; mount-ar --driver $DRIVER lib.a full; test ! -e full/hidden');
});

testEachDriver('bad input gets one line with the file, the offset and the cause, and no mount', [], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.write('cut.a', readFixture('archives/gnu.a').subarray(0, 500));
  ws.sh('echo text > text.a; mkdir folder.a; mkfifo pipe.a');
  const errors = {
    'cut.a': [3, /^offset \d+: cut short: member 'kinds.o' needs \d+ bytes, but \d+ are left$/],
    'text.a': [3, /^offset 0: not an ar archive: it does not start with any known magic string$/],
    'folder.a': [3, /^not an ar archive: it is a folder$/],
    'pipe.a': [3, /^not an ar archive: it is not a regular file$/],
    'none.a': [1, /^no such file or directory$/],
  };
  for (const [name, [expected, cause]] of Object.entries(errors)) {
    const { status, stderr } = ws.cli('--driver', driver, name, 'mnt');
    t.is(status, expected, name);
    t.regex(stderr.replace(`mount-ar: ${name}: `, '').slice(0, -1), cause);
    t.false(ws.isMounted() || fs.existsSync(ws.path('mnt')));
  }
});

testEachDriver('--create makes a missing archive, and never replaces one', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.sh(
    'mount-ar --driver $DRIVER --create lib.a -- touch first; mount-ar --driver $DRIVER --create lib.a -- touch second',
  );
  t.deepEqual(ws.names(), ['first', 'second']);
  t.regex(ws.cli('--create=coff', 'lib.a', 'mnt').stderr, /already exists, as a gnu archive/);
  t.regex(ws.cli('--create=zip', 'new.a', 'mnt').stderr, /can't write the format 'zip'/);
});

testEachDriver(
  'paths with commas, spaces and quotes stay data, and show in findmnt and df',
  ['findmnt', 'a real mount'],
  (t, driver) => {
    const ws = new Workspace(t, { driver });
    const [archive, mountpoint] = ['a,allow_other, "b" \\ $(touch pwned).a', "-m, 'n' `touch pwned`\n"];
    ws.write(archive, readFixture('archives/gnu.a'));
    ws.mount(['-o', 'rw,noatime,nofail,defaults,x-systemd.automount,suid,dev,uid=7,gid=8', '--'], archive, mountpoint);
    const [{ source, fstype, options }] = JSON.parse(ws.sh('findmnt -J "$1"', ws.path(mountpoint))).filesystems;
    t.deepEqual([source, fstype], [ws.path(archive), 'fuse.mount-ar']);
    t.regex(options, /^rw,nosuid,nodev,relatime,user_id=\d+,group_id=\d+$/);
    const { blocks, bfree, bsize } = fs.statfsSync(ws.path(mountpoint));
    t.deepEqual([(blocks - bfree) * bsize, bfree > 0], [4096, true]);
    t.like(fs.statSync(ws.path(`${mountpoint}/notes.txt`)), { uid: 7, gid: 8 });
    ws.unmount(ws.path(mountpoint));
    t.false(ws.list().includes('pwned'));
  },
);

testEachDriver('a command saves once if it succeeds, and else leaves the archive untouched', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const run = (...command) => ws.cli('--driver', driver, 'lib.a', '--', ...command);
  const edit = 'rm kinds.o; echo x > new; sync new; sleep 1.2; cmp "$OLDPWD/lib.a" "$FIXTURES/archives/gnu.a"';
  const notSaved = 'mount-ar: lib.a: the command did not succeed, so its edits were not saved\n';
  t.like(run('sh', '-ec', `${edit}; exit 9`), { status: 9, stderr: notSaved });
  t.is(run('sh', '-c', 'rm kinds.o; kill -9 $$').status, 137);
  t.like(run('no-such-program'), {
    status: 127,
    stderr: "mount-ar: can't run no-such-program: no such file or directory\n",
  });
  t.is(ws.cli('--driver', driver, '--create', 'new.a', '--', 'false').status, 1);
  t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  t.like(run('sh', '-ec', `${edit}; ls`), {
    status: 0,
    stdout: 'new\nnotes.txt\nthe_answer_to_everything.o\n',
    stderr: '',
  });
  t.deepEqual(ws.names(), ['notes.txt', 'the_answer_to_everything.o', 'new']);
  t.deepEqual([ws.list('.tmp'), fs.existsSync(ws.path('new.a')), ws.isMounted()], [[], false, false]);

  const { status, stderr } = run('sh', '-ec', 'echo y > ours; ar d "$OLDPWD/lib.a" new');
  t.is(status, 6);
  t.regex(stderr, /another program has changed.* the archive.*\.rescue-/);
});

testEachDriver('a command that is interrupted, or whose mount-ar is killed, saves nothing', [], async (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  for (const signal of ['TERM', 'KILL']) {
    ws.cli('--driver', driver, 'lib.a', '--', 'sh', '-c', `rm kinds.o; kill -${signal} $PPID; exec sleep 1`);
    await eventually(() => !ws.isMounted());
    t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  }
});

testEachDriver('an idle server sleeps, and a busy one still hears signals', [], async (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const { pid } = ws.mount();
  ws.sh('cat mnt/*');
  // A thread that spins never waits, and one that sleeps does. The state is the first field after the name.
  await t.notThrowsAsync(eventually(() => /\) S /.test(fs.readFileSync(`/proc/${pid}/task/${pid}/stat`, 'utf8'))));

  const hammer = `for (let i = 0; ; i++) { require('fs').readFileSync('mnt/notes.txt'); if (i === 1000) require('fs').writeSync(1, 'busy'); }`;
  const hammers = [1, 2].map(() =>
    spawn(process.execPath, ['-e', hammer], { cwd: ws.dir, stdio: ['ignore', 'pipe', 'ignore'], timeout: ws.timeout }),
  );
  const load = hammers.map((child) => once(child, 'exit'));
  await Promise.all(hammers.map((child) => once(child.stdout, 'data')));
  process.kill(pid, 'SIGTERM');
  await t.notThrowsAsync(eventually(() => hasExited(pid)));
  await Promise.all(load);
});

testEachDriver(
  'a command whose mount ends under it fails, and its edits are rescued',
  ['ar', 'a real mount'],
  (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    const { status, stderr } = ws.cli(
      '--driver',
      driver,
      'lib.a',
      '--',
      'sh',
      '-ec',
      'echo x > new; mount=$PWD; cd /; fusermount3 -u $mount',
    );
    t.is(status, 6);
    t.true(ws.names(/ in (\S+rescue\S+)/.exec(stderr)[1]).includes('new'));
    t.is(ws.cli('--driver', driver, 'lib.a', '--', './notes.txt/x').status, 126);
    t.is(
      ws.cli('--driver', driver, '--create', 'new.a', '--', 'sh', '-c', 'mv "$OLDPWD/lib.a" "$OLDPWD/new.a"; false')
        .status,
      1,
    );
    t.deepEqual(ws.read('new.a'), readFixture('archives/gnu.a'));
  },
);

testEachDriver(
  '-u finds a mount that was moved or bound, and leaves one on top of it alone',
  ['root', 'a real mount'],
  async (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    const { pid } = ws.mount([], 'lib.a', 'old/mnt');
    ws.sh(
      'mv old new; mkdir bound; mount --bind new/mnt bound; mount-ar -u new/mnt; cat bound/notes.txt; mount -t tmpfs tmpfs bound',
    );
    t.like(ws.cli('-u', 'bound'), {
      status: 5,
      stderr: `mount-ar: ${ws.path('bound')}: another file system is mounted on top of it\n`,
    });
    ws.sh('umount bound; cat bound/notes.txt; mount-ar -u bound');
    await eventually(() => hasExited(pid) && !ws.isMounted());
  },
);

testWith('kernel', 'ar')('.. after a symlink leads where the kernel takes it', (t) => {
  const ws = new Workspace(t).library();
  ws.sh(
    'mkdir -p real/sub; cp lib.a real/; ln -s real/sub link; mount-ar link/../lib.a link/../mnt; rm real/mnt/kinds.o; mount-ar -u link/../mnt',
  );
  t.deepEqual([ws.names().length, ws.names('real/lib.a').length], [3, 2]);
});

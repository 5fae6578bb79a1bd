// Kills, full disks and outside changes.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { archive, record, seeded } from '../../support/bytes.js';
import { testFuseDrivers, testWith } from '../../support/needs.js';
import { contentsOf, onFullDisk, rescueFileIn } from '../../support/saving.js';
import { errorCodeOf, eventually, hasExited, readFixture, Workspace } from '../../support/workspace.js';

const ORIGINAL = ['kinds.o', 'notes.txt', 'the_answer_to_everything.o'];
const KILL_ROUNDS = process.env.MOUNT_AR_SLOW ? 200 : 5;

/** An edit of the mount, and the files as they are once it is done. */
function randomEdit(random, files, at) {
  const [name, other] = [`/f${random.next(6)}`, `/f${random.next(6)}`];
  const { [name]: content, ...rest } = files;
  const kind = content === undefined ? 0 : random.next(4);
  if (kind === 2) return [() => fs.unlinkSync(at(name)), rest];
  if (kind === 3) return [() => fs.renameSync(at(name), at(other)), { ...rest, [other]: content }];
  const chunks = Array.from({ length: 3 }, () => String(random.next(1e6)).repeat(1 + random.next(30_000)));
  const write = () => {
    const fd = fs.openSync(at(name), 'w');
    try {
      for (const chunk of chunks) fs.writeSync(fd, chunk);
    } finally {
      fs.closeSync(fd);
    }
  };
  return [write, { ...files, [name]: chunks.join('') }];
}

testFuseDrivers(
  'kill -9 at any moment leaves every finished change, and no half of one',
  ['llvm-ar-19'],
  async (t, driver) => {
    const ws = new Workspace(t, { driver, seconds: 60 + 3 * KILL_ROUNDS });
    const random = seeded(9);
    let files = {};
    for (let round = 0; round < KILL_ROUNDS; round++) {
      const { pid } = ws.mount(['--create']);
      t.deepEqual(
        ws.list().filter((name) => name.endsWith('.tmp') && name !== '.tmp'),
        [],
      );
      const killed = once(spawn('sh', ['-c', `sleep ${0.02 + random.next(200) / 1000}; kill -9 ${pid}`]), 'exit');
      let interrupted;
      while (!interrupted) {
        const [edit, after] = randomEdit(random, files, (name) => ws.path(`mnt${name}`));
        if (errorCodeOf(edit)) interrupted = after;
        else files = after;
      }
      await killed;
      const found = contentsOf(ws.path('lib.a'));
      t.true(isDeepStrictEqual(found, files) || isDeepStrictEqual(found, interrupted), `round ${round}`);
      t.is(ws.sh('llvm-ar-19 p lib.a'), Object.values(found).join(''));
      files = found;
    }
  },
);

testFuseDrivers(
  'the next mount clears a dead mount and its temporary file, and -u reports one',
  [],
  async (t, driver) => {
    const ws = new Workspace(t, { driver });
    const strays = () => ws.list().filter((name) => name.startsWith('.mount-ar'));
    const { pid } = ws.mount(['--create']);
    const growing = once(spawn('truncate', ['-s', '3G', ws.path('mnt/big')], { stdio: 'ignore' }), 'exit');
    await eventually(() => strays().length === 1);
    t.is(fs.statSync(ws.path(strays()[0])).mode & 0o777, 0o600);
    process.kill(pid, 'SIGKILL');
    await growing;
    const second = ws.mount();
    t.deepEqual([strays(), ws.list('mnt')], [[], []]);
    process.kill(second.pid, 'SIGKILL');
    await eventually(() => hasExited(second.pid));
    t.like(ws.cli('-u', 'mnt'), {
      status: 6,
      stderr: 'mount-ar: mnt: unmounted, but its server had died, so edits still pending may be lost\n',
    });
    t.false(ws.isMounted());
  },
);

testFuseDrivers(
  'on a full disk each change fails, is undone, and is reported again by -u',
  ['root', 'ar'],
  (t, driver) => {
    const [ws] = onFullDisk(t, driver);
    const shown = () => ws.sh('cd mnt; stat -c "%n %s %a %Y" *; cksum *; stat new 2>&1 || true');
    const before = shown();
    const changes = [
      'cp new mnt/',
      'cp new mnt/notes.txt',
      'rm mnt/kinds.o',
      'mv mnt/kinds.o mnt/notes.txt',
      'chmod 600 mnt/kinds.o',
      'truncate -s 1 mnt/kinds.o',
      'head -c 9M /dev/zero | cat > mnt/big',
    ];
    for (const change of changes) {
      t.regex(ws.try(change).stderr, /No space left on device/, change);
      t.is(shown(), before, change);
    }
    t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
    t.deepEqual(ws.list('disk'), ['filler', 'lib.a']);
    ws.sh('echo ignored > mnt/redirected || true; rm disk/filler; cp new mnt/');
    t.deepEqual(ws.names(), [...ORIGINAL, 'new']);
    const { status, stderr } = ws.cli('-u', 'mnt');
    t.is(status, 6);
    t.regex(stderr, /unmounted, but .*'redirected' was undone: no space left/);
  },
);

testFuseDrivers('a writer whose change was undone cannot go on to store a mix', ['root'], (t, driver) => {
  const [ws] = onFullDisk(t, driver);
  const fd = fs.openSync(ws.path('mnt/notes.txt'), 'w');
  fs.writeSync(fd, 'first');
  t.is(
    errorCodeOf(() => fs.fsyncSync(fd)),
    'ENOSPC',
  );
  ws.sh('rm disk/filler');
  t.deepEqual(
    [errorCodeOf(() => fs.writeSync(fd, 'second')), errorCodeOf(() => fs.closeSync(fd))],
    ['ENOSPC', 'ENOSPC'],
  );
  t.is(ws.read('mnt/notes.txt', 'utf8'), 'odd\n\n');
});

testFuseDrivers(
  'with -o async, -u fails on a full disk and stays mounted until there is room',
  ['root', 'ar'],
  (t, driver) => {
    const [ws] = onFullDisk(t, driver, '-o', 'async');
    ws.sh('cp new mnt/');
    t.like(ws.cli('-u', 'mnt'), {
      status: 6,
      stderr: "mount-ar: lib.a: can't save: no space left on device; it stays mounted, with the edits\n",
    });
    ws.sh('cmp new mnt/new; rm disk/filler; mount-ar -u mnt');
    t.deepEqual(ws.names(), [...ORIGINAL, 'new']);
  },
);

for (const ending of ['umount mnt', 'kill $1']) {
  testFuseDrivers(
    `with -o async on a full disk, '${ending}' leaves a rescue file`,
    ['root', 'ar'],
    async (t, driver) => {
      const [ws, pid] = onFullDisk(t, driver, '-o', 'async');
      ws.sh(`cp new mnt/; rm mnt/kinds.o; ${ending}`, String(pid));
      await eventually(() => hasExited(pid));
      const rescued = rescueFileIn(ws.log());
      t.deepEqual(ws.names(rescued), [...ORIGINAL.slice(1), 'new']);
      t.is(fs.statSync(rescued).mode & 0o777, 0o600);
      t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
    },
  );
}

testFuseDrivers(
  'a signal while a file is half written keeps the old member, and rescues the half',
  [],
  async (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    const { pid } = ws.mount();
    const fd = fs.openSync(ws.path('mnt/notes.txt'), 'w');
    fs.writeSync(fd, 'half');
    process.kill(pid, 'SIGTERM');
    await eventually(() => hasExited(pid));
    t.not(
      errorCodeOf(() => fs.closeSync(fd)),
      undefined,
    );
    t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
    t.is(contentsOf(rescueFileIn(ws.log()))['/notes.txt'], 'half');
  },
);

const OUTSIDE_CHANGES = {
  'ar r': 'ar r lib.a big extra; ar d lib.a gone',
  'a rebuild': 'rm lib.a; sleep 0.5; ar rc lib.a big extra',
  mv: 'ar rc other.a big extra; mv other.a lib.a',
};

for (const [title, change] of Object.entries(OUTSIDE_CHANGES)) {
  for (const access of ['rw', 'ro']) {
    testFuseDrivers(
      `the mount follows ${title}, and an old handle gets old bytes or ESTALE (-o ${access})`,
      ['ar'],
      async (t, driver) => {
        const ws = new Workspace(t, { driver });
        const size = 2 ** 21;
        ws.write('big', 'o'.repeat(size));
        ws.sh('touch gone; ar rc lib.a big gone');
        ws.mount(['-o', access]);
        const fd = fs.openSync(ws.path('mnt/big'), 'r');
        const bytes = Buffer.alloc(1);
        fs.readSync(fd, bytes, 0, 1, 0);
        ws.sh('ls -l mnt');
        ws.write('big', 'n'.repeat(size));
        ws.sh(`echo x > extra; ${change}`);

        t.true(await eventually(() => ws.list('mnt').join() === 'big,extra' && !fs.existsSync(ws.path('mnt/gone'))));
        await eventually(() => ws.read('mnt/big').equals(ws.read('big')));
        const outcome = errorCodeOf(() => fs.readSync(fd, bytes, 0, 1, size - 1)) ?? bytes.toString();
        t.is(outcome, title === 'ar r' ? 'ESTALE' : 'o');
        fs.closeSync(fd);
        if (access === 'rw') t.is(ws.sh('echo ours > mnt/ours; ar t lib.a | xargs'), 'big extra ours');
        ws.unmount();
      },
    );
  }
}

testFuseDrivers('an edit straight after an outside change builds on it', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  ws.sh(
    'ls -l mnt; mkdir -p mnt/still/empty; echo 1 > one; ar r lib.a one; echo more >> mnt/notes.txt; echo 2 > two; ar r lib.a two; rm mnt/kinds.o',
  );
  t.deepEqual(ws.names(), [...ORIGINAL.slice(1), 'one', 'two']);
  t.is(ws.sh('ar p lib.a notes.txt'), 'odd\n\nmore');
  t.deepEqual(ws.list('mnt/still'), ['empty']);
  ws.unmount();
  t.regex(ws.log(), /no empty folders.*'still\/empty'/);
});

for (const options of ['sync', 'async']) {
  testFuseDrivers(
    `pending edits never overwrite an outside change, and are rescued (-o ${options})`,
    ['ar'],
    (t, driver) => {
      const ws = new Workspace(t, { driver }).library();
      ws.sh('cp lib.a theirs.a; echo x > theirs; ar r theirs.a theirs');
      ws.mount(['-o', options]);
      const fd = fs.openSync(ws.path('mnt/ours'), 'w');
      fs.writeSync(fd, 'pending');
      if (options === 'async') fs.closeSync(fd);
      ws.write('lib.a', ws.read('theirs.a'));
      if (options === 'sync')
        t.is(
          errorCodeOf(() => fs.closeSync(fd)),
          'ESTALE',
        );
      const { status, stderr } = ws.cli('-u', 'mnt');
      t.is(status, 6);
      t.deepEqual(contentsOf(rescueFileIn(stderr)), { '/ours': 'pending' });
      t.deepEqual(ws.read('lib.a'), ws.read('theirs.a'));
    },
  );
}

testFuseDrivers('while the archive is missing or broken, changes fail and leave it alone', [], async (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  ws.sh('mv lib.a away.a');
  t.regex(ws.try('echo x > mnt/new').stderr, /Stale file handle/);
  t.regex(ws.try('rm mnt/kinds.o').stderr, /Stale file handle/);
  ws.write('lib.a', 'junk');
  t.regex(ws.try('rm mnt/kinds.o').stderr, /Stale file handle/);
  t.is(ws.read('lib.a', 'utf8'), 'junk');
  ws.sh('mv away.a lib.a; rm mnt/kinds.o');
  t.false('/kinds.o' in contentsOf(ws.path('lib.a')));
});

testFuseDrivers(
  'with -o async, a large file that fails or is removed gives its room back',
  ['root', 'ar'],
  (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    ws.sh('mkdir disk; mount -t tmpfs -o size=8m tmpfs disk; mv lib.a disk; ln -s disk/lib.a .');
    const usedKiB = () => Number(ws.sh('df --output=used disk | tail -1'));
    ws.mount(['-o', 'async']);
    t.regex(ws.try('echo keep > mnt/keep; head -c 30M /dev/zero > mnt/big').stderr, /No space left/);
    t.true(usedKiB() < 100);
    ws.sh('head -c 11M /dev/zero > mnt/big; echo more > mnt/more; cat mnt/keep; rm mnt/big; sync mnt');
    t.true(usedKiB() < 100);
    t.deepEqual(ws.names(), [...ORIGINAL, 'keep', 'more']);
  },
);

testFuseDrivers(
  'a failed descriptor neither blocks others nor leaves its attributes showing',
  ['root'],
  (t, driver) => {
    const [ws] = onFullDisk(t, driver);
    const path = ws.path('mnt/notes.txt');
    const changer = fs.openSync(path, 'r+');
    fs.fchmodSync(changer, 0o700);
    t.is(
      errorCodeOf(() => fs.closeSync(changer)),
      'ENOSPC',
    );
    t.is(fs.statSync(path).mode, 0o100644);
    const writer = fs.openSync(path, 'w');
    t.is(
      errorCodeOf(() => fs.writeFileSync(writer, Buffer.alloc(9 * 2 ** 20))),
      'ENOSPC',
    );
    fs.unlinkSync(ws.path('disk/filler'));
    fs.writeSync(writer, 'past the hole', 10 * 2 ** 20);
    t.is(
      errorCodeOf(() => fs.fsyncSync(writer)),
      'ENOSPC',
    );
    fs.writeFileSync(path, 'new');
    t.is(contentsOf(ws.path('lib.a'))['/notes.txt'], 'new');
    errorCodeOf(() => fs.closeSync(writer));
  },
);

testFuseDrivers('a write that ends while the archive is missing is rescued', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  const fd = fs.openSync(ws.path('mnt/ours'), 'w');
  fs.writeSync(fd, 'pending');
  fs.unlinkSync(ws.path('lib.a'));
  t.is(
    errorCodeOf(() => fs.closeSync(fd)),
    'ESTALE',
  );
  t.is(contentsOf(rescueFileIn(ws.log()))['/ours'], 'pending');
});

testFuseDrivers('pending removals are rescued, or named if they cannot be', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  const endAfter = (change) => {
    ws.library().mount(['-o', 'async']);
    return ws.try(`sleep 0.02; rm mnt/kinds.o; ${change}; mount-ar -u mnt`).stderr;
  };
  t.deepEqual(ws.names(rescueFileIn(endAfter('sed -i s/^odd/ODD/ lib.a'))), ORIGINAL.slice(1));
  t.regex(endAfter('cat "$FIXTURES/archives/bsd.a" > lib.a'), /renaming of 'kinds.o' is lost; no member has new/);
});

testFuseDrivers('a change that keeps size and mtime is seen, even after a chmod', [], async (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  ws.sh(
    'sed s/^odd/new/ lib.a > other.a; touch -r lib.a other.a; chmod 600 lib.a other.a; cat mnt/notes.txt; sleep 0.02; cp -p other.a lib.a',
  );
  await t.notThrowsAsync(eventually(() => ws.read('mnt/notes.txt', 'utf8') === 'new\n\n'));
});

testWith('kernel', 'ar')('a name that is opened just after an outside change leads to the new file', async (t) => {
  const ws = new Workspace(t).library();
  ws.mount();
  t.is(ws.sh('exec 7< mnt/notes.txt; sed -i s/^odd/ODD/ lib.a; : > mnt/notes.txt; cat <&7'), 'odd');
  await eventually(() => contentsOf(ws.path('lib.a'))['/notes.txt'] === '');
});

testWith('kernel')('a signal in the middle of a large reload still ends the server', async (t) => {
  const ws = new Workspace(t);
  ws.write('lib.a', archive(Array.from({ length: 40_000 }, (_, i) => record(`${i}/`)).join('')));
  const { pid } = ws.mount();
  ws.sh('ls -l mnt; sed s/^0/x/ lib.a > new.a');
  const probe = `while (fs.statSync('none', { throwIfNoEntry: false }) === undefined);`;
  const probes = [1, 2].map(() =>
    once(spawn(process.execPath, ['-e', probe], { cwd: ws.path('mnt'), stdio: 'ignore', timeout: ws.timeout }), 'exit'),
  );
  ws.sh('mv new.a lib.a');
  await t.notThrowsAsync(eventually(() => ws.log().includes('now shows')));
  process.kill(pid, 'SIGTERM');
  await t.notThrowsAsync(eventually(() => hasExited(pid)));
  await Promise.all(probes);
});

testFuseDrivers('room for one more copy is enough for any number of saves', ['root'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.sh('mkdir disk; mount -t tmpfs -o size=2500k tmpfs disk');
  ws.write('disk/lib.a', archive(record('big/', 'x'.repeat(2 ** 20))));
  ws.mount([], 'disk/lib.a');
  for (let i = 0; i < 50; i++) ws.write('mnt/counter', String(i));
  t.is(contentsOf(ws.path('disk/lib.a'))['/counter'], '49');
});

testFuseDrivers(
  'when a replacement fails after its tool removed the member, -u says that it is gone',
  ['root'],
  (t, driver) => {
    const [ws] = onFullDisk(t, driver);
    ws.sh('rm disk/filler; head -c 300k /dev/zero > big; ! install big mnt/kinds.o');
    t.regex(ws.cli('-u', 'mnt').stderr, /'kinds.o' was undone: no space.*the archive lacks it/);
  },
);

// A file is stored when its writer is done: no sooner, and no later.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { holdsForWriting } from '../../../dist/mount/system/processes.js';
import { testFuseDrivers, testWith } from '../../support/needs.js';
import { withOrdinaryUser } from '../../support/ordinary-user.js';
import { startPuppet } from '../../support/puppet.js';
import { contentsOf, preload, rescueFileIn, stored } from '../../support/saving.js';
import { errorCodeOf, eventually, hasExited, readFixture, Workspace } from '../../support/workspace.js';

const OLD = 'odd\n\n';
const testKernel = testWith('kernel', 'ar', 'python3');

function mounted(t, driver = 'kernel') {
  const ws = new Workspace(t, { driver }).library();
  return [ws, ws.mount().pid];
}

/** Each writes `one` and `two`. `look` prints the member, which must be the old one until the script is done. */
const SCRIPTS = {
  'a group': '{ /bin/echo one; look; /bin/echo two; look; } > $f',
  'a descriptor that is kept': 'exec 3> $f; echo one >&3; look; /bin/echo two >&3; look; exec 3>&-',
  'a touch and a sync by others': '{ echo one; touch $f; sync $f; look; echo two; look; } > $f',
  'a child that outlives the opener':
    'mkfifo go; exec 3> $f; echo one >&3; (read _ < go; echo two >&3) & exec 3>&-; look; look; echo > go; wait; rm go',
};

for (const [title, script] of Object.entries(SCRIPTS)) {
  testKernel(`${title} stores a file once, at its end`, (t) => {
    const [ws] = mounted(t);
    for (const shell of ['bash', 'sh']) {
      const prelude = 'f=mnt/notes.txt; echo old > $f; exec 9>&1; look() { ar p lib.a notes.txt >&9; }';
      t.deepEqual(ws.lines('$1 -ec "$2"', shell, `${prelude}; ${script}; look`), ['old', 'old', 'one', 'two'], shell);
    }
    ws.unmount();
  });
}

testFuseDrivers('a link straight after cp, a redirection or a compile sees the new object', ['gcc'], (t, driver) => {
  const [ws] = mounted(t, driver);
  ws.compile('main.o', 'int f(void); int main(void) { return f(); }');
  const ways = ['cp f.o mnt/', 'cat f.o > mnt/f.o', 'sh -c "cat f.o > mnt/f.o"', 'gcc -c -o mnt/f.o f.c'];
  ways.forEach((way, i) => {
    ws.write('f.c', `int f(void) { return ${i + 10}; }`);
    t.is(ws.try(`gcc -c f.c; ${way} && cp lib.a now.a && gcc main.o now.a; ./a.out`).status, i + 10, way);
  });
});

testKernel("a child's exec stores nothing, whoever wrote last; the opener's own exec does", async (t) => {
  const [ws] = mounted(t);
  const puppet = await startPuppet(t, ws);
  const fd = await puppet.run("os.open('mnt/notes.txt', os.O_RDWR | os.O_TRUNC)");
  const exec = "os.execv('/bin/true', ['true'])";
  await puppet.run(`in_thread(lambda: os.write(${fd}, b'half'))`);
  await (await puppet.fork()).end(exec);
  await puppet.run(`store(map_page(${fd}), b'HA')`);
  await (await puppet.fork()).end(exec);
  t.is(stored(ws, 'notes.txt'), OLD);
  await puppet.end(exec);
  t.is(stored(ws, 'notes.txt'), 'HAlf');
});

testKernel('an mtime that is set after a store into a mapping stays, until the next store', async (t) => {
  const [ws] = mounted(t);
  const { run } = await startPuppet(t, ws);
  const mtimeAfter = async (more) => {
    const fd = await run("os.open('mnt/notes.txt', os.O_RDWR)");
    const page = await run(`map_page(${fd})`);
    await run(`[store(${page}, b'A'), os.utime(${fd}, (1000, 1000)), ${more(page)}, unmap(${page}), os.close(${fd})]`);
    return fs.statSync(ws.path('mnt/notes.txt')).mtimeMs;
  };
  t.is(await mtimeAfter(() => 'None'), 1_000_000);
  t.not(await mtimeAfter((page) => `store(${page}, b'B')`), 1_000_000);
});

testKernel('a killed cp leaves the good member, and its half is rescued', async (t) => {
  const [ws] = mounted(t);
  ws.sh('mkfifo pipe');
  const cp = spawn('cp', ['pipe', 'mnt/kinds.o'], { cwd: ws.dir });
  const pipe = fs.openSync(ws.path('pipe'), 'w');
  fs.writeSync(pipe, 'half');
  await eventually(() => ws.read('mnt/kinds.o', 'utf8') === 'half');
  cp.kill('SIGKILL');
  await once(cp, 'exit');
  fs.closeSync(pipe);
  await eventually(() => ws.log().includes("writing 'kinds.o' was killed"));
  const { status, stderr } = ws.cli('-u', 'mnt');
  t.deepEqual([status, contentsOf(rescueFileIn(stderr))['/kinds.o']], [6, 'half']);
  t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
});

testKernel('sync stores what a killed writer left', (t) => {
  const [ws] = mounted(t);
  ws.sh("sh -c 'echo half; kill $$' > mnt/notes.txt || true");
  t.is(stored(ws, 'notes.txt'), OLD);
  t.is(ws.sh('sync mnt/notes.txt; mount-ar -u mnt; ar p lib.a notes.txt'), 'half');
});

testFuseDrivers('a forced unmount keeps the old member, and rescues the half', ['root'], async (t, driver) => {
  const [ws, pid] = mounted(t, driver);
  const puppet = await startPuppet(t, ws);
  await puppet.run("os.write(os.open('mnt/notes.txt', os.O_WRONLY | os.O_TRUNC), b'half')");
  ws.try('umount -f mnt');
  await eventually(() => hasExited(pid));
  t.deepEqual([stored(ws, 'notes.txt'), contentsOf(rescueFileIn(ws.log()))['/notes.txt']], [OLD, 'half']);
});

testFuseDrivers('stores that are in a mapping at a signal are rescued, or reported', ['python3'], async (t, driver) => {
  const [ws, pid] = mounted(t, driver);
  const puppet = await startPuppet(t, ws);
  await puppet.run("store(map_page(os.open('mnt/notes.txt', os.O_RDWR)), b'NEW')");
  process.kill(pid, 'SIGTERM');
  await eventually(() => hasExited(pid));
  t.is(stored(ws, 'notes.txt'), OLD);
  if (driver === 'kernel') t.is(contentsOf(rescueFileIn(ws.log()))['/notes.txt'], 'NEW\n\n');
  else t.regex(ws.log(), /'notes.txt' open, and anything that it stored into a mapping is lost/);
});

testWith(
  'kernel',
  'rsync',
  'strip',
)("a tool's scratch file never reaches the archive", async (t) => {
  const [ws] = mounted(t);
  const saves = [];
  const watcher = fs.watch(ws.dir, (_, name) => saves.push(name));
  t.teardown(() => watcher.close());
  ws.sh('echo new > notes.txt');
  const tools = [
    'strip -g mnt/kinds.o',
    'objcopy -L strong mnt/kinds.o',
    'sed -i s/d/D/ mnt/notes.txt',
    'rsync -a notes.txt mnt/',
  ];
  for (const [i, tool] of tools.entries()) {
    ws.sh(`${tool}; touch done${i}`);
    await eventually(() => saves.includes(`done${i}`));
    t.is(saves.splice(0).filter((name) => name === 'lib.a').length, 1, tool);
  }
  t.is(stored(ws, 'notes.txt'), 'new\n');
});

testKernel(
  'a scratch file is stored when it is renamed or synced, stays a moment, or is there at the end',
  async (t) => {
    const [ws] = mounted(t);
    const make = (name) => {
      fs.writeFileSync(ws.path(`mnt/${name}`), name, { flag: 'wx+', mode: 0o600 });
      t.is(stored(ws, name), undefined);
    };
    make('a');
    fs.renameSync(ws.path('mnt/a'), ws.path('mnt/renamed'));
    t.is(stored(ws, 'renamed'), 'a');
    make('b');
    t.is(ws.sh('sync mnt/b; ar p lib.a b'), 'b');
    make('c');
    await eventually(() => stored(ws, 'c') === 'c');
    make('d');
    ws.unmount();
    t.is(stored(ws, 'd'), 'd');
  },
);

testWith('kernel', 'root')('a scratch file whose rename fails is still there to be renamed', (t) => {
  const ws = new Workspace(t, { driver: 'kernel' }).library();
  ws.sh('mkdir disk; mount -t tmpfs -o size=256k tmpfs disk; mv lib.a disk; ln -s disk/lib.a .');
  ws.mount();
  ws.sh('cat /dev/zero > disk/filler || true');
  const rename = () => errorCodeOf(() => fs.renameSync(ws.path('mnt/scratch'), ws.path('mnt/notes.txt')));
  fs.writeFileSync(ws.path('mnt/scratch'), 'new', { flag: 'wx+', mode: 0o600 });
  t.deepEqual([rename(), ws.read('mnt/notes.txt', 'utf8')], ['ENOSPC', OLD]);
  fs.unlinkSync(ws.path('disk/filler'));
  t.deepEqual([rename(), stored(ws, 'notes.txt')], [undefined, 'new']);
});

testKernel('a script that is killed between two commands has not finished', (t) => {
  const [ws] = mounted(t);
  ws.sh("timeout 60 sh -c '/bin/echo half; kill $$' > mnt/notes.txt || true");
  t.is(stored(ws, 'notes.txt'), OLD);
  t.is(ws.sh("sh -c 'yes | head -1' > mnt/notes.txt 2>&1; ar p lib.a notes.txt"), 'y', 'a broken pipe is no such kill');
});

testKernel('a broken pipe does not keep an empty output from being stored', (t) => {
  const [ws] = mounted(t);
  ws.sh('set +o pipefail; { yes | head -1 | grep x || true; } > mnt/notes.txt 2>&1');
  t.is(stored(ws, 'notes.txt'), '');
});

testKernel('--save fails for as long as a file is withheld', (t) => {
  const [ws] = mounted(t);
  ws.sh("sh -c 'exec > mnt/notes.txt; echo half; kill $$' || true");
  t.regex(ws.sh('mount-ar --save mnt 2>&1 || echo $?'), /writing 'notes.txt' was killed.*\n6$/s);
  t.is(ws.sh('sync mnt/notes.txt; mount-ar --save mnt; ar p lib.a notes.txt'), 'half');
});

testKernel('a crash spoils no member, whichever shell opened the file', (t) => {
  const [ws] = mounted(t);
  const crashes = ['', 'head -c 300 "$FIXTURES/objects/elf64-little.o";', 'head -c 300 /dev/zero;'];
  for (const shell of ['bash', 'dash']) {
    for (const output of crashes) {
      ws.sh('ulimit -c 0; $1 -c \'sh -c "$0" > mnt/kinds.o; :\' "$2"', shell, `${output} kill -ABRT $$`);
      // This request comes after the release.
      fs.statfsSync(ws.path('mnt'));
      t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'), `${shell}: ${output}`);
    }
  }
});

/** Each prints `result`, ends a worker by a signal, and exits 0. */
const POOL = 'from multiprocessing import Pool\nwith Pool(2) as pool: print(pool.map(str, ["result"])[0])';
const SCRIPTS_WITH_WORKERS = [
  `python3 -c '${POOL}'`,
  "sh -c 'sleep 60 & echo result; kill $!'",
  "sh -c 'mkfifo p; (echo result; echo > p; exec sleep 60) & read _ < p; rm p; kill $!'",
  "sh -c 'mkfifo p; (echo result; echo > p; exec sleep 60) & read _ < p; rm p; kill -9 $!; wait'",
];

testKernel('a script that ends a worker by a signal keeps its output', (t) => {
  const [ws] = mounted(t);
  for (const shell of ['bash', 'dash']) {
    for (const script of SCRIPTS_WITH_WORKERS) {
      const run = `echo old > mnt/out; ${script} > mnt/out && ar p lib.a out`;
      t.is(ws.sh('$1 -c "$2"', shell, run), 'result', `${shell}: ${script}`);
    }
  }
  ws.sh('python3 -c "$1" 2> mnt/errors; mount-ar -u mnt', POOL);
  t.is(stored(ws, 'errors'), '', 'an empty file that takes nothing away is stored too');
});

testKernel('with -o async, a worker that is killed after its script has ended withholds nothing', (t) => {
  const ws = new Workspace(t, { driver: 'kernel' }).library();
  ws.mount(['-o', 'async']);
  ws.sh('{ sleep 60 & echo result; } > mnt/notes.txt; kill $!; wait; mount-ar -u mnt');
  t.is(stored(ws, 'notes.txt'), 'result\n');
});

testWith('kernel', 'root')('with -o async, a file is saved although the unmount drops its release', async (t) => {
  const ws = new Workspace(t, { driver: 'kernel' }).library();
  preload(ws, 'lost-release');
  const { pid } = ws.mount(['-o', 'async']);
  ws.sh('echo new > mnt/notes.txt; umount mnt');
  await eventually(() => hasExited(pid));
  t.is(stored(ws, 'notes.txt'), 'new\n');
});

testWith(
  'kernel',
  'root',
  'setpriv',
  'ar',
)("a writer that the server can't look into is stored at each close, unless it was told to end", (t) => {
  const lines = withOrdinaryUser(
    new Workspace(t).library(),
    `install -m 111 /bin/dash secret; as_user mount-ar lib.a mnt
    as_user env ./secret -c 'exec > mnt/notes.txt; echo half; kill $$' || true
    ar p lib.a notes.txt
    as_user env ./secret -c '{ /bin/echo one; ar p lib.a notes.txt >&3; echo two; } 3>&1 > mnt/notes.txt'
    ar p lib.a notes.txt; as_user mount-ar -u mnt`,
  );
  t.deepEqual(lines, ['odd', 'one', 'one', 'two']);
});

testKernel("an idle mapping does not hold up another's stores", async (t) => {
  const [ws] = mounted(t);
  const { run } = await startPuppet(t, ws);
  const fd = await run("os.open('mnt/notes.txt', os.O_RDWR)");
  const page = await run(`map_page(${fd})`);
  await run(`[map_page(os.open('mnt/notes.txt', os.O_RDWR)), store(${page}, b'NEW'), os.fsync(${fd})]`);
  t.is(stored(ws, 'notes.txt'), 'NEW\n\n');
});

testKernel('a private umask makes no scratch file, and still applies', (t) => {
  const [ws] = mounted(t);
  const create = 'fs.writeFileSync("mnt/file", "new", { flag: "wx+" })';
  t.is(ws.sh('umask 077; node -e "$1"; ar p lib.a file', create), 'new');
  ws.sh('umask 027; mkdir mnt/folder; python3 -c "$1"', 'import os; os.mknod("mnt/node", 0o666)');
  t.deepEqual(ws.lines('stat -c %a mnt/{file,folder,node}'), ['600', '750', '640']);
});

testWith(
  'kernel',
  'fallocate',
  'python3',
)('fallocate makes a file longer, and never shorter', (t) => {
  const [ws] = mounted(t);
  ws.sh('python3 -c "$1"', 'import os; os.posix_fallocate(os.open("mnt/notes.txt", os.O_WRONLY), 0, 2)');
  ws.sh('fallocate --keep-size -l 100 mnt/notes.txt');
  t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  ws.sh('fallocate -o 6 -l 2 mnt/notes.txt');
  t.is(stored(ws, 'notes.txt'), `${OLD}\0\0\0`);
  t.regex(ws.try('fallocate --punch-hole -l 1 mnt/notes.txt').stderr, /unsupported|not supported/);
  t.regex(ws.try('fallocate -l 1T mnt/notes.txt').stderr, /too large/);
});

testKernel("a command's last file is stored, a killed writer's is not, and a refused one fails its close", (t) => {
  const ws = new Workspace(t).library();
  const run = (script, archive = 'lib.a') => ws.cli('--driver', 'kernel', archive, '--', 'sh', '-c', script);
  t.is(run('exec > notes.txt; /bin/echo one; echo two').status, 0);
  t.is(run("sh -c 'exec > notes.txt; echo half; kill $$'; echo new > new.txt").status, 6);
  t.deepEqual([ws.lines('ar p lib.a notes.txt'), ws.lines('ar p lib.a new.txt')], [['one', 'two'], ['new']]);

  ws.write('fat.a', readFixture('archives/universal.a'));
  const { stdout } = run('set -- arm64/*.o; cp "$1" x86_64/wrong.o; echo $?', 'fat.a');
  t.is(stdout, '1\n');
});

testKernel("a pipe that has a member's inode number does not pass for that member", async (t) => {
  const ws = new Workspace(t);
  const child = spawn('bash', ['-c', 'exec 3> >(cat); stat -L -c %i /dev/fd/3; read _'], { env: ws.env });
  t.teardown(() => child.stdin.end());
  const [inode] = await once(child.stdout, 'data');
  const [, mount] = /mnt_id:\s*(\d+)/.exec(ws.read(`/proc/${child.pid}/fdinfo/3`, 'utf8'));
  const file = { device: '0:999', inode: Number(inode), name: 'a.o' };
  t.false(holdsForWriting(child.pid, { ...file, mount: `${mount}0` }));
  // So a mount of ours that is detached, and no longer listed, is still known.
  t.true(holdsForWriting(child.pid, { ...file, mount }));
});

// One writer for each archive, whoever the other is and however the last one ended.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { testEachDriver, testWith } from '../../support/needs.js';
import { withOrdinaryUser } from '../../support/ordinary-user.js';
import { CLI, eventually, hasExited, Workspace } from '../../support/workspace.js';

/** Another container: it shares the archive's folder, and no network, pids, mounts or runtime folder. */
const ELSEWHERE = `unshare --net --mount --pid --fork --mount-proc --kill-child sh -c '
  umount -l mnt 2> /dev/null; mount -t tmpfs tmpfs /run; exec "$@"' sh "$@"`;

testEachDriver(
  'a second writer is refused in another container, until the first is killed',
  ['root', 'kernel'],
  async (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    const { pid } = ws.mount();
    ws.sh('echo x > mnt/new; settle');
    const second = (other) => ws.try(ELSEWHERE, 'mount-ar', '--driver', other, 'lib.a', '--', 'cat', 'new');
    for (const other of ['kernel', 'folder']) {
      const { status, stderr } = second(other);
      t.is(status, 5, other);
      t.regex(stderr, /^mount-ar: lib\.a: it is already mounted for writing.*; a second mount needs -o ro\n$/);
    }
    process.kill(pid, 'SIGKILL');
    await eventually(() => hasExited(pid));
    for (const other of ['kernel', 'folder']) t.like(second(other), { status: 0, stdout: 'x\n' }, other);
    t.deepEqual(
      ws.list().filter((name) => name.includes('lock')),
      [],
    );
  },
);

testWith('kernel')('a FUSE mount puts nothing beside the archive, and does not lock its neighbours', (t) => {
  const ws = new Workspace(t).library();
  ws.sh('mkdir shelf; cp lib.a shelf/a.a; cp lib.a shelf/b.a; mount-ar shelf/a.a mnt');
  t.deepEqual(ws.list('shelf'), ['a.a', 'b.a']);
  ws.sh('mount-ar shelf/b.a -- true; mount-ar --driver folder shelf/b.a -- true');
});

testWith('root', 'setpriv')("a plain folder's lock stops another user, and needs no /proc", (t) => {
  const ws = new Workspace(t).library();
  const lines = withOrdinaryUser(
    ws,
    `mount -t tmpfs tmpfs /proc; mount-ar --driver folder lib.a mnt
    as_user mount-ar --driver folder lib.a second 2>&1 || echo $?
    as_user mount-ar -u mnt 2>&1 || echo $?
    mount-ar -u mnt`,
  );
  t.deepEqual(lines, [
    `mount-ar: lib.a: it is already mounted for writing at ${ws.path('mnt')}; a second mount needs -o ro`,
    '5',
    'mount-ar: mnt: another user unpacked an archive here, and only they can unmount it',
    '4',
  ]);
});

testEachDriver('of servers that start together, one gets an archive with a long path', [], async (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const archive = `${'d'.repeat(150)}/lib.a`;
  ws.sh('install -D -m 644 lib.a "$1"', archive);
  const start = (name) =>
    spawn(process.execPath, [CLI, '--driver', driver, archive, name], { cwd: ws.dir, env: ws.env, stdio: 'ignore' });
  const statuses = await Promise.all(
    ['m0', 'm1', 'm2', 'm3'].map(async (name) => (await once(start(name), 'exit'))[0]),
  );
  t.deepEqual(statuses.toSorted(), [0, 5, 5, 5]);
  ws.unmount(`m${statuses.indexOf(0)}`);
  t.deepEqual(ws.list('d'.repeat(150)), ['lib.a']);
});

testEachDriver('an archive that is a bind mount is read-only, with the reason', ['root'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.sh('touch bound.a; mount --bind lib.a bound.a');
  t.regex(ws.mount([], 'bound.a').stderr, /mounted read-only: .* is a bind mount; bind its folder instead/);
  ws.unmount();
});

/** Its main thread exits while another waits, in the mount, for an answer that can't come. */
const HALF_DEAD = `import ctypes, os, socket, sys, threading
fd = os.open('/dev/fuse', os.O_RDWR)
libc = ctypes.CDLL(None)
assert libc.mount(sys.argv[1].encode(), b'mnt', b'fuse.mount-ar', 0, b'fd=%d,rootmode=40000,user_id=0,group_id=0' % fd) == 0
device = [line.split()[2] for line in open('/proc/self/mountinfo') if os.getcwd() + '/mnt ' in line][0]
control = socket.socket(socket.AF_UNIX)
control.bind('/run/mount-ar/%s-%d' % (device.replace(':', '.'), os.getpid())); control.listen()
threading.Thread(target=lambda: libc.statfs(b'mnt', ctypes.create_string_buffer(256))).start()
libc.pthread_exit(None)`;

testWith(
  'root',
  'kernel',
  'python3',
)('the next mount-ar clears a mount whose killed server hangs', async (t) => {
  const ws = new Workspace(t, { seconds: 60 }).library();
  ws.sh('mkdir mnt; mount-ar lib.a -- true');
  for (const [command, status] of [
    ['mount-ar -u mnt', 6],
    ['mount-ar lib.a mnt; cat mnt/notes.txt', 0],
  ]) {
    const server = spawn('python3', ['-c', HALF_DEAD, ws.path('lib.a')], { cwd: ws.dir, stdio: 'ignore' });
    const exited = once(server, 'exit');
    await eventually(() => hasExited(server.pid) && ws.isMounted());
    t.is(ws.try(command).status, status);
    await exited;
  }
});

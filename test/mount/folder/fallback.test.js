// Machines without FUSE. Each test changes only a mount namespace of its own.
import { testWith } from '../../support/needs.js';
import { withOrdinaryUser } from '../../support/ordinary-user.js';
import { Workspace } from '../../support/workspace.js';

const test = testWith('kernel', 'root', 'setpriv', 'ar');
const NO_DEVICE = 'mount -t tmpfs tmpfs /dev; mknod -m 666 /dev/null c 1 3';
const CAUSES = {
  'no device': [NO_DEVICE, 'as_user', /there is no \/dev\/fuse/],
  'a closed device': ['chmod 600 /dev/fuse', 'as_user', /\/dev\/fuse/],
  'root without privilege': [':', 'setpriv --bounding-set=-sys_admin', /no right to mount .*SYS_ADMIN/],
  'no native code': [
    'for name in koffi fuse-native; do mount -t tmpfs tmpfs "$PROJECT/node_modules/$name"; done',
    '',
    /no FUSE driver loads/,
  ],
  'no /proc': ['mount -t tmpfs tmpfs /proc', 'as_user', /\/proc/],
};

for (const [title, [setUp, as, cause]] of Object.entries(CAUSES)) {
  test(`with ${title}, auto uses a plain folder, and one line says why and when it saves`, (t) => {
    const ws = new Workspace(t).library();
    const [command, mount, ...rest] = withOrdinaryUser(
      ws,
      `${setUp}
      ${as} mount-ar --create new.a -- touch one 2>&1
      ${as} mount-ar new.a mnt 2>&1; ${as} touch mnt/two; ${as} mount-ar -u mnt 2>&1; test ! -e mnt`,
    );
    for (const line of [command, mount]) t.regex(line, cause);
    t.regex(command, /; using a plain folder, saved when the command succeeds$/);
    t.regex(mount, /; using a plain folder, saved when it goes quiet and by mount-ar -u$/);
    t.deepEqual([rest, ws.names('new.a')], [[], ['one', 'two']]);
  });
}

test('it never falls back from a promise: -o sync, or write-through for mount.ar and mount()', (t) => {
  const ws = new Workspace(t).library();
  ws.write(
    'api.cjs',
    `require(process.env.PROJECT + '/dist/mount/index.js').mount('lib.a', 'mnt', { ...JSON.parse(process.argv[2]), onWarning() {} })
      .then((mounted) => mounted.unmount().then(() => mounted.driver), (error) => error.code).then(console.log)`,
  );
  const lines = withOrdinaryUser(
    ws,
    `${NO_DEVICE}
    status() { "$@" 2> /dev/null && mount-ar -u mnt && echo folder || echo $?; }
    for option in sync uid=5 async; do status mount-ar -o $option lib.a mnt; done | xargs
    for option in rw ro writeback; do status node "$PROJECT/dist/bin/mount-helper.cjs" lib.a mnt -o $option; done | xargs
    for options in {} '{"readOnly":true}' '{"async":true}'; do node api.cjs $options; done | xargs`,
  );
  t.deepEqual(lines, ['4 4 folder', '4 folder folder', 'ERR_MOUNT folder folder']);
});

testWith('strace')('the folder driver loads no native code, and opens no abstract socket', (t) => {
  const ws = new Workspace(t).library();
  ws.sh('strace -fo .tmp/trace -e trace=openat,bind,connect mount-ar --driver folder lib.a -- touch new');
  const trace = ws.read('.tmp/trace', 'utf8');
  t.regex(trace, /bind\(.*\.ar-lock-/);
  t.notRegex(trace, /\.node"|sun_path=@|\/dev\/fuse/);
});

// What a background server tells the terminal and -u, and what it can be told.
import { join } from 'node:path';
import { testEachDriver, testFuseDrivers, testWith } from '../../support/needs.js';
import { withOrdinaryUser } from '../../support/ordinary-user.js';
import { ROOT, Workspace } from '../../support/workspace.js';

/**
 * Runs each script on a new terminal, and prints what that showed. Like sshd, it reads until nobody has the terminal
 * open, so a server that held it would hang this.
 */
const LOGINS = `import json, os, pty, sys
def login(script):
    pid, fd = pty.fork()
    if pid == 0: os.execvp('bash', ['bash', '-c', script])
    shown = b''
    try:
        while chunk := os.read(fd, 4096): shown += chunk
    except OSError: pass
    os.waitpid(pid, 0); os.close(fd)
    return shown.decode()
print(json.dumps([login(script) for script in sys.argv[1:]]))`;
const logins = (ws, ...scripts) => JSON.parse(ws.sh('python3 -c "$@"', LOGINS, ...scripts));
const refuse = (name) => `ln -s x mnt/${name} 2> /dev/null
  until grep -q "'${name}'" .state/mount-ar/mount-ar.log; do sleep 0.1; done; sleep 0.3; rm -f mnt/${name}`;

testEachDriver(
  'a refusal reaches the terminal that started the server, and not the next login',
  ['python3'],
  (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    const [first, next] = logins(ws, `mount-ar --driver $DRIVER lib.a mnt 2>&1 | cat; ${refuse('one')}`, refuse('two'));
    t.regex(first, /^mount-ar: lib\.a: .*can't store 'one'.*\r\n$/);
    t.is(next, '');
    ws.unmount();
  },
);

testWith('kernel', 'python3')(
  'a flood of refusals is cut short, and a redirection keeps them off the terminal',
  (t) => {
    const ws = new Workspace(t).library();
    const flood =
      'node -e \'for (let i = 0; i < 50; i++) try { fs.symlinkSync("x", "mnt/" + i) } catch {}\'; mount-ar -u mnt 2>&1 | cat';
    const [shown, silent] = logins(ws, `mount-ar lib.a mnt; ${flood}`, `mount-ar lib.a mnt 2> /dev/null; ${flood}`);
    const lines = shown.trimEnd().split('\r\n');
    t.deepEqual(
      [lines.length, lines.at(-1), silent],
      [11, `mount-ar: more messages are in ${ws.path('.state/mount-ar/mount-ar.log')}`, ''],
    );
  },
);

testEachDriver('-u gives each warning that still matters once, and exits 0', ['python3'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const edits = 'mkdir mnt/empty mnt/filled; mkdir -m 700 mnt/private; settle; touch mnt/filled/a mnt/private/b';
  const [shown] = logins(ws, `mount-ar --driver $DRIVER lib.a mnt; ${edits}; mount-ar -u mnt; echo $?`);
  t.deepEqual(shown.trimEnd().split('\r\n'), [
    "mount-ar: lib.a: an archive holds no empty folders, so 1 will not come back: 'empty'",
    "mount-ar: lib.a: an archive keeps no mode or owner for a folder, so 'private' will lose theirs",
    `mount-ar: lib.a: added 'filled/a', 'private/b'; to go back: mount-ar --undo ${ws.path('lib.a')}`,
    '0',
  ]);
});

/** Edits until the archive has been seen without the edit, which an idle save on a slow machine could prevent once. */
const IS_DEFERRED = 'for n in 1 2 3; do echo $n > mnt/$1$n; ar t lib.a | grep -qx $1$n || exit 0; done; false';

testFuseDrivers('-o remount switches a live mount, and saves on the way back', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount(['-o', 'writeback']);
  ws.sh(IS_DEFERRED, 'a');
  t.is(ws.sh('mount-ar -o remount,sync mnt; ar p lib.a a1; echo now > mnt/b; ar p lib.a b'), '1\nnow');
  ws.sh('mount-ar -o remount,async mnt');
  ws.sh(IS_DEFERRED, 'c');
  for (const args of [
    ['remount', 'mnt'],
    ['remount,ro', 'mnt'],
    ['remount,async', 'lib.a', 'mnt'],
  ])
    t.is(ws.cli('-o', ...args).status, 2);
  t.like(ws.cli('-o', 'remount,async', '.'), { status: 4, stderr: 'mount-ar: .: no archive is mounted here\n' });
  ws.unmount();
  t.is(ws.try('mount-ar --driver $DRIVER lib.a -- mount-ar -o remount,sync .').status, 2);
});

testWith('kernel', 'ar')('remount,sync fails, once, if an outside change has ousted the gathered edits', (t) => {
  const ws = new Workspace(t, { driver: 'kernel' }).library();
  ws.mount(['-o', 'async']);
  // While the file is open, no idle save can come first.
  const { status, stderr } = ws.try(
    'exec 3> mnt/new; echo edit >&3; ar d lib.a notes.txt; mount-ar -o remount,sync mnt',
  );
  t.is(status, 6);
  t.regex(
    stderr.replace(
      /^mount-ar: lib\.a: (\.ar\/original no longer shows .*|.*; the mount now shows its version)\n/gm,
      '',
    ),
    /^mount-ar: lib\.a: remounted, but another program changed the archive; .*\.rescue-\S+\n$/,
  );
  t.is(ws.sh('mount-ar -o remount,sync mnt; echo now > mnt/b; ar p lib.a b'), 'now');
  t.is(ws.cli('-u', 'mnt').status, 6);
});

testWith(
  'kernel',
  'root',
  'setpriv',
  'ar',
)('mount(8) passes on writeback and remount', (t) => {
  const ws = new Workspace(t).library();
  const helper = join(ROOT, 'dist/bin/mount-helper.cjs');
  ws.write('helper', `#!/bin/sh\nXDG_STATE_HOME='${ws.path('.state')}' exec '${process.execPath}' '${helper}' "$@"\n`);
  const lines = withOrdinaryUser(
    ws,
    `mkdir mnt sbin; install helper sbin/mount.ar; mount --bind sbin /sbin
    mount -t ar -o writeback lib.a mnt; sh -c '${IS_DEFERRED}' sh a
    mount -t ar -o remount,sync lib.a mnt; ar p lib.a a1; echo now > mnt/b; ar p lib.a b
    mount -t ar -o remount,writeback lib.a mnt; sh -c '${IS_DEFERRED}' sh c
    mount -t ar -o remount,ro lib.a mnt 2>&1 || true
    mount-ar -u mnt`,
  );
  t.deepEqual(lines.slice(0, 2), ['1', 'now']);
  t.regex(lines[2], /can change nothing else/);
});

testEachDriver('a plain mount of a package mentions --package, and a command does not', [], (t, driver) => {
  const ws = new Workspace(t, { driver }).library('package.deb');
  t.like(ws.cli('--driver', driver, 'lib.a', '--', 'true'), { status: 0, stderr: '' });
  t.regex(ws.mount().stderr, /this is a Debian package; --package shows/);
  ws.unmount();
});

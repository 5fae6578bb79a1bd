// A new user's slips get the way forward, and the command has what people expect of one.
import fs from 'node:fs';
import test from 'ava';
import { FLAGS } from '../../../dist/mount/cli/flags.js';
import { testEachDriver, testWith } from '../../support/needs.js';
import { withOrdinaryUser } from '../../support/ordinary-user.js';
import { eventually, hasExited, Workspace } from '../../support/workspace.js';

const workspace = (t, driver) => new Workspace(t, { driver }).library();

testEachDriver('a failed command is told of a word that exists only outside', [], (t, driver) => {
  const ws = workspace(t, driver);
  const run = (...command) => ws.cli('--driver', driver, 'lib.a', '--', ...command).stderr;
  ws.sh('touch new.o notes.txt; install /dev/null fix.sh');
  t.regex(run('./fix.sh'), /'\.\/fix\.sh' exists only outside.*\$OLDPWD/);
  t.regex(run('cp', 'new.o', '.'), /'new\.o' exists only outside/);
  t.regex(run('sh', '-c', 'cp new.o .'), /'new\.o' exists only outside/);
  t.notRegex(run('sh', '-c', 'rm notes.txt; false'), /outside/);
  t.is(run('echo', 'new.o'), '');
  t.regex(run('cp', 'notes.txt', '.'), /'notes\.txt' is a member there, and not your file; write "\$PWD"\/notes\.txt/);
  t.regex(run('rm', '*.o'), /no shell has expanded '\*\.o'.*sh -c/);
  t.regex(run('rm kinds.o'), /a whole command line goes inside sh -c/);
  ws.library('package.deb');
  t.regex(run('cat', 'DEBIAN/control'), /--package shows the files inside it/);
});

test('a mistyped flag or option gets the nearest one', (t) => {
  const ws = workspace(t);
  for (const [words, advice] of Object.entries({
    '--mrege a': /'--mrege'; did you mean --merge\?/,
    '-merge a': /'-merge'; did you mean --merge\?/,
    'undo lib.a': /did you mean --undo\?/,
    '--dryrun a': /did you mean --dry-run\?/,
    '--readonly a': /did you mean --read-only\?/,
    '-o aysnc a': /did you mean async\?/,
    '-o out.a a': /goes after --output/,
    '--frobnicate a': /'--frobnicate'; see mount-ar --help/,
  })) {
    const { status, stderr } = ws.cli(...words.split(' '));
    t.is(status, 2, words);
    t.regex(stderr, advice);
  }
});

testWith('ar')("ar's letters get a command that does the same", (t) => {
  const ws = workspace(t);
  const follow = (words) => ws.sh(/: (mount-ar .*)\n$/.exec(ws.cli(...words.split(' ')).stderr)[1]);
  t.regex(follow('tv lib.a'), /3 members/);
  t.is(follow('p lib.a notes.txt'), 'odd');
  follow('x lib.a');
  follow('-rcs new.a kinds.o notes.txt');
  t.deepEqual(ws.names('new.a'), ['kinds.o', 'notes.txt']);
  follow('d new.a notes.txt');
  t.deepEqual(ws.names('new.a'), ['kinds.o']);
  t.is(ws.sh('cp lib.a t; mount-ar t -- cat notes.txt'), 'odd');
});

test('an .xcframework and a linker script get the libraries that they hold or name', (t) => {
  const ws = workspace(t);
  ws.sh(`mkdir -p A.xcframework/{ios/A.framework,mac}; cp lib.a A.xcframework/mac/libA.a; cp lib.a A.xcframework/ios/A.framework/A
    echo '/* GNU ld script */ GROUP ( /lib/libm-2.a AS_NEEDED ( libmvec.a ) )' > libm.a`);
  t.regex(
    ws.cli('A.xcframework/', 'mnt').stderr,
    /it holds A\.xcframework\/ios\/A\.framework\/A, A\.xcframework\/mac\/libA\.a\n$/,
  );
  t.regex(ws.cli('--info', 'libm.a').stderr, /linker script.*it names \/lib\/libm-2\.a, libmvec\.a\n$/);
});

testEachDriver('--mounts lists what -u takes, several at once and by the archive', [], async (t, driver) => {
  const ws = workspace(t, driver);
  const own = () => JSON.parse(ws.sh('mount-ar --mounts --json')).filter(({ archive }) => archive.startsWith(ws.dir));
  ws.sh('cp lib.a other.a');
  const { pid } = ws.mount();
  ws.mount(['-r'], 'other.a', 'one');
  ws.mount(['-o', 'readonly'], 'other.a', 'two');
  const kind = driver === 'folder' ? 'folder' : 'fuse';
  t.true(ws.lines('mount-ar --mounts').includes(`${ws.path('other.a')} on ${ws.path('two')} (${kind}, ro)`));
  t.deepEqual(
    own()
      .map(({ readOnly }) => readOnly)
      .sort(),
    [false, true, true],
  );
  t.is(ws.cli('-u', 'nowhere', 'other.a').status, 4);
  process.kill(pid, 'SIGKILL');
  await eventually(() => hasExited(pid));
  t.deepEqual(own(), [
    { archive: ws.path('lib.a'), mountpoint: ws.path('mnt'), kind, readOnly: false, isServed: false },
  ]);
  ws.cli('-u', 'lib.a');
  t.deepEqual(own(), []);
});

testEachDriver('a stopped server is named, and not waited for', [], async (t, driver) => {
  const ws = workspace(t, driver);
  const { pid } = ws.mount();
  process.kill(pid, 'SIGSTOP');
  await eventually(() => /^State:\s+T/m.test(ws.read(`/proc/${pid}/status`, 'utf8')));
  const results = ['-u', '--save', '--diff'].map((flag) => ws.cli(flag, 'mnt'));
  process.kill(pid, 'SIGCONT');
  for (const { status, stderr } of results) t.true(status === 5 && stderr.includes(`kill -CONT ${pid}`), stderr);
  ws.unmount();
});

testWith('kernel')('a busy mount names the process', (t) => {
  const ws = workspace(t);
  ws.mount();
  const { stdout, stderr } = ws.try('cd mnt; echo $$; env -C .. mount-ar -u mnt || true');
  t.true(stderr.endsWith(`: bash (process ${stdout.trim()})\n`), stderr);
  ws.unmount();
});

test('@FILE lists files, as people and build tools write them', (t) => {
  const ws = workspace(t);
  ws.sh('cp lib.a "my lib.a"');
  const checked = (list) => {
    ws.write('list', list);
    return ws.lines('mount-ar --check @list | cut -d: -f1');
  };
  const lists = [
    'lib.a\nmy lib.a\n',
    '\ufefflib.a\r\n\r\nmy lib.a',
    'lib.a "my lib.a"',
    Buffer.from('\ufefflib.a\r\nmy lib.a\r\n', 'utf16le'),
  ];
  for (const list of lists) t.deepEqual(checked(list), ['lib.a', 'my lib.a']);
  ws.sh('cp lib.a @list');
  t.deepEqual(checked('lib.a'), ['@list']);
});

const COMPLETE = {
  bash: `source <(mount-ar --completion bash); COMP_WORDS=(mount-ar "$1" "$2") COMP_CWORD=2
    _mount_ar mount-ar "$2" "$1"; printf '%s\\n' "\${COMPREPLY[@]}"`,
  fish: `HOME=$PWD fish -c 'mount-ar --completion fish | source; complete -C "mount-ar $argv"' -- "$1" "$2" | cut -f1`,
};

for (const [shell, script] of Object.entries(COMPLETE)) {
  testWith(shell)(`${shell} completes every flag, and their values`, (t) => {
    const ws = new Workspace(t);
    t.deepEqual(
      ws.lines(script, '-v', '--').sort(),
      Object.keys(FLAGS)
        .map((name) => `--${name}`)
        .sort(),
    );
    t.deepEqual(ws.lines(script, '--driver', 'f').sort(), ['folder', 'fuse-native']);
  });
}

testWith('zsh')('zsh completes a flag, and its value', (t) => {
  const ws = new Workspace(t);
  const session = `zmodload zsh/zpty; zpty shell zsh -f
    zpty -w shell 'autoload compinit; compinit -uD; source <(command mount-ar --completion zsh); mount-ar() { echo "got $* end"; }'
    zpty -w shell $'mount-ar --dri\\tker\\t'
    zpty -r shell output '*got --* end*'; print -r -- $output; zpty -d shell`;
  t.regex(ws.sh('zsh -fc "$1"', session), /got --driver kernel end/);
});

test("Finder's file does not fill a folder, and another hidden one is named", (t) => {
  const ws = workspace(t, 'folder');
  ws.sh('mkdir mnt; touch mnt/.DS_Store mnt/.keep');
  t.regex(ws.cli('--driver', 'folder', 'lib.a', 'mnt').stderr, /missing or empty; it holds '\.keep'\n$/);
  t.is(ws.sh('rm mnt/.keep; mount-ar --driver folder lib.a mnt; cat mnt/notes.txt; mount-ar -u mnt'), 'odd');
});

testWith('root', 'setpriv')(
  "root leaves nothing in a user's home, and an old log of root's there stops no mount",
  (t) => {
    const ws = workspace(t);
    const output = withOrdinaryUser(
      ws,
      `unset XDG_STATE_HOME; mount -t tmpfs tmpfs ~root
    mount-ar --driver folder lib.a mnt; mount-ar -u mnt; test ! -e .local
    as_user mkdir -p .local/state/mount-ar; install -m 600 /dev/null .local/state/mount-ar/mount-ar.log
    as_user mount-ar --driver folder lib.a mnt; cat mnt/notes.txt; as_user mount-ar -u mnt`,
    );
    t.deepEqual(output, ['odd']);
  },
);

testWith('script')('a terminal whose ctime moves, as on macOS, still gets warnings', (t) => {
  const ws = workspace(t);
  ws.write('darwin.cjs', "Object.defineProperty(process, 'platform', { value: 'darwin' });");
  const login = `mount-ar --driver folder lib.a mnt; chmod u+r "$(tty)"; ln -s a mnt/link
    until grep -q symlinks screen; do sleep 0.1; done; rm mnt/link; mount-ar -u mnt`;
  ws.sh('NODE_OPTIONS="-r $PWD/darwin.cjs" script -qfec "$1" screen < /dev/null', login);
  t.regex(fs.readFileSync(ws.path('screen'), 'utf8'), /can't store 'link'/);
});

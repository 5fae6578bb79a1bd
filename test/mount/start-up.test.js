import test from 'ava';
import { testWith } from '../support/needs.js';
import { ROOT, Workspace } from '../support/workspace.js';

const VERSION = /^\d+\.\d+\.\d+$/;

/** The programs as the package holds them, with no cache. */
function installed(t) {
  const ws = new Workspace(t);
  ws.sh('mkdir -p dist/bin; cp "$1"/package.json .; cp "$1"/dist/bin/*.cjs dist/bin', ROOT);
  ws.env.NODE_OPTIONS = '';
  return Object.assign(ws, { caches: () => ws.list('dist/bin').filter((name) => !name.endsWith('.cjs')) });
}

test('a program makes its cache at its first run, and V8 accepts it', (t) => {
  const ws = installed(t);
  t.regex(ws.sh('dist/bin/mount-ar.cjs --version'), VERSION);
  t.is(ws.caches().length, 1);
  const script = `const { compileBundle } = require(process.argv[2] + '/dist/mount/code-cache.cjs');
    console.log(compileBundle(process.argv[3], require).cachedDataRejected)`;
  ws.write('check.cjs', script);
  t.is(ws.sh('node check.cjs "$1" dist/bin/mount-ar-*.cjs', ROOT), 'false');
});

test('a cache that is cut short, or is none, does no harm', (t) => {
  const ws = installed(t);
  ws.sh('dist/bin/mount-ar.cjs --version');
  for (const damage of ['truncate -s 5000 "$1"', 'echo text > "$1"', ': > "$1"']) {
    t.regex(ws.sh(`${damage}; dist/bin/mount-ar.cjs --version`, `dist/bin/${ws.caches()[0]}`), VERSION);
  }
});

testWith('kernel', 'strace')('a command starts one server, which leaves if it is not needed after all', (t) => {
  const ws = new Workspace(t).library();
  const traced = (...args) => {
    // strace ends only when every process has.
    const { status, stderr } = ws.try('strace -fqq -s 999 -e trace=execve -o calls mount-ar "$@"', ...args);
    return { status, stderr, servers: ws.read('calls', 'utf8').match(/daemon\.cjs"/g)?.length ?? 0 };
  };
  t.deepEqual(traced('lib.a', '--', 'rm', 'notes.txt'), { status: 0, stderr: '', servers: 1 });
  t.like(traced('lib.a', '--'), { status: 2, servers: 1 });
  t.like(traced('--driver', 'folder', 'lib.a', '--', 'test', '!', '-e', 'notes.txt'), { status: 0, stderr: '' });
});

testWith('root')("no cache is made under V8's flags, or in another user's folder", (t) => {
  const ws = installed(t);
  t.regex(ws.sh('NODE_OPTIONS=--max-old-space-size=99 dist/bin/mount-ar.cjs --version'), VERSION);
  t.regex(ws.sh('chown 1234 dist/bin; dist/bin/mount-ar.cjs --version'), VERSION);
  t.deepEqual(ws.caches(), []);
});

import { archiveOfNames } from '../../support/bytes.js';
import {
  testOnWindows,
  windowsCli,
  windowsConsole,
  windowsNode,
  windowsPath,
  windowsScript,
} from '../../support/wine.js';
import { CLI, eventually, Workspace } from '../../support/workspace.js';

const test = testOnWindows('ar');
const NAMES = ['exit.o', 'Exit.o', 'aux.obj', 'a:b', 'what?', 'end.', 'back\\slash', 'plain'];
const SHOWN = ['Exit~2.o', 'a%3Ab', 'aux_.obj', 'back%5Cslash', 'end%2E', 'exit.o', 'plain', 'what%3F'];

function workspace(t) {
  const ws = new Workspace(t, { seconds: 600 });
  ws.write('lib.a', archiveOfNames(NAMES));
  return ws;
}

test('a command edits members whose names Windows folds or forbids', (t) => {
  const ws = workspace(t);
  const before = ws.read('lib.a');
  t.is(windowsCli(ws, 'lib.a', '--', 'cmd', '/c', 'del plain & exit 3').status, 3);
  t.is(windowsCli(ws, 'lib.a', '--', 'cmd', '/c', 'dir').status, 0);
  t.deepEqual(ws.read('lib.a'), before);

  const edits = 'dir /b & echo one> Exit~2.o & echo two> aux_.obj & del plain & echo new> new';
  const { status, stdout, stderr } = windowsCli(ws, 'lib.a', '--', 'cmd', '/c', edits);
  t.deepEqual([status, stdout.trim().split('\r\n').sort()], [0, SHOWN]);
  t.regex(
    stderr,
    /^.* shows 'Exit\.o' as 'Exit~2\.o'.*\n.*: the FUSE drivers need Linux; using a plain folder, saved when the command succeeds\n$/,
  );
  t.deepEqual(ws.names(), [...NAMES.slice(0, -1), 'new']);
  t.deepEqual(ws.sh('ar p lib.a exit.o Exit.o aux.obj').split(/\s+/), ['0one', 'two']);
  t.deepEqual(ws.lines('ar tv lib.a | cut -c1-9 | sort -u'), ['rw-r--r--']);
});

test('a line for cmd keeps its quotes, and a failed command is heard', (t) => {
  const ws = workspace(t);
  ws.write('my new.o', 'new');
  t.is(windowsCli(ws, 'lib.a', '--', 'cmd', '/c', 'copy "%OLDPWD%\\my new.o" one').status, 0);
  t.is(windowsCli(ws, 'lib.a', '--', 'cmd', '/c', 'copy', 'one', 'a b').status, 0);
  t.deepEqual(ws.names().slice(-2), ['one', 'a b']);
  t.regex(windowsCli(ws, 'lib.a', '--', 'cmd', '/c', 'del one & exit 1').stderr, /edits were not saved/);
  t.is(windowsCli(ws, '--undo', 'lib.a').status, 0);
  t.is(ws.names().at(-1), 'one');
});

test('a file that a scanner holds for a moment is removed all the same', (t) => {
  const ws = workspace(t);
  ws.write(
    '.tmp/scanner.cjs',
    `const promises = require('fs/promises'), { unlink } = promises;
    let refusals = 3;
    promises.unlink = (path) => String(path).endsWith('plain') && refusals-- > 0 ? Promise.reject(Object.assign(new Error(), { code: 'EBUSY' })) : unlink(path);
    process.on('exit', () => console.log(refusals < 0));`,
  );
  const { status, stdout } = windowsNode(
    ws,
    '-r',
    './.tmp/scanner.cjs',
    windowsPath(CLI),
    'lib.a',
    '--',
    'cmd',
    '/c',
    'ren exit.o quit.o',
  );
  t.deepEqual([status, stdout.trim()], [0, 'true']);
});

test('a mount saves when quiet, keeps a second writer out, follows the archive, and ends with -u', async (t) => {
  const ws = workspace(t);
  t.is(windowsCli(ws, 'lib.a', 'mnt').status, 0);
  t.deepEqual(ws.list('mnt'), SHOWN);
  t.is(windowsCli(ws, 'lib.a', 'second').status, 5);
  ws.sh('echo edit > mnt/a%3Ab');
  await eventually(() => ws.sh('ar p lib.a a:b') === 'edit');
  ws.write('lib.a', archiveOfNames(NAMES.slice(0, -1)));
  await eventually(() => !ws.list('mnt').includes('plain'));
  ws.sh('mv mnt/exit.o mnt/quit.o');
  t.like(windowsCli(ws, '-u', 'MNT'), { status: 0, stderr: '' });
  t.deepEqual([ws.names(), ws.list().filter((name) => name.includes('mnt'))], [['quit.o', ...NAMES.slice(1, -1)], []]);
});

test('mount() works, and -u saves the edits of a killed server', (t) => {
  const ws = workspace(t);
  const { status, stderr } = windowsScript(
    ws,
    `import fs from 'node:fs';
    import { mount } from 'mount-ar/mount';
    for (const readOnly of [true, false]) {
      const mounted = await mount('lib.a', 'mnt', { driver: 'folder', readOnly, onWarning() {} });
      if (!readOnly) fs.writeFileSync('mnt/one', '1');
      await mounted.unmount();
    }`,
  );
  t.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  const [, pid] = /process (\d+)/.exec(windowsCli(ws, '-v', 'lib.a', 'mnt').stderr);
  windowsScript(ws, `process.kill(${pid}); await new Promise((done) => setTimeout(done, 1000));`);
  ws.sh('echo 2 > mnt/two');
  t.like(windowsCli(ws, '-u', 'mnt'), { status: 0, stderr: '' });
  t.deepEqual(ws.names(), [...NAMES, 'one', 'two']);
});

testOnWindows('script')("a background server's warning reaches the console that started it", (t) => {
  const ws = workspace(t);
  windowsConsole(
    ws,
    `import { execFileSync } from 'node:child_process';
    import fs from 'node:fs';
    const cli = (...args) => execFileSync(process.execPath, [${JSON.stringify(windowsPath(CLI))}, ...args], { stdio: 'inherit' });
    cli('lib.a', 'mnt');
    fs.writeFileSync('lib.a', '!<arch>\\n');
    const isShown = () => fs.readFileSync('.tmp/screen', 'utf8').includes('another');
    for (let i = 0; i < 600 && !isShown(); i++) await new Promise((done) => setTimeout(done, 100));
    fs.copyFileSync('.tmp/screen', '.tmp/before-unmount');
    cli('-u', 'mnt');`,
  );
  t.regex(ws.read('.tmp/before-unmount', 'utf8'), /mount-ar: lib\.a: another program changed the archive/);
});

// mount-ar --driver folder ARCHIVE DIR
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { archiveOfNames } from '../../support/bytes.js';
import { testWith } from '../../support/needs.js';
import { CLI, eventually, hasExited, readFixture, Workspace } from '../../support/workspace.js';

const test = testWith('ar');
const ORIGINAL = ['kinds.o', 'notes.txt', 'the_answer_to_everything.o'];
const OK = { status: 0, stderr: '' };
const workspace = (t) => new Workspace(t, { driver: 'folder' }).library();
const leftovers = (ws) => ws.list().filter((name) => !['.bin', '.state', '.tmp', 'lib.a'].includes(name));
const rescueFileIn = (text) => / in (\/\S+\.rescue-\S+)/.exec(text)[1];

const removal = (ws, name) =>
  `mount-ar: lib.a: 1 file left the folder, and so the archive: '${name}'; to go back: mount-ar --undo ${ws.path('lib.a')}\n`;

async function kill(pid) {
  process.kill(pid, 'SIGKILL');
  await eventually(() => hasExited(pid));
}

test('it saves when the folder goes quiet, and -u cleans up', async (t) => {
  const ws = workspace(t);
  const { pid } = ws.mount();
  t.deepEqual(ws.list('mnt'), ORIGINAL);
  ws.sh('mkdir mnt/sub; echo 1 > mnt/sub/new; mv mnt/kinds.o mnt/moved.o');
  await eventually(() => ws.names().join() === 'moved.o,notes.txt,the_answer_to_everything.o,sub/new');
  ws.sh('echo 2 > mnt/sub/new');
  await eventually(() => ws.sh('ar pP lib.a sub/new') === '2');
  t.like(ws.try('rm mnt/notes.txt; mkdir mnt/empty; mount-ar -u mnt'), {
    status: 0,
    stderr: `mount-ar: lib.a: an archive holds no empty folders, so 1 will not come back: 'empty'\n${removal(ws, 'notes.txt')}`,
  });
  t.deepEqual([ws.names().length, leftovers(ws)], [3, []]);
  await eventually(() => hasExited(pid));
});

test('it saves where fs.watch sees nothing', async (t) => {
  const ws = workspace(t);
  ws.write('.tmp/blind.cjs', "require('fs').watch = () => { throw Object.assign(new Error(), { code: 'ENOSYS' }); };");
  ws.sh('NODE_OPTIONS="-r $PWD/.tmp/blind.cjs" mount-ar --driver folder lib.a mnt; echo x > mnt/new');
  await t.notThrowsAsync(eventually(() => ws.names().includes('new')));
  ws.unmount();
});

test('a folder must be missing or empty, and one that was there stays, with its mode', (t) => {
  const ws = workspace(t);
  ws.sh('mkdir -m 751 mnt; touch mnt/mine');
  t.like(ws.cli('--driver', 'folder', 'lib.a', 'mnt'), { status: 4 });
  t.deepEqual(ws.list('mnt'), ['mine']);
  t.is(ws.sh('rm mnt/mine; mount-ar --driver folder lib.a mnt; mount-ar -u mnt; stat -c %a mnt; ls -A mnt'), '751');
});

test("an option that it can't honour is refused", (t) => {
  const ws = workspace(t);
  for (const option of ['sync', 'allow_other', 'default_permissions', 'noexec', 'uid=0', 'gid=5']) {
    t.like(ws.cli('--driver', 'folder', '-o', option, 'lib.a', 'mnt'), {
      status: 2,
      stderr: `mount-ar: lib.a: a plain folder can't honour -o ${option.split('=')[0]}\n`,
    });
  }
  t.deepEqual(leftovers(ws), []);
  ws.mount(['-o', 'async,noatime']);
  t.deepEqual([ws.cli('-o', 'remount,async', 'mnt').status, ws.cli('-o', 'remount,sync', 'mnt').status], [0, 2]);
  ws.unmount();
});

test('-f with --create and -o deterministic saves at a signal', async (t) => {
  const ws = workspace(t);
  const flags = ['-f', '--driver', 'folder', '--create=bsd', '-o', 'deterministic'];
  const server = spawn(process.execPath, [CLI, ...flags, 'new.a', 'mnt'], { cwd: ws.dir, env: ws.env });
  const exited = once(server, 'exit');
  await eventually(() => ws.try('settle').status === 0);
  ws.sh('install -m 700 /dev/null "mnt/a b"');
  server.kill('SIGTERM');
  t.deepEqual([await exited, leftovers(ws)], [[0, null], ['new.a']]);
  t.regex(ws.read('new.a', 'utf8'), /#1\/3 +0 +0 +0 +644 /);
});

test('-o ro never saves, follows the archive, and keeps what was written anyway', async (t) => {
  const ws = workspace(t);
  ws.mount(['-o', 'ro']);
  t.is(ws.sh('stat -c %a mnt mnt/notes.txt | xargs'), '500 444');
  ws.sh('ar d lib.a kinds.o');
  await eventually(() => ws.list('mnt').length === 2);
  t.like(ws.cli('-u', 'mnt'), OK);

  const before = ws.read('lib.a');
  ws.mount(['-o', 'ro']);
  const { status, stderr } = ws.try('chmod u+w mnt; echo x > mnt/new; mount-ar -u mnt');
  t.deepEqual([status, ws.read('lib.a'), ws.list('mnt')], [6, before, ['new']]);
  t.regex(stderr, /read-only, so the changes to 'new' were not saved/);
});

test('it follows outside changes, and leaves alone the files that did not change', async (t) => {
  const ws = workspace(t);
  ws.mount();
  ws.sh('mkdir mnt/mine; settle');
  const inode = () => fs.statSync(ws.path('mnt/the_answer_to_everything.o')).ino;
  const before = inode();
  ws.sh(
    'echo theirs > notes.txt; echo x > extra; cp lib.a next.a; ar r next.a notes.txt extra; ar d next.a kinds.o; cat next.a > lib.a',
  );
  await eventually(() => !fs.existsSync(ws.path('mnt/kinds.o')));
  t.deepEqual(
    [ws.read('mnt/notes.txt', 'utf8'), inode(), ws.list('mnt')],
    ['theirs\n', before, ['extra', 'mine', ...ORIGINAL.slice(1)]],
  );
  ws.sh('rm lib.a; sleep 1; mv next.a lib.a; rmdir mnt/mine; settle; echo ours > mnt/ours; mount-ar -u mnt');
  t.deepEqual(ws.names(), [...ORIGINAL.slice(1), 'extra', 'ours']);
});

test('pending edits never overwrite an outside change, and are rescued', (t) => {
  const ws = workspace(t);
  const { pid } = ws.mount();
  const { status, stderr } = ws.try(
    'kill -STOP $1; echo ours > mnt/ours; ar d lib.a kinds.o; kill -CONT $1; mount-ar -u mnt',
    String(pid),
  );
  t.deepEqual([status, ws.names(), ws.names(rescueFileIn(stderr))], [6, ORIGINAL.slice(1), [...ORIGINAL, 'ours']]);
  t.false(fs.existsSync(ws.path('mnt')));
});

test('a symlink is named, and nothing is removed until it is settled', async (t) => {
  const ws = workspace(t);
  ws.mount();
  ws.sh('ln -s notes.txt mnt/link; rm mnt/kinds.o');
  await eventually(() => /can't store 'link'/.test(ws.log()));
  t.like(ws.cli('-u', 'mnt'), {
    status: 6,
    stderr:
      "mount-ar: lib.a: can't save: can't store 'link': an archive holds no symlinks; it stays mounted, with the edits\n",
  });
  t.deepEqual([ws.names(), ws.list('mnt').length], [ORIGINAL, 3]);
  t.like(ws.try('rm mnt/link; mount-ar -u mnt'), { status: 0, stderr: removal(ws, 'kinds.o') });
  t.deepEqual(ws.names(), ORIGINAL.slice(1));
});

for (const [kind, command] of [
  ['a bind mount', 'mkdir precious; echo kept > precious/file; mount --bind precious "$1/sub"'],
  ['another disk', 'mount -t tmpfs tmpfs "$1/sub"; echo kept > "$1/sub/file"'],
]) {
  testWith('root', 'ar')(`${kind} inside the folder is neither stored nor emptied`, (t) => {
    const ws = workspace(t);
    ws.write('attach', `mkdir "$1/sub"; ${command}`);
    ws.mount();
    t.like(ws.try('sh attach mnt; mount-ar -u mnt'), {
      status: 6,
      stderr:
        "mount-ar: lib.a: can't save: can't store 'sub': something is mounted there; it stays mounted, with the edits\n",
    });
    t.is(ws.sh('cat mnt/sub/file; umount mnt/sub; rm -rf mnt/sub precious; mount-ar -u mnt'), 'kept');

    const failed = ws.cli('--driver', 'folder', 'lib.a', '--', 'sh', '-c', 'cd "$OLDPWD"; sh attach "$OLDPWD"; false');
    t.regex(failed.stderr, /'sub' can't be removed; see /);
    t.deepEqual([ws.sh('cat .tmp/*/sub/file'), ws.names()], ['kept', ORIGINAL]);
  });
}

for (const change of ['rm -r mnt', 'mv mnt moved', 'rm -r mnt; mkdir mnt']) {
  test(`'${change}' ends the mount and deletes no member`, async (t) => {
    const ws = workspace(t);
    const { pid } = ws.mount();
    ws.sh(`kill -STOP $1; ${change}; kill -CONT $1`, String(pid));
    await eventually(() => hasExited(pid));
    t.deepEqual([ws.names(), leftovers(ws).filter((name) => name.startsWith('.'))], [ORIGINAL, []]);
  });
}

test('a folder that was just removed, or whose server was just killed, can be mounted again at once', (t) => {
  const ws = workspace(t);
  ws.mount();
  ws.sh('rm -r mnt');
  ws.sh('echo new > mnt/new; kill -9 $1; mount-ar -u mnt', String(ws.mount().pid));
  t.deepEqual([ws.names(), leftovers(ws)], [[...ORIGINAL, 'new'], []]);
});

test('after kill -9, -u saves the edits under the right names, in the right order', async (t) => {
  const ws = workspace(t);
  ws.write('lib.a', archiveOfNames(['a', 'b', 'a', 'c']));
  const { pid } = ws.mount();
  ws.sh('rm mnt/a; settle');
  await kill(pid);
  ws.sh('echo edit > mnt/a~2; mv mnt/b mnt/d; echo new > mnt/new');
  t.like(ws.try('XDG_STATE_HOME=$PWD/.tmp mount-ar -u mnt'), OK);
  t.deepEqual([ws.names(), ws.sh('ar p lib.a a'), leftovers(ws)], [['d', 'a', 'c', 'new'], 'edit', []]);
});

test('after kill -9, the next mount saves the edits first', async (t) => {
  const ws = workspace(t);
  await kill(ws.mount().pid);
  ws.sh('echo new > mnt/new');
  t.regex(ws.mount().stderr, /edits that a killed server left .* are now saved/);
  t.deepEqual([ws.names(), ws.list('mnt').length], [[...ORIGINAL, 'new'], 4]);
  ws.unmount();
});

test('after kill -9, edits go to a rescue file if the archive changed or the machine restarted', async (t) => {
  const ws = workspace(t);
  for (const event of ['sed -i s/^odd/ODD/ lib.a', `sed -i 's/"time":[0-9]*/"time":1/' .mnt.mount-ar`]) {
    await kill(ws.mount().pid);
    const { status, stderr } = ws.try(`echo new > mnt/new; ${event}; mount-ar -u mnt`);
    t.deepEqual([status, ws.names(), ws.names(rescueFileIn(stderr))], [6, ORIGINAL, [...ORIGINAL, 'new']]);
  }
});

test('after kill -9, clearing the folder by hand deletes no member', async (t) => {
  const ws = workspace(t);
  for (const change of ['rm -r mnt', 'rm mnt/*', 'rm -r mnt; mkdir mnt; echo other > mnt/other']) {
    await kill(ws.mount().pid);
    const { status, stderr } = ws.try(`${change}; mount-ar -u mnt`);
    t.is(status, change.includes('other') ? 6 : 0);
    t.regex(stderr, change.includes('other') ? /holds none of the files that were unpacked/ : /removed or emptied/);
    t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  }
  t.deepEqual(ws.list('mnt'), ['other']);
});

test('a state file of another version is refused, and a copied one does not reach the live server', async (t) => {
  const ws = workspace(t);
  ws.sh('mkdir one; mv lib.a one');
  const { pid } = ws.mount([], 'one/lib.a', 'one/mnt');
  ws.sh('cp -a one two; mount-ar -u two/mnt; test -e one/mnt/kinds.o');
  await kill(pid);
  const { status, stderr } = ws.try(`sed -i 's/"version":2/"version":3/' one/.mnt.mount-ar; mount-ar -u one/mnt`);
  t.deepEqual([status, ws.list('one/mnt')], [4, ORIGINAL]);
  t.regex(stderr, /another version of mount-ar/);
});

for (const [kind, file, member] of [
  ['archive', 'gnu.a', 'notes.txt'],
  ['package', 'package.deb', 'DEBIAN/control'],
]) {
  testWith('ar', 'dpkg-deb')(`-u saves the ${kind} of a killed server that wrote a version 1 state file`, (t) => {
    const ws = workspace(t).library(file);
    ws.sh('tar xf "$FIXTURES/state-v1/$1.tar"', kind);
    // As the server would have left it here and now. Every file in the folder is a new inode, as after a restore.
    const { ino, mode, size, mtimeNs, ctimeNs } = fs.statSync(ws.path('lib.a'), { bigint: true });
    const state = JSON.parse(ws.read('.mnt.mount-ar', 'utf8'));
    t.is(state.version, 1);
    const targetStamp = `${ino} ${mode} ${size} ${mtimeNs} ${ctimeNs}`;
    fs.rmSync(ws.path('.mnt.mount-ar'));
    ws.write('.mnt.mount-ar', JSON.stringify({ ...state, targetStamp, time: Date.now() }));
    ws.sh('echo "X-Edited: yes" >> "mnt/$1"', member);
    t.like(ws.cli('-u', 'mnt'), OK);
    t.deepEqual(leftovers(ws), []);
    if (kind === 'package') return t.is(ws.sh('dpkg-deb -f lib.a X-Edited'), 'yes');
    t.deepEqual(ws.names(), ORIGINAL);
    t.is(ws.sh('ar p lib.a notes.txt'), 'odd\n\nX-Edited: yes');
  });
}

test('a disk that folds case and respells names loses and renames nothing', (t) => {
  const ws = workspace(t);
  // As HFS+ does, in the calls that make and find files.
  ws.write(
    '.tmp/hfs.cjs',
    `const fs = require('fs'), { basename, dirname } = require('path');
    const fold = (name) => name.normalize('NFD').toLowerCase();
    const find = (path) => {
      if (typeof path !== 'string' || !path.includes('/mnt/')) return path;
      const [folder, name] = [find(dirname(path)), basename(path).normalize('NFD')];
      return folder + '/' + (readdirSync(folder).find((each) => fold(each) === fold(name)) ?? name);
    };
    const { readdirSync } = fs;
    for (const call of ['openSync', 'mkdirSync', 'lstatSync']) {
      const real = fs[call];
      fs[call] = (path, ...rest) => real(find(path), ...rest);
    }`,
  );
  const names = ['exit.o', 'Exit.o', 'Exit~2.o', 'd/a', 'D/a', 'caf\u00e9', 'cafe\u0301'];
  ws.write('lib.a', archiveOfNames(names.map((name) => Buffer.from(name).toString('latin1'))));
  t.regex(
    ws.try('NODE_OPTIONS="-r $PWD/.tmp/hfs.cjs" mount-ar --driver folder lib.a mnt').stderr,
    /shows 'Exit\.o' as 'Exit~3\.o'/,
  );
  t.deepEqual(ws.list('mnt'), ['D~2', 'Exit~2.o', 'Exit~3.o', 'cafe\u0301', 'cafe\u0301~2', 'd', 'exit.o']);
  ws.sh('echo edit > mnt/Exit~3.o; echo new > mnt/D~2/b; mount-ar -u mnt');
  t.deepEqual([ws.names(), ws.sh('ar p lib.a Exit.o')], [[...names, 'D/b'], 'edit']);
});

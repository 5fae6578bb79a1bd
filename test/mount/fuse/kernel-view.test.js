// What programs see after an undo or an outside change, although the kernel caches names and attributes for a day.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { archive, record } from '../../support/bytes.js';
import { testFuseDrivers, testWith } from '../../support/needs.js';
import { preload, stored, testEachKernel } from '../../support/saving.js';
import { errorCodeOf, eventually, hasExited, Workspace } from '../../support/workspace.js';

const O_PATH = 0o10000000;

testEachKernel('an append after an undone save lands at the true end', ['root'], (t, ws) => {
  ws.library().sh('mkdir disk; mount -t tmpfs -o size=256k tmpfs disk; mv lib.a disk; ln -s disk/lib.a .');
  for (const undone of ['', 'a text that is longer than the member']) {
    ws.mount();
    const before = stored(ws, 'notes.txt');
    ws.sh('cat /dev/zero > disk/filler || true; ! /bin/echo "$1" > mnt/notes.txt; rm disk/filler', undone);
    ws.sh('echo more >> mnt/notes.txt');
    t.is(stored(ws, 'notes.txt'), `${before}more\n`);
    t.is(ws.cli('-u', 'mnt').status, 6);
  }
});

testEachKernel('a call that is the first to notice an outside change acts on the new archive', ['ar'], (t, ws) => {
  ws.library().mount();
  const outside = (name) => `echo theirs > ${name}; ar r lib.a ${name}`;
  ws.sh(`${outside('a')}; echo ours >> mnt/a`);
  t.is(stored(ws, 'a'), 'theirs\nours\n');
  t.regex(ws.try(`${outside('b')}; set -C; echo ours > mnt/b`).stderr, /exist/);
  t.is(
    ws.sh(`exec 7< mnt/notes.txt; ${outside('notes.txt')}; mv mnt/notes.txt mnt/c; stat -c '%s %h' mnt/c; cat mnt/c`),
    '7 1\ntheirs',
  );
});

for (const access of ['rw', 'ro']) {
  testEachKernel(`every name, listing and index follows an outside change (-o ${access})`, [], async (t, ws) => {
    const version = (members) => archive(...members.map(([name, text]) => record(`#1/${name.length}`, name + text)));
    const shown = () => ws.sh('cd mnt; find . -type f -printf "%P %s " -exec cat {} ";" -printf "\\n" | sort');
    ws.write(
      'lib.a',
      version([
        ['grows', '1'],
        ['goes', '2'],
        ['file', '3'],
        ['folder/x', '4'],
      ]),
    );
    ws.mount(['-o', access]);
    shown();
    ws.write(
      'next.a',
      version([
        ['grows', '111'],
        ['comes', '5'],
        ['file/x', '6'],
        ['folder', '7'],
      ]),
    );
    ws.sh('mv next.a lib.a');
    await eventually(() => ws.log().includes('now shows'));
    // Before any listing, which would bring the kernel up to date by itself.
    const direct = 'stat -c %s mnt/grows; test ! -e mnt/goes; cat mnt/file/x mnt/folder';
    await eventually(() => ws.try(direct).stdout === '3\n67');
    t.is(shown(), 'comes 1 5\nfile/x 1 6\nfolder 1 7\ngrows 3 111');
    ws.sh('cat mnt/.ar/index; cp "$FIXTURES/archives/gnu.a" next.a; mv next.a lib.a');
    await eventually(() => ws.read('mnt/.ar/index', 'utf8').includes('strong in kinds.o'));
  });
}

testWith('kernel')('a file that was looked up and then replaced can still be opened', (t) => {
  const ws = new Workspace(t, { driver: 'kernel' }).library();
  ws.mount();
  const fd = fs.openSync(ws.path('mnt/notes.txt'), O_PATH);
  ws.sh('echo new > mnt/new; mv mnt/new mnt/notes.txt; echo again > mnt/other');
  t.is(fs.readFileSync(`/proc/self/fd/${fd}`, 'utf8'), 'odd\n\n');
  fs.closeSync(fd);
});

testEachKernel('kill -9 in a save that followed an outside change leaves a dead server', [], async (t, ws) => {
  ws.write('lib.a', archive(record('a/', 'aa'), record('b/', 'bb'), record('big/', '', { size: 2 ** 30 })));
  ws.sh('truncate -s +1G lib.a');
  const { pid } = ws.mount();
  ws.sh('ls -l mnt');
  const removal = once(spawn('sh', ['-c', 'touch lib.a; exec rm mnt/a'], { cwd: ws.dir, stdio: 'ignore' }), 'exit');
  await eventually(() => ws.list().some((name) => /^\.mount-ar.*tmp$/.test(name)));
  process.kill(pid, 'SIGKILL');
  await removal;
  await eventually(() => hasExited(pid));
  ws.mount();
  t.deepEqual(ws.list('mnt'), ['a', 'b', 'big']);
});

testFuseDrivers('on NFS, a file that is being written outlives a save', ['gcc'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  preload(ws, 'nfs-rename');
  ws.mount(['-o', 'noundo']);
  const fd = fs.openSync(ws.path('mnt/notes.txt'), 'a');
  fs.writeSync(fd, 'more');
  ws.write('mnt/other', 'x');
  t.deepEqual([errorCodeOf(() => fs.closeSync(fd)), stored(ws, 'notes.txt')], [undefined, 'odd\n\nmore']);
  t.true(ws.list().includes('lib.a.nfs1'));
});

testFuseDrivers('in a user namespace, members whose owner is not mapped can be edited', ['root', 'ar'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.write('lib.a', archive(...['a/', 'b/'].map((name) => record(name, 'old\n', { uid: 1000, gid: 1000 }))));
  ws.sh('unshare -Urm mount-ar --driver $DRIVER lib.a -- sh -ec "echo new > a; chmod 600 a; rm b"');
  t.regex(ws.sh('ar tv lib.a; ar p lib.a'), /^rw------- 1000\/1000 .* a\nnew$/);
});

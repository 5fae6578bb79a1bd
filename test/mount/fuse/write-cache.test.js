// In a command's mount the kernel gathers writes, and keeps each file's size and mtime to itself.
import { join } from 'node:path';
import { testWith } from '../../support/needs.js';
import { contentsOf, rescueFileIn, stored, testEachKernel } from '../../support/saving.js';
import { ROOT, readFixture, Workspace } from '../../support/workspace.js';

const testKernel = (...needs) => testWith('kernel', 'ar', ...needs);
const command = (ws, script) => ws.cli('--driver', ws.driver, 'lib.a', '--', 'bash', '--norc', '-c', script);
const workspace = (t) => new Workspace(t, { driver: 'kernel' });

testKernel('gcc')('random reads, writes and mappings agree with a copy in memory, in every mode', (t) => {
  const ws = workspace(t).library();
  const seed = Number(process.env.MOUNT_AR_FUZZ_SEED ?? 0);
  ws.sh('gcc -O2 -o .bin/exercise "$1"', join(ROOT, 'test/support/exercise.c'));
  const ways = [
    'exercise notes.txt copy $1 2000; ar r lib.a notes.txt',
    'mount-ar --driver kernel lib.a -- exercise notes.txt "$PWD/copy" $1 5000',
    'mount-ar --driver kernel -o async lib.a mnt; exercise mnt/notes.txt copy $1 500; mount-ar -u mnt',
    'mount-ar --driver kernel lib.a mnt; exercise mnt/notes.txt copy $1 500; mount-ar -u mnt',
  ];
  for (const [i, way] of ways.entries()) {
    t.like(
      ws.try(`${way}; ar p lib.a notes.txt | cmp - copy`, String(seed + i)),
      { status: 0, stdout: '', stderr: '' },
      way,
    );
  }
});

testKernel()('a write sets mtime, and one that is set afterwards stays', (t) => {
  const ws = workspace(t).library();
  ws.sh('echo dated > dated; touch -d @1000 dated');
  t.is(command(ws, `cp -p ${ws.dir}/dated .; echo more >> notes.txt; mv kinds.o moved.o`).status, 0);
  const dates = ws.lines('ar tv lib.a').map((line) => /\S+ 1970 \S+$/.exec(line)?.[0]);
  t.deepEqual(dates, ['00:00 1970 moved.o', undefined, '00:00 1970 the_answer_to_everything.o', '00:16 1970 dated']);
});

testEachKernel('a refused object leaves the member as it was, with its size', ['ar'], (t, ws) => {
  ws.library('aix-small.a').write('wide.o', readFixture('objects/xcoff64.o'));
  const { status, stdout } = command(ws, `! cp ${ws.dir}/wide.o notes.txt && echo more >> notes.txt; cat notes.txt`);
  t.deepEqual([status, stdout, stored(ws, 'notes.txt')], [6, 'odd\n\nmore\n', 'odd\n\nmore\n']);
});

testKernel()('a write that is refused only when it leaves the cache is reported', (t) => {
  const ws = workspace(t).library('aix-small.a');
  const { status, stderr } = command(ws, 'dd if=/dev/zero of=notes.txt conv=notrunc bs=1 count=1 seek=4G; true');
  t.is(status, 6);
  t.regex(stderr, /dd: .*'notes.txt' was undone/s);
  t.deepEqual(ws.read('lib.a'), readFixture('archives/aix-small.a'));
});

testKernel('root')('a program that writes without end is stopped by a full disk', (t) => {
  const ws = workspace(t).library();
  ws.sh('mkdir disk; mount -t tmpfs -o size=1m tmpfs disk; mv lib.a disk; ln -s disk/lib.a .');
  const { status, stdout, stderr } = command(ws, 'cat /dev/zero > notes.txt; cat notes.txt');
  t.deepEqual([status, stdout], [6, 'odd\n\n']);
  t.regex(stderr, /cat: write error: No space left/);
});

testKernel('python3')('what a program has left in the cache when the command ends is rescued', (t) => {
  const ws = workspace(t).library();
  ws.sh('mkfifo pipe');
  ws.write(
    'writer.py',
    "import os, sys\nos.write(os.open('notes.txt', os.O_WRONLY), b'NEW')\nopen(sys.argv[1], 'w').close()\nopen(sys.argv[1]).read()",
  );
  const { status, stderr } = command(
    ws,
    `python3 ${ws.dir}/writer.py ${ws.dir}/pipe &> /dev/null & cat ${ws.dir}/pipe`,
  );
  ws.sh(': > pipe');
  t.deepEqual([status, stored(ws, 'notes.txt')], [6, 'odd\n\n']);
  t.is(contentsOf(rescueFileIn(stderr))['/notes.txt'], 'NEW\n\n');
});

testKernel()("a killed writer's file is withheld, although its writes come from the cache", (t) => {
  const ws = workspace(t).library();
  for (const signal of ['KILL', 'TERM', 'SEGV']) {
    t.is(command(ws, `ulimit -c 0; sh -c 'echo half; kill -${signal} $$' >> notes.txt; true`).status, 6);
    t.is(stored(ws, 'notes.txt'), 'odd\n\n');
  }
});

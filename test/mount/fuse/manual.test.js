// Runs the examples of docs/saving.md as they are written. Under "When a file is finished", comments give the output.
import fs from 'node:fs';
import { join } from 'node:path';
import { testWith } from '../../support/needs.js';
import { ROOT, Workspace } from '../../support/workspace.js';

const page = fs.readFileSync(join(ROOT, 'docs/saving.md'), 'utf8');
const examplesIn = (text) => Array.from(text.matchAll(/```sh\n(.*?)```/gs), ([, example]) => example);
const [timing, finishing] = page.split('\n## When a file is finished').map(examplesIn);

testWith(
  'kernel',
  'gcc',
  'ar',
)('the examples of when a change is on disk run', (t) => {
  const ws = new Workspace(t);
  ws.sh('ar rc lib.a');
  ws.write('main.c', 'int answer(void); int main(void) { return answer(); }');
  for (const [i, example] of timing.entries()) {
    ws.compile('new.o', `int answer(void) { return ${40 + i}; }`);
    if (i === 1) ws.mount(['-o', 'async']);
    ws.sh(example);
    if (example.includes('gcc')) t.is(ws.try('./a.out').status, 40 + i, example);
  }
  t.regex(ws.sh('ar tv lib.a new.o'), /^rw-------/);
});

testWith(
  'kernel',
  'root',
  'ar',
  'dash',
  'setpriv',
  'runuser',
)('the examples of a finished file print what they say', (t) => {
  const ws = new Workspace(t).library();
  ws.sh('chmod 755 .; setpriv --bounding-set=-sys_ptrace mount-ar -o allow_other lib.a mnt');
  for (const example of finishing) {
    ws.sh('echo old > mnt/notes.txt; chmod 666 mnt/notes.txt');
    const { stdout } = ws.try('setpriv --bounding-set=-sys_ptrace bash --norc -c "ulimit -c 0; $1" 2>&1', example);
    const printed = stdout.split('\n').filter((line) => !/Terminated|Aborted/.test(line));
    const promised = Array.from(example.matchAll(/ # (.*)/g), ([, words]) => words);
    t.is(printed.join(' ').trim(), promised.join(' '), example);
  }
});

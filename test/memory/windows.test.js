import { archive, record } from '../support/bytes.js';
import { testOnWindows, windowsCli, windowsScript } from '../support/wine.js';
import { readFixture, Workspace } from '../support/workspace.js';

const test = testOnWindows('ar');
const workspace = (t) => new Workspace(t, { seconds: 600 }).library();
const PRELUDE = `import fs from 'node:fs';
  import { createArchive, openArchive } from 'mount-ar';
  const outcome = (promise) => promise.then(() => 'saved', (error) => error.code);`;

function printed(t, ws, script) {
  const { status, stdout, stderr } = windowsScript(ws, `${PRELUDE}\n${script}`);
  t.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  return stdout.trim().split('\n');
}

test('an archive is saved again and again, but not over the work of another program', (t) => {
  const ws = workspace(t);
  const lines = printed(
    t,
    ws,
    `const lib = openArchive('lib.a');
    for (const name of ['one', 'two', 'three']) {
      lib.fs.writeFileSync(name, name);
      console.log(await outcome(lib.save()));
    }
    fs.copyFileSync('lib.a', 'ours.a');
    fs.appendFileSync('lib.a', 'x');
    lib.fs.unlinkSync('one');
    console.log(await outcome(lib.save()));`,
  );
  t.deepEqual(lines, ['saved', 'saved', 'saved', 'ESTALE']);
  t.is(ws.sh('ar p ours.a one two three'), 'onetwothree');
});

test('an archive that another program holds open is refused in words, and can be saved later', (t) => {
  const ws = workspace(t);
  const lines = printed(
    t,
    ws,
    `const lib = openArchive('lib.a');
    lib.fs.writeFileSync('new', '');
    const fd = fs.openSync('lib.a');
    await lib.save().catch((error) => console.log(error.code, error.message));
    fs.closeSync(fd);
    console.log(await outcome(lib.save()));`,
  );
  t.deepEqual(lines, ["EBUSY lib.a: Windows won't replace it; another program may have it open", 'saved']);
  t.false(ws.list().some((name) => name.startsWith('.mount-ar')));
});

test('--reindex and --convert replace the archive that they read', (t) => {
  const ws = workspace(t);
  ws.write('lib.a', archive(record('kinds.o/', readFixture('objects/elf64-little.o').toString('latin1'))));
  t.like(windowsCli(ws, '--reindex', 'lib.a'), { status: 0, stderr: '' });
  t.regex(ws.sh('nm -s lib.a'), /strong in kinds\.o/);
  t.like(windowsCli(ws, '--convert', 'bsd', 'lib.a', 'lib.a'), { status: 0, stderr: '' });
  t.true(ws.read('lib.a').includes('__.SYMDEF'));
});

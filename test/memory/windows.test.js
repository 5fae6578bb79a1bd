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

test('a lazy archive is saved over itself, and mixes no versions when another replaces it', (t) => {
  const ws = workspace(t);
  const lines = printed(
    t,
    ws,
    `const lib = openArchive('lib.a', { lazy: true });
    const fd = lib.fs.openSync('notes.txt');
    lib.fs.copyFileSync('notes.txt', 'copy.txt');
    lib.fs.rmSync('notes.txt');
    console.log(await outcome(lib.save()), lib.fs.readFileSync(fd, 'utf8').trim());
    lib.fs.mkdirSync('sub\\\\deep', { recursive: true });
    lib.fs.renameSync('copy.txt', 'sub\\\\deep\\\\moved.txt');
    console.log(await outcome(lib.save()), lib.fs.readFileSync('/sub/deep/moved.txt', 'utf8').trim());
    console.log(lib.fs.globSync('**/*.txt').join(), lib.fs.readdirSync('sub', { recursive: true }).join());
    fs.copyFileSync('lib.a', 'ours.a');
    console.log(await outcome(createArchive({ files: { other: 'x'.repeat(9000) } }).save('lib.a')));
    console.log(await outcome(lib.fs.promises.readFile('kinds.o')));`,
  );
  t.deepEqual(lines, ['saved odd', 'saved odd', 'sub/deep/moved.txt deep,deep/moved.txt', 'saved', 'ESTALE']);
  t.deepEqual(ws.names('ours.a'), ['kinds.o', 'the_answer_to_everything.o', 'sub/deep/moved.txt']);
});

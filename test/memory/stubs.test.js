// Where a runner has no module mocks, a test puts the methods of an archive's fs on Node's own.
import fs from 'node:fs';
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { realFs } from '../../dist/src/disk/real-fs.js';
import { testWith } from '../support/needs.js';
import { ROOT, Workspace } from '../support/workspace.js';

function whileStubbed(stubs, work) {
  const names = Object.keys(stubs).filter((name) => /^[a-z]/.test(name) && typeof fs[name] === 'function');
  const real = Object.fromEntries(names.map((name) => [name, fs[name]]));
  for (const name of names) fs[name] = stubs[name];
  try {
    return work();
  } finally {
    Object.assign(fs, real);
  }
}

testWith('ar')('opening and saving reach the disk, and the stubs stay in force', async (t) => {
  const ws = new Workspace(t).library();
  const stub = createArchive({ files: { [ws.dir]: null } });
  for (const lazy of [false, true]) {
    const saves = whileStubbed(stub.fs, () => {
      const lib = openArchive(ws.path('lib.a'), { lazy });
      lib.fs.writeFileSync(`lazy-${lazy}`, lib.fs.readFileSync('notes.txt'));
      const saving = [lib.save(), lib.save(ws.path('copy.a'))];
      lib.close();
      t.deepEqual(fs.readdirSync(ws.dir), []);
      return saving;
    });
    await Promise.all(saves);
    t.deepEqual(ws.lines('ar p lib.a $1; ar p copy.a $1', `lazy-${lazy}`), ['odd', 'odd']);
  }
});

test.serial('a method that Node builds from others reaches the disk too', (t) => {
  const ws = new Workspace(t);
  whileStubbed(createArchive().fs, () => {
    realFs().mkdirSync(ws.path('d/e'), { recursive: true });
    realFs().appendFileSync(ws.path('d/e/a'), Buffer.from('abc'));
    realFs().truncateSync(ws.path('d/e/a'), 2);
    realFs().writeFileSync(ws.path('b'), realFs().readFileSync(ws.path('d/e/a')));
    realFs().rmSync(realFs().realpathSync.native(ws.path('d')), { recursive: true });
  });
  t.deepEqual(ws.list(), ['.bin', '.tmp', 'b']);
  t.is(ws.read('b', 'utf8'), 'ab');
});

test.serial('a stub that was in place at load is not kept once it has gone', (t) => {
  const script = `const { fsyncSync } = fs;
    fs.fsyncSync = () => { throw new Error('stub'); };
    const { createArchive } = require(process.argv[1]);
    fs.fsyncSync = fsyncSync;
    createArchive().save('new.a')`;
  t.is(new Workspace(t).sh('node -e "$@"; cat new.a', script, ROOT), '!<arch>');
});

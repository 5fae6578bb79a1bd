import fs from 'node:fs';
import test from 'ava';
import { openArchive } from 'mount-ar';
import { testFuseDrivers, testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

const NEEDS = ['clang-19', 'llvm-lipo-19'];

/** `target` is an fs whose `root` shows universal.a, and `save` brings lib.a up to date. */
function changeArchitectures(t, ws, target, root, save) {
  const architectures = () => {
    save();
    return openArchive(ws.path('lib.a')).fs.readdirSync('/').sort();
  };
  const refuses = (code, change) => t.throws(() => [change(), save()], { code });
  ws.compile('new.o', 'int fresh;', 'clang-19 -target x86_64-apple-macos11');

  target.mkdirSync(`${root}/x86_64`);
  t.deepEqual(architectures(), ['arm64', 'i386', 'x86_64']);
  target.writeFileSync(`${root}/x86_64/new.o`, ws.read('new.o'));
  target.rmSync(`${root}/i386`, { recursive: true });
  t.deepEqual(architectures(), ['arm64', 'x86_64']);
  t.is(ws.sh('llvm-lipo-19 -archs lib.a; llvm-lipo-19 -thin x86_64 lib.a -output slice.a'), 'arm64 x86_64');
  t.deepEqual(ws.index('slice.a'), ['_fresh in new.o']);

  const good = ws.read('lib.a');
  refuses('ENOTSUP', () => target.writeFileSync(`${root}/arm64/elf.o`, readFixture('objects/elf64-little.o')));
  target.rmSync(`${root}/arm64/elf.o`, { force: true });
  refuses('ENOTSUP', () => target.renameSync(`${root}/x86_64/new.o`, `${root}/arm64/new.o`));
  t.deepEqual(ws.read('lib.a'), good);
}

testWith(...NEEDS)('folders add and remove architectures in memory, and hold only their own objects', (t) => {
  const ws = new Workspace(t).library('universal.a');
  const lib = openArchive(ws.read('lib.a'), { onWarning() {} });
  changeArchitectures(t, ws, lib.fs, '', () => ws.write('lib.a', lib.toBuffer()));
  for (const name of lib.fs.readdirSync('/')) lib.fs.rmSync(`/${name}`, { recursive: true });
  t.throws(() => lib.toBuffer(), { code: 'EPERM', message: /at least one architecture/ });
});

testFuseDrivers('folders add and remove architectures in a mount', NEEDS, (t, driver) => {
  const ws = new Workspace(t, { driver }).library('universal.a');
  ws.mount();
  changeArchitectures(t, ws, fs, ws.path('mnt'), () => {});
});

testWith(...NEEDS)(
  'folders add and remove architectures in a plain folder, and a misplaced object is not saved',
  (t) => {
    const ws = new Workspace(t).library('universal.a');
    const run = (script) => ws.cli('--driver', 'folder', 'lib.a', '--', 'sh', '-ec', script, ws.path('new.o'));
    ws.compile('new.o', 'int fresh;', 'clang-19 -target x86_64-apple-macos11');
    t.like(run('mkdir x86_64; cp "$0" x86_64; rm -r i386'), { status: 0, stderr: '' });
    t.is(ws.sh('llvm-lipo-19 -archs lib.a; llvm-lipo-19 -thin x86_64 lib.a -output slice.a'), 'arm64 x86_64');
    t.deepEqual(ws.index('slice.a'), ['_fresh in new.o']);

    const good = ws.read('lib.a');
    for (const [script, reason] of [
      ['cp "$0" arm64', /'arm64\/new\.o': it is an object for x86_64/],
      ['mv x86_64/new.o arm64', /'arm64\/new\.o': it is an object for x86_64/],
      ['mv x86_64 i386', /'i386\/new\.o': it is an object for x86_64/],
      ['mv x86_64/new.o .', /only inside folders named for architectures/],
      ['rm -r arm64 x86_64', /at least one architecture/],
    ]) {
      const { status, stderr } = run(script);
      t.regex(stderr, reason);
      t.deepEqual([status, ws.read('lib.a')], [6, good], script);
    }
  },
);

test('an empty slice gets a warning, and so does an architecture in a plain library', (t) => {
  const warnings = [];
  const [universal, plain] = ['universal.a', 'darwin.a'].map((name) => {
    const lib = openArchive(readFixture(`archives/${name}`), { onWarning: (text) => warnings.push(text) });
    lib.fs.mkdirSync('/ppc');
    return lib;
  });
  plain.fs.renameSync('/kinds.o', '/ppc/kinds.o');
  for (const lib of [universal, plain]) lib.toBuffer();
  t.regex(warnings.join(), /its ppc slice is empty.*'ppc\/kinds\.o' is in no slice/);
});

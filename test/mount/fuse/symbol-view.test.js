import fs from 'node:fs';
import { testFuseDrivers } from '../../support/needs.js';
import { errorCodeOf, Workspace } from '../../support/workspace.js';

const attribute = (ws, name, path) => ws.try('getfattr --only-values -n "$1" "$2"', name, path);

testFuseDrivers('.ar is reachable, unlisted and read-only, and follows edits at once', ['gcc', 'nm'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const agreesWithNm = () => t.is(ws.sh('cat mnt/.ar/index'), ws.sh('nm -s lib.a 2>/dev/null | grep " in "'));
  ws.mount();
  t.false(ws.sh('cp -a mnt copy; ls -A mnt copy').includes('.ar'));
  t.deepEqual(ws.list('mnt/.ar'), ['index', 'needs', 'original', 'symbols']);
  t.deepEqual(ws.list('mnt/.ar/symbols'), ['answer', 'common', 'data', 'hidden', 'strong', 'weak']);
  t.is(ws.sh('cmp mnt/.ar/symbols/strong mnt/kinds.o; readlink mnt/.ar/symbols/strong'), '../../kinds.o');
  agreesWithNm();

  t.false(fs.existsSync(ws.path('mnt/.ar/symbols/fresh')));
  ws.compile('mnt/fresh.o', 'int fresh;');
  ws.sh('mv mnt/kinds.o mnt/moved.o; rm mnt/the_answer*');
  t.deepEqual(ws.lines('readlink mnt/.ar/symbols/{strong,fresh}'), ['../../moved.o', '../../fresh.o']);
  t.is(
    errorCodeOf(() => fs.lstatSync(ws.path('mnt/.ar/symbols/answer'))),
    'ENOENT',
  );
  agreesWithNm();
  for (const change of [
    'touch mnt/.ar/x',
    'echo > mnt/.ar/index',
    'rm mnt/.ar/symbols/fresh',
    'mv mnt/.ar mnt/x',
    'mv mnt/fresh.o mnt/.ar/',
    'chmod 777 mnt/.ar',
  ]) {
    t.regex(ws.try(change).stderr, /Read-only file system/, change);
  }
});

testFuseDrivers('a real member named .ar wins', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.sh('echo real > .ar; ar rc lib.a .ar');
  ws.mount();
  t.deepEqual(ws.lines('ls -A mnt; cat mnt/.ar'), ['.ar', 'real']);
});

testFuseDrivers('extended attributes give the stored name and the symbols', ['getfattr', 'gcc'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library('import.lib');
  ws.mount();
  t.is(attribute(ws, 'user.ar.name', 'mnt/shapes~4.dll').stdout, 'shapes.dll');
  t.is(attribute(ws, 'user.ar.symbols', 'mnt/shapes~4.dll').stdout, '__imp_area\narea\n');
  ws.sh('mv mnt/shapes~4.dll mnt/new');
  ws.compile('mnt/new', 'int changed;');
  t.is(attribute(ws, 'user.ar.name', 'mnt/new').stdout, 'new');
  t.is(attribute(ws, 'user.ar.symbols', 'mnt/new').stdout, 'changed\n');
  t.is(ws.sh('getfattr -m - mnt/new'), '', 'none is listed, so no program tries to copy them');
  t.regex(attribute(ws, 'user.other', 'mnt/new').stderr, /No such attribute/);
  t.regex(attribute(ws, 'security.selinux', 'mnt/new').stderr, /Operation not supported/);
  t.regex(ws.try('setfattr -n user.ar.name -v x mnt/new').stderr, /Operation not supported/);
});

testFuseDrivers(
  'an oversized value is E2BIG, and a long symbol shows only in the index',
  ['getfattr', 'gcc'],
  (t, driver) => {
    const ws = new Workspace(t, { driver });
    const long = 'x'.repeat(70_000);
    ws.mount(['--create']);
    ws.compile('mnt/a.o', `int ${long}, brief;`);
    t.regex(attribute(ws, 'user.ar.symbols', 'mnt/a.o').stderr, /Argument list too long/);
    t.deepEqual(ws.list('mnt/.ar/symbols'), ['brief']);
    t.true(ws.read('mnt/.ar/index', 'utf8').includes(`${long} in a.o\n`));
  },
);

testFuseDrivers('the log tells of a strong symbol defined twice, and of no other', ['gcc'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.mount();
  ws.compile('mnt/harmless.o', 'int weak(void) { return 0; } __attribute__((weak)) int data;');
  ws.sh('strip -g mnt/kinds.o; cp mnt/kinds.o mnt/kinds.o~');
  t.notRegex(ws.log(), /already defines/);
  ws.compile('mnt/temporary', 'int strong(void) { return 0; }');
  ws.sh('mv mnt/temporary mnt/clash.o; chmod 600 mnt/clash.o');
  t.is(ws.log().match(/already defines/g).length, 1);
  t.regex(ws.log(), /'clash.o' defines 'strong', which 'kinds.o' already defines/);
});

testFuseDrivers('.ar/needs names who needs each symbol, and follows edits', ['gcc'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const needs = () => ws.lines('grep -v GLOBAL_OFFSET mnt/.ar/needs || true');
  ws.mount();
  t.deepEqual(needs(), ['undefined in kinds.o']);
  ws.compile('mnt/user.o', 'int answer(void); int undefined(void) { return answer(); }');
  t.deepEqual(needs(), []);
  ws.sh('rm mnt/the_answer*; head -c 100 mnt/user.o > mnt/cut.o');
  t.deepEqual(needs(), ['answer in user.o', "# can't read cut.o"]);
});

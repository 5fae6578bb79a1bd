// The flags that repair a package, and those that look into one.
import fs from 'node:fs';
import { mount } from 'mount-ar/mount';
import { openPackage } from 'mount-ar/package';
import { testWith } from '../support/needs.js';
import { withOrdinaryUser } from '../support/ordinary-user.js';
import { eventually, hasExited, Workspace } from '../support/workspace.js';
import { buildWith } from './faults.js';
import {
  buildPackage,
  CONTROL,
  complaintOfDpkg,
  contentsOf,
  packageOf,
  TOOLS,
  tarOf,
  testEachFrontEnd,
} from './support.js';

const test = testWith(...TOOLS);
const BROKEN = ['PAX', 'no folders', 'one space in md5sums', 'data first', "a builder's owner"];
const ALL_REPAIRS = '--repack --root-owner-group --compress zstd';
const ownersIn = (ws) =>
  ws.lines(
    'for tar in --ctrl-tarfile --fsys-tarfile; do dpkg-deb $tar app.deb | tar tv; done | cut -d" " -f2 | sort -u',
  );
const sums = (ws) => ws.sh('dpkg-deb -I app.deb md5sums');

function expectRepaired(t, ws) {
  t.is(complaintOfDpkg(ws), undefined);
  t.deepEqual(ws.names('app.deb'), ['debian-binary', 'control.tar.zst', 'data.tar.zst']);
  t.deepEqual(ownersIn(ws), ['root/root']);
  t.is(ws.sh('mount-ar --check --strict --package app.deb'), 'app.deb: ok');
}

for (const [way, script] of Object.entries({
  alone: `mount-ar --package app.deb ${ALL_REPAIRS}`,
  'with a command': `mount-ar --package app.deb ${ALL_REPAIRS} -- touch usr/new`,
  'with a mount': `mount-ar --package app.deb ${ALL_REPAIRS} mnt; mount-ar -u mnt`,
})) {
  testWith(...TOOLS, 'root')(`an ordinary user repairs a package ${way}`, (t) => {
    const ws = new Workspace(t);
    buildWith(ws, BROKEN);
    t.deepEqual(withOrdinaryUser(ws, `as_user sh -ec '${script}' 2>&1`), []);
    expectRepaired(t, ws);
  });
}

test('-u makes the repairs that a killed server was asked for', async (t) => {
  const ws = new Workspace(t);
  buildWith(ws, BROKEN);
  const { pid } = ws.mount(['--package', ...ALL_REPAIRS.split(' ')], 'app.deb');
  process.kill(pid, 'SIGKILL');
  await eventually(() => hasExited(pid));
  ws.unmount();
  expectRepaired(t, ws);
});

test('openPackage and mount() take the repairs', async (t) => {
  const ws = new Workspace(t);
  const options = { repack: true, rootOwnerGroup: true, compress: 'zstd', onWarning: t.fail };
  buildWith(ws, BROKEN);
  await (await openPackage(ws.path('app.deb'), options)).save();
  expectRepaired(t, ws);
  buildWith(ws, BROKEN);
  await (await mount(ws.path('app.deb'), ws.path('mnt'), { package: true, ...options })).unmount();
  expectRepaired(t, ws);
});

test("a repack of dpkg-deb's own package changes no byte, and keeps other members", (t) => {
  const ws = buildPackage(new Workspace(t), 'none');
  ws.sh('mount-ar --package app.deb --repack -o deterministic; cmp app.deb old.deb');
  ws.sh('echo x > notes; ar rb data.tar app.deb notes; mount-ar --package app.deb --repack');
  t.deepEqual(ws.names('app.deb'), ['debian-binary', 'control.tar', 'data.tar', 'notes']);
});

test('a dry run shows a repair that changes no file, and a second repair writes nothing', (t) => {
  const ws = new Workspace(t);
  buildWith(ws, ['PAX', 'no folders']);
  const repair = 'mount-ar --package app.deb --repack --compress gzip';
  t.regex(ws.sh(`cp app.deb broken.deb; ${repair} --dry-run`), /^format .*has PAX headers and lacks folders\) -> /);
  ws.sh(`${repair}; inode=$(stat -c %i app.deb); ${repair}; [ $inode = $(stat -c %i app.deb) ]`);
  ws.sh('mount-ar --undo app.deb; cmp app.deb broken.deb');
});

test('a folder that is stored as a file fails --check as it fails dpkg, and is mended', (t) => {
  const ws = new Workspace(t);
  ws.write('app.deb', packageOf(tarOf(['./usr/'], ['./usr/x'])));
  t.truthy(complaintOfDpkg(ws));
  t.is(ws.cli('--check', '--package', 'app.deb').status, 7);
  ws.sh('mount-ar --package app.deb --repack');
  t.is(complaintOfDpkg(ws), undefined);
});

for (const format of ['gnu', 'pax']) {
  test(`a repack fills in the holes of a sparse file in a ${format} tar`, (t) => {
    const ws = new Workspace(t);
    buildWith(ws, ['a sparse file', ...(format === 'pax' ? ['PAX'] : [])]);
    ws.sh('mount-ar --package app.deb --repack');
    t.is(complaintOfDpkg(ws), undefined);
    t.true(ws.read('root/usr/holes').equals(ws.read('build/t/usr/holes')));
  });
}

testEachFrontEnd(
  'root ownership reaches devices, leaves the control files alone, and tells of setgid',
  (t, { ws, edit }) => {
    buildPackage(ws, 'gzip', 'mkfifo usr/pipe; chown 1:1 usr/pipe');
    t.regex(edit('', { rootOwnerGroup: true }).stderr, /now setuid or setgid to root.*'usr\/bin\/sgid'/);
    t.deepEqual(ownersIn(ws), ['root/root']);
    t.is(ws.sh('ar p app.deb control.tar.gz | md5sum'), ws.sh('ar p old.deb control.tar.gz | md5sum'));
    const { ino } = fs.statSync(ws.path('app.deb'));
    edit('', { rootOwnerGroup: true, compress: 'gzip' });
    t.is(fs.statSync(ws.path('app.deb')).ino, ino);
  },
);

testEachFrontEnd(
  'each compression is written, and one with no program is refused before any edit',
  (t, { ws, edit, attempt }) => {
    buildPackage(ws, 'zstd');
    const refused = attempt('console.log("ran")', { compress: 'xz', env: ['PATH=/nonexistent'] });
    t.like(refused, { status: 1, stdout: '' });
    t.regex(refused.stderr, /app\.deb: can't compress with xz: there is no xz program/);
    for (const [compress, suffix] of Object.entries({ xz: '.xz', none: '', gzip: '.gz', zstd: '.zst' })) {
      t.is(edit('', { compress }).stderr, '');
      t.deepEqual(ws.names('app.deb'), ['debian-binary', `control.tar${suffix}`, `data.tar${suffix}`]);
      ws.sh('for tar in --ctrl-tarfile --fsys-tarfile; do cmp <(dpkg-deb $tar app.deb) <(dpkg-deb $tar old.deb); done');
    }
  },
);

testWith(
  ...TOOLS,
  'root',
  'setpriv',
)('a repair of a package that may not be written fails, and one under fakeroot works', (t) => {
  const ws = new Workspace(t);
  buildPackage(ws);
  const lines = withOrdinaryUser(
    ws,
    `chmod 444 app.deb; as_user mount-ar --package app.deb --compress none 2>&1 | tail -1 || true
    chmod 644 app.deb; as_user fakeroot mount-ar --package app.deb --compress none -- touch usr/new 2> /dev/null
    ar t app.deb | tail -1`,
  );
  t.regex(lines[0], /app.deb: can't repair it/);
  t.is(lines[1], 'data.tar');
});

test('flags that make no sense together are refused', async (t) => {
  const ws = buildPackage(new Workspace(t));
  for (const flags of [
    '--repack',
    '--control',
    '--package --control --repack',
    '--package --compress=lz4',
    '--package --compress=',
    '--package --repack -o ro',
  ])
    t.is(ws.cli(...flags.split(' '), 'app.deb').status, 2, flags);
  await t.throwsAsync(openPackage(ws.path('app.deb'), { control: true, repack: true }), { code: 'ERR_USAGE' });
  await t.throwsAsync(openPackage(ws.path('app.deb'), { compress: 'lz4' }), { instanceOf: TypeError });
});

testEachFrontEnd('the control files are edited without a look at the data', (t, { ws, edit, attempt }) => {
  ws.write('app.deb', packageOf(Buffer.from('\xfd7zXZ, which no decoder takes', 'latin1'), '.xz'));
  const data = ws.sh('ar p app.deb data.tar.xz | md5sum');
  const code = `console.log(fs.readdirSync('.').join()); fs.writeFileSync('DEBIAN/conffiles', '/etc/unseen\\n')`;
  t.deepEqual(edit(code, { control: true }), { stdout: 'DEBIAN\n', stderr: '' });
  t.is(ws.sh('dpkg-deb -I app.deb conffiles'), '/etc/unseen');
  t.is(ws.sh('ar p app.deb data.tar.xz | md5sum'), data);
  t.is(ws.cli('--info', '--package', 'app.deb').stdout, CONTROL);
  t.regex(attempt(`fs.mkdirSync('usr')`, { control: true }).stderr, /only DEBIAN\/ is open.*'usr'/);
  t.regex(attempt(`fs.writeFileSync('DEBIAN/control', '')`, { control: true }).stderr, /has no Package field/);
});

test('if the package is replaced during a control edit, the rescue file has the old data', (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.try(`mount-ar --package app.deb --control -- sh -c 'sed -i s/1.0-1/2/ DEBIAN/control; rm "$0"' "$PWD/app.deb"`);
  ws.sh('mv app.deb.rescue-* app.deb');
  t.is(ws.sh('dpkg-deb -f app.deb Version'), '2');
  t.is(complaintOfDpkg(ws), undefined);
});

test('--info gives the fields as JSON, and no control code to a terminal', (t) => {
  const ws = new Workspace(t);
  ws.write('app.deb', packageOf(tarOf(), '', tarOf(['control', { text: `${CONTROL} more\x1b[2J\n` }])));
  t.is(ws.cli('--info', '--package', 'app.deb').stdout, `${CONTROL} more\\x1b[2J\n`);
  const { fields } = JSON.parse(ws.sh('mount-ar --info --json --package app.deb'));
  t.like(fields, { Version: '1.0-1', Description: 'd\n more\x1b[2J' });
});

test('--check gives status 7 with the cause and the cure, and a note fails only --strict', (t) => {
  const ws = new Workspace(t);
  const check = (...flags) => ws.cli('--check', '--package', ...flags, 'app.deb');
  buildWith(ws, ['PAX', 'a byte order mark']);
  t.is(check().status, 7);
  t.regex(check().stderr, /PAX headers; --repack mends that\n.*control starts with a byte order mark; save .*\n$/);
  t.is(check().stdout, 'app.deb: 2 problems; --repack mends 1 of them\n');
  t.deepEqual(
    JSON.parse(check('--json').stdout).problems.map(({ mendedByRepack }) => mendedByRepack),
    [true, false],
  );
  buildWith(ws, ['a backup']);
  t.deepEqual([check().status, check('--strict').status], [0, 7]);
  ws.sh('echo text > other');
  t.like(check('other'), { status: 3, stdout: check().stdout });
});

testEachFrontEnd('a save warns of the faults that the package came with, and names --repack', (t, { ws, edit }) => {
  buildWith(ws, ['PAX', 'no folders', 'a wrong sum', 'data first']);
  const { stderr } = edit(`fs.appendFileSync('DEBIAN/control', 'Section: misc\\n')`);
  t.regex(
    stderr,
    /^.*wrong for 'usr\/share\/doc\/a'; --repack mends that\n.*should; .*PAX.*lacks folders.*--repack mends that\n$/,
  );
});

testEachFrontEnd('a script with CRLF and a byte order mark are refused by name', (t, { ws, attempt }) => {
  buildPackage(ws);
  t.regex(attempt(`fs.writeFileSync('DEBIAN/postinst', '#!/bin/sh\\r\\n')`).stderr, /postinst has CRLF line ends/);
  t.regex(
    attempt(`fs.writeFileSync('DEBIAN/control', '\\ufeff' + fs.readFileSync('DEBIAN/control'))`).stderr,
    /byte order mark/,
  );
  t.true(ws.read('app.deb').equals(ws.read('old.deb')));
});

testEachFrontEnd("editors' leftovers stay out of the control files", (t, { ws, edit }) => {
  buildPackage(ws);
  const { stderr } = edit(
    `fs.renameSync('DEBIAN/postinst', 'DEBIAN/postinst.bak'); fs.symlinkSync('me@host', 'DEBIAN/.#control')`,
  );
  for (const name of ['postinst.bak', '.#control']) t.regex(stderr, new RegExp(`left out.*'DEBIAN/${name}'`));
  t.deepEqual(ws.lines('dpkg-deb --ctrl-tarfile app.deb | tar t'), ['./', './conffiles', './control', './md5sums']);
});

testEachFrontEnd('lines of md5sums in other forms are mended, and those of no file are told of', (t, { ws, edit }) => {
  const script =
    '(sha256sum usr/bin/app; md5sum --tag usr/bin/suid; echo nonsense) > DEBIAN/md5sums; dpkg-deb -b . ../app.deb';
  buildPackage(ws).sh(`cd src; ${script}`);
  t.regex(edit(`fs.writeFileSync('usr/new', '')`).stderr, /^[^\n]*md5sums loses .*: 'nonsense'\n$/);
  t.is(sums(ws), ws.sh('cd src; touch usr/new; md5sum usr/bin/{app,suid,twin} usr/new'));
});

testEachFrontEnd('a conffile whose name ends in the byte A0 is one', (t, { ws, edit }) => {
  buildPackage(ws);
  edit(`fs.writeFileSync('etc/città', ''); fs.appendFileSync('DEBIAN/conffiles', '/etc/città\\n')`);
  t.notRegex(sums(ws), /citt/);
});

testEachFrontEnd('a stray DEBIAN, a harmless .. and a plain tar named .gz open, and come back', (t, { ws, edit }) => {
  buildWith(ws, ['a stray DEBIAN', 'a harmless ..', 'a plain tar named .gz']);
  const { stderr } = edit(`fs.appendFileSync('DEBIAN.data/control', 'x'); fs.rmSync('usr/bin', { recursive: true })`);
  t.regex(stderr, /^[^\n]*shows as DEBIAN\.data\n$/);
  t.is(complaintOfDpkg(ws), undefined);
  t.is(ws.sh('cat root/DEBIAN/control root/usr/share/doc/a'), `${CONTROL}xusr/share/doc/a`);
  edit(`fs.rmSync('DEBIAN.data', { recursive: true })`);
  t.notRegex(contentsOf(ws).join(), /DEBIAN/);
});

testEachFrontEnd("an .ipk is not held to dpkg's spelling", (t, { ws, edit }) => {
  buildPackage(ws).sh('mv app.deb app.ipk');
  const text = 'Package: lib_a\nVersion: git_1\nArchitecture: x86_64\nDepends: lib_b (>= r2)\n';
  t.is(edit(`fs.writeFileSync('DEBIAN/control', ${JSON.stringify(text)})`, { file: 'app.ipk' }).stderr, '');
  t.is(ws.sh('mount-ar --check --package app.ipk; mount-ar --info --package app.ipk'), `app.ipk: ok\n${text}`.trim());
});

test("symlinks that lead to the user's own files are told of once, before the command", (t) => {
  const ws = new Workspace(t);
  ws.sh('echo mine > mine');
  const links = { mine: ws.path('mine'), up: '../../..', masked: '/dev/null', none: ws.path('none') };
  buildPackage(
    ws,
    'gzip',
    Object.entries(links)
      .map(([name, target]) => `ln -s ${target} usr/${name}`)
      .join('\n'),
  );
  const run = (script) => ws.sh('mount-ar --package app.deb -- sh -c "$1" 2>&1', script);
  t.regex(run('echo ran; touch usr/new'), /^[^\n]*changes your own system.*: 'usr\/mine', 'usr\/up'\nran$/);
  t.regex(ws.mount(['--package'], 'app.deb').stderr, /changes your own system/);
  t.is(ws.sh('mount-ar -u mnt 2>&1'), '');
  t.regex(run('echo > usr/none'), /\n.*made a file on your own system.*: 'usr\/none'$/);
});

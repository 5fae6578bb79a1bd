// Owners and special bits, in a folder that can't show them all.
import { openPackage } from 'mount-ar/package';
import { testWith } from '../support/needs.js';
import { withOrdinaryUser } from '../support/ordinary-user.js';
import { Workspace } from '../support/workspace.js';
import { buildPackage, contentsOf, folder, packageOf, symlink, TOOLS, tarOf } from './support.js';

const test = testWith(...TOOLS, 'root');
const run = (ws, script) => ws.sh('mount-ar --package app.deb -- sh -ec "$1" 2>&1', script);
/** `MODE USER/GROUP` of one entry. */
const entry = (ws, name) =>
  contentsOf(ws)
    .find((line) => line.split(' ')[5] === name)
    .split(' ', 2)
    .join(' ');

const owned = (user, id, fields) => ({ user, group: user, uid: id, gid: id, ...fields });
function withOwner(t, user, id) {
  const ws = new Workspace(t);
  const entries = [
    ['./', folder],
    ['./opt/', folder],
    ['./opt/a', { text: 'a' }],
    ['./opt/link', symlink('a')],
  ];
  ws.write('app.deb', packageOf(tarOf(...entries.map(([name, fields]) => [name, owned(user, id, fields)]))));
  return ws;
}

test('files, folders and symlinks show their owner, and chown -R gives them all to root', (t) => {
  const ws = withOwner(t, 'builder', 1001);
  t.is(run(ws, 'stat -c %u:%g . opt opt/*'), '0:0\n1001:1001\n1001:1001\n1001:1001');
  t.is(run(ws, 'chown -R root:root .'), '');
  t.deepEqual(ws.lines('ar p app.deb data.tar | tar tv --numeric-owner | cut -d" " -f2 | uniq'), ['0/0']);
  t.deepEqual(ws.lines('dpkg-deb -c app.deb | cut -d" " -f2 | uniq'), ['root/root']);
});

test('chown stores a name and says so, for old and new entries of each kind', (t) => {
  const ws = buildPackage(new Workspace(t));
  const names = ['usr/share/doc/', 'usr/share/doc/a', 'usr/bin/link', 'new/', 'new/file'];
  const said = run(ws, `mkdir new; touch new/file; chown -h www-data:www-data ${names.join(' ')}; chown 4321 etc`);
  for (const name of names) {
    t.regex(entry(ws, `./${name}`), / www-data\/www-data$/);
    t.regex(said, new RegExp(`owner www-data:www-data is stored for .*'${name.replace(/\/$/, '')}'`));
  }
  t.is(entry(ws, './etc/'), 'drwxr-xr-x 4321/root');
});

test("what root copies in from a user's checkout does not go to that user", (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.sh('mkdir -p mine/opt; echo new > mine/opt/tool; echo new > mine/b; chown -R 1000:1000 mine');
  const said = run(ws, 'cp -a "$OLDPWD/mine/opt" .; mv "$OLDPWD/mine/b" usr/share/doc');
  t.regex(said, /^[^\n]*is not stored.*: 'usr\/share\/doc\/b', 'opt', 'opt\/tool'$/);
  t.deepEqual(
    ['./opt/', './opt/tool', './usr/share/doc/b'].map((name) => entry(ws, name).slice(11)),
    ['root/root', 'root/root', 'daemon/daemon'],
  );
  run(ws, 'chown 4321 opt/tool');
  t.regex(entry(ws, './opt/tool'), / 4321\/root$/);
});

test("an owner's name counts before its number, as it does for dpkg", async (t) => {
  const ws = withOwner(t, 'daemon', 0);
  t.is((await openPackage(ws.path('app.deb'))).fs.statSync('/opt').uid, 1);
  t.is(run(ws, 'stat -c %U opt; chown root opt'), 'daemon');
  t.is(entry(ws, './opt/'), 'drwxr-xr-x root/daemon');
});

test('a name that this system lacks, on the number 0, is kept, and a chown that it defeats is told of', async (t) => {
  const ws = withOwner(t, 'ghost', 0);
  t.is(run(ws, 'sed -i s/a/b/ opt/a'), '');
  t.is(entry(ws, './opt/a'), '-rw-r--r-- ghost/ghost');
  t.regex(run(ws, 'chown root:root opt'), /--root-owner-group can: 'opt'$/);
  const warnings = [];
  const deb = await openPackage(ws.path('app.deb'), { onWarning: (text) => warnings.push(text) });
  deb.fs.readdirSync('/opt');
  deb.fs.readFileSync('/opt/a');
  await deb.save();
  t.deepEqual(warnings, []);
  deb.fs.chownSync('/opt', 0, 0);
  await deb.save();
  t.regex(warnings.join(), /--root-owner-group can: 'opt'$/);
});

test('an owner that is stored by name alone returns with its file after a save', (t) => {
  const ws = withOwner(t, 'ghost', 0);
  ws.sh('mount-ar --package app.deb mnt; rm mnt/opt/a; mount-ar --save mnt; echo > mnt/opt/a; mount-ar -u mnt');
  t.regex(entry(ws, './opt/a'), / ghost\/ghost$/);
});

test('a setuid file is never given to another user unless chmod says so', (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.sh('echo new > fixed; chmod 755 fixed; chown 4321:4321 fixed');
  t.regex(
    run(ws, 'cp -p "$OLDPWD/fixed" usr/bin/suid'),
    /owner 4321:4321 .*'usr\/bin\/suid'.*\n.*takes away setuid.*'usr\/bin\/suid'$/,
  );
  t.is(entry(ws, './usr/bin/suid'), '-rwxr-xr-x 4321/4321');
  run(ws, 'chgrp daemon usr/bin/sgid; chmod g+s usr/bin/sgid');
  t.is(entry(ws, './usr/bin/sgid'), '-rwxr-sr-x root/daemon');
  t.regex(run(ws, 'chgrp root usr/bin/sgid'), /now setuid or setgid to root.*'usr\/bin\/sgid'$/);
});

test('what root puts in the place of an entry keeps its owner, and that guess is told', (t) => {
  const ws = buildPackage(new Workspace(t));
  t.is(run(ws, 'sed -i s/b/c/ usr/share/doc/b'), '');
  t.regex(run(ws, 'install -m 644 /dev/null usr/share/doc/b'), /keeps its owner.*: 'usr\/share\/doc\/b'$/);
  t.is(entry(ws, './usr/share/doc/b'), '-rw-r--r-- daemon/daemon');
});

test("a folder's mode is stored, and a chmod that the folder can't show is told of", (t) => {
  const ws = buildPackage(new Workspace(t), 'gzip', 'chmod 555 usr/share/doc');
  t.is(run(ws, 'chmod u+w usr/share/doc; touch var/spool/new'), '');
  t.is(entry(ws, './usr/share/doc/'), 'drwxr-xr-x root/root');
  t.regex(run(ws, 'chmod -t var/spool'), /sticky bit stays.*: 'var\/spool'$/);
});

test('a replaced file keeps its bits in a renamed folder, and one that is itself renamed is told of', (t) => {
  const ws = buildPackage(new Workspace(t));
  run(ws, 'mv usr opt; sed -i s/usr/opt/ opt/bin/s?id');
  t.deepEqual(
    [entry(ws, './opt/bin/suid'), entry(ws, './opt/bin/sgid')],
    ['-rwsr-xr-x root/root', '-rwxr-sr-x root/shadow'],
  );
  t.regex(
    run(ws, 'cd opt/bin; mv suid other; sed -i s/opt/usr/ other'),
    /both renamed and replaced.*'opt\/bin\/suid'$/,
  );
});

test('a root with few privileges can still write in every folder', (t) => {
  for (const capabilities of ['-all', '-all,+chown']) {
    const ws = buildPackage(new Workspace(t), 'gzip', 'chmod 555 usr/share/doc');
    const command = 'mount-ar --package app.deb -- touch usr/share/doc/new var/spool/new';
    t.is(ws.sh(`setpriv --bounding-set=$1 --inh-caps=-all ${command} 2>&1`, capabilities), '');
    t.is(entry(ws, './var/spool/'), 'drwxrwx--T daemon/daemon');
  }
});

test("an ordinary user's new files are root's, and old ones keep their owners", (t) => {
  const ws = buildPackage(new Workspace(t));
  const script = 'mkdir new; touch new/a; sed -i s/b/c/ usr/share/doc/b';
  t.deepEqual(withOrdinaryUser(ws, `as_user mount-ar --package app.deb -- sh -c '${script}' 2>&1`), []);
  t.deepEqual(
    ['./new/', './new/a', './usr/share/doc/b', './var/spool/'].map((name) => entry(ws, name).slice(11)),
    ['root/root', 'root/root', 'daemon/daemon', 'daemon/daemon'],
  );
});

import { pathToFileURL } from 'node:url';
import { ArchiveError, openArchive } from 'mount-ar';
import { openPackage } from 'mount-ar/package';
import { testWith } from '../support/needs.js';
import { fixture, Workspace } from '../support/workspace.js';
import { buildPackage, CONTROL, contentsOf, DATE, INSTALL, TOOLS } from './support.js';

const test = testWith(...TOOLS);

test('a package opens from a path, a URL or bytes, and shows what its headers say', async (t) => {
  const ws = buildPackage(new Workspace(t));
  for (const input of [ws.path('app.deb'), pathToFileURL(ws.path('app.deb')), new Uint8Array(ws.read('app.deb'))]) {
    const deb = await openPackage(input);
    t.is(deb.fs.readFileSync('/DEBIAN/control', 'utf8'), CONTROL);
    t.like(deb.fs.statSync('/usr/bin/sgid'), { mode: 0o102755, uid: 0, gid: 42, mtimeMs: DATE * 1000 });
    t.like(deb.fs.statSync('/usr/bin'), { mode: 0o40755, mtimeMs: DATE * 1000 });
    t.like(deb.fs.statSync('/usr/bin/link'), { nlink: 2, ino: deb.fs.statSync('/usr/bin/twin').ino });
    t.true((await deb.toBuffer()).equals(ws.read('app.deb')));
  }
});

test('wrong arguments are named', async (t) => {
  const ws = buildPackage(new Workspace(t));
  await t.throwsAsync(openPackage(5), { instanceOf: TypeError, message: /not number/ });
  await t.throwsAsync(openPackage('x', { determinstic: true }), { instanceOf: TypeError, message: /no option/ });
  await t.throwsAsync(openPackage(ws.path('none.deb')), { instanceOf: ArchiveError, code: 'ENOENT' });
  await t.throwsAsync(openPackage(fixture('archives/gnu.a')), { message: /gnu\.a: not a Debian package/ });
  await t.throwsAsync((await openPackage(ws.read('app.deb'))).save(), { message: /needs a path/ });
});

test('after a refusal the edits are still there, and save once they are mended', async (t) => {
  const ws = buildPackage(new Workspace(t));
  const deb = await openPackage(ws.path('app.deb'));
  deb.fs.writeFileSync('/DEBIAN/prerm', '#!/bin/sh\n');
  await t.throwsAsync(deb.save(), { code: 'EINVAL', message: /prerm is not executable/ });
  deb.fs.chmodSync('/DEBIAN/prerm', 0o755);
  await deb.save();
  t.is(ws.sh('dpkg-deb -I app.deb prerm'), '#!/bin/sh');
});

test('saves in a row keep the sums right, even if an old control file is written back', async (t) => {
  const ws = buildPackage(new Workspace(t));
  const deb = await openPackage(ws.path('app.deb'));
  const sums = deb.fs.readFileSync('/DEBIAN/md5sums');
  deb.fs.writeFileSync('/usr/one', '1');
  await deb.save();
  t.regex(deb.fs.readFileSync('/DEBIAN/md5sums', 'utf8'), /usr\/one/);
  const size = Number(ws.sh('dpkg-deb -f app.deb Installed-Size'));
  deb.fs.writeFileSync('/DEBIAN/control', CONTROL.replace('1.0-1', '2'));
  deb.fs.writeFileSync('/DEBIAN/md5sums', sums);
  await deb.save();
  t.is(ws.sh('dpkg-deb -f app.deb Version Installed-Size'), `Version: 2\nInstalled-Size: ${size}`);
  deb.fs.renameSync('/usr/one', '/usr/two');
  deb.fs.appendFileSync('/usr/bin/app', 'x');
  deb.fs.chownSync('/usr/two', 1, 42);
  await deb.save();
  t.regex(contentsOf(ws).join('\n'), /daemon\/shadow .* \.\/usr\/two/);
  t.regex(ws.sh('dpkg-deb -I app.deb md5sums'), /usr\/two/);
  t.is(ws.sh(INSTALL), '');
});

test('a file that returns after a save has its owner', async (t) => {
  const ws = buildPackage(new Workspace(t));
  const warnings = [];
  const deb = await openPackage(ws.path('app.deb'), { onWarning: (text) => warnings.push(text) });
  deb.fs.unlinkSync('/usr/bin/sgid');
  await deb.save();
  deb.fs.writeFileSync('/usr/bin/sgid', '');
  await deb.save();
  deb.fs.appendFileSync('/usr/bin/sgid', 'x');
  await deb.save();
  t.regex(contentsOf(ws).join('\n'), /-rw-r--r-- root\/shadow 1 .*sgid/);
  t.regex(warnings.join('\n'), /^.*takes away setuid.*'usr\/bin\/sgid'$/);
});

test('each of several calls at once stores the files as they were when it was made', async (t) => {
  const ws = buildPackage(new Workspace(t), 'zstd');
  const deb = await openPackage(ws.path('app.deb'));
  const saves = ['1', '2', '3'].map((text) => {
    deb.fs.writeFileSync('/usr/bin/app', text);
    return deb.save(ws.path(`${text}.deb`));
  });
  await Promise.all(saves);
  t.is(ws.sh('for n in 1 2 3; do dpkg-deb --fsys-tarfile $n.deb | tar xO ./usr/bin/app; done'), '123');
  t.true(ws.read('app.deb').equals(ws.read('old.deb')));
  await deb.save();
  t.true(ws.read('app.deb').equals(ws.read('3.deb')));
});

test('a package that another program changed is not overwritten', async (t) => {
  const ws = buildPackage(new Workspace(t));
  const deb = await openPackage(ws.path('app.deb'));
  deb.fs.writeFileSync('/new', '');
  ws.sh('echo x > _other; ar q app.deb _other');
  await t.throwsAsync(deb.save(), { code: 'ESTALE' });
  t.true(openArchive(ws.path('app.deb')).fs.existsSync('/_other'));
});

test('the codec libraries load only when they are needed', (t) => {
  const ws = buildPackage(new Workspace(t), 'gzip');
  const script = `require(process.argv[1]).openPackage('app.deb').then(() => console.log(Object.keys(require.cache).join()))`;
  const loaded = () =>
    ws.sh('PATH=/nonexistent "$1" -e "$2" "$3"', process.execPath, script, fixture('../dist/src/package/index.cjs'));
  t.notRegex(loaded(), /xz-decompress|unbzip2|zstd/);
  for (const [compression, library] of [
    ['xz', 'xz-decompress'],
    ['bzip2', 'unbzip2'],
    ['zstd', 'zstd'],
  ]) {
    buildPackage(ws, compression);
    t.deepEqual([...new Set(loaded().match(/xz-decompress|unbzip2|zstd/g))], [library]);
  }
});

test('deterministic edits give the same bytes in one save or in several', async (t) => {
  const ws = buildPackage(new Workspace(t));
  const edited = async (savesEach) => {
    const { fs, toBuffer } = await openPackage(ws.path('app.deb'), { deterministic: true });
    for (const name of ['z', 'a', 'm']) {
      fs.writeFileSync(`/usr/${name}`, name);
      fs.symlinkSync(name, `/usr/${name}.link`);
      if (savesEach) await toBuffer();
    }
    return toBuffer();
  };
  t.true((await edited(true)).equals(await edited(false)));
});

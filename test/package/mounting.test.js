// What only the folder face has: a server that saves again and again, and can be killed.
import { execFileSync } from 'node:child_process';
import { mount } from 'mount-ar/mount';
import { gather } from '../../dist/src/package/chunks.js';
import { codecFor, encode } from '../../dist/src/package/compression/codecs.js';
import { seeded } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { eventually, hasExited, Workspace } from '../support/workspace.js';
import { buildPackage, CONTROL, contentsOf, INSTALL, TOOLS } from './support.js';

const test = testWith(...TOOLS);
const saved = (ws, text) => eventually(() => contentsOf(ws).some((line) => line.includes(text)));

test('a control file is edited with sed', (t) => {
  const ws = buildPackage(new Workspace(t), 'xz');
  t.is(ws.sh("mount-ar --package app.deb -- sed -i 's/libssl1.1/libssl3/' DEBIAN/control 2>&1"), '');
  t.is(ws.sh('dpkg-deb -f app.deb Depends'), 'libssl3');
});

test('a mount saves when it goes quiet, and shows the new sums', async (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.mount(['--package'], 'app.deb');
  t.is(ws.sh('find mnt -perm /6000'), '');
  ws.sh('echo 1 > mnt/usr/one; sed -i s/s/S/ mnt/usr/bin/s?id');
  t.true(await saved(ws, './usr/one'));
  await eventually(() => ws.read('mnt/DEBIAN/md5sums', 'utf8').includes('usr/one'));
  t.is(ws.sh('cd mnt; md5sum --quiet -c DEBIAN/md5sums'), '');
  const size = Number(ws.sh('dpkg-deb -f app.deb Installed-Size'));
  // As an editor would, that has had the file open all along.
  ws.write('mnt/DEBIAN/control', CONTROL.replace('1.0-1', '2'));
  ws.sh('mv mnt/usr/one mnt/usr/two; echo 3 > mnt/usr/three');
  ws.unmount();
  t.is(ws.sh('dpkg-deb -f app.deb Version Installed-Size'), `Version: 2\nInstalled-Size: ${size + 1}`);
  t.regex(contentsOf(ws).join('\n'), /-rwxr-sr-x root\/shadow .*sgid\n-rwsr-xr-x root\/root .*suid/);
  t.is(ws.sh(INSTALL), '');
});

test('mount() takes the package option', async (t) => {
  const ws = buildPackage(new Workspace(t));
  const mounted = await mount(ws.path('app.deb'), ws.path('mnt'), { package: true });
  ws.write('mnt/usr/new', '');
  await mounted.unmount();
  t.regex(contentsOf(ws).join('\n'), /root\/root .* \.\/usr\/new/);
});

test('after a refusal the edits stay in the folder, and -u saves them once they are mended', (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.mount(['--package'], 'app.deb');
  ws.sh('rm mnt/etc/app.conf; echo 1 > mnt/usr/one');
  t.regex(ws.cli('-u', 'mnt').stderr, /conffiles names '\/etc\/app\.conf'/);
  t.true(ws.read('app.deb').equals(ws.read('old.deb')));
  ws.sh('rm mnt/DEBIAN/conffiles');
  ws.unmount();
  t.regex(contentsOf(ws).join('\n'), /usr\/one/);
});

test("a command's refused edits are kept too", (t) => {
  const ws = buildPackage(new Workspace(t));
  const { status, stderr } = ws.cli('--package', 'app.deb', '--', 'sh', '-c', 'echo true > DEBIAN/prerm');
  t.not(status, 0);
  const folder = ws.sh('dirname "$(dirname "$(find "$TMPDIR" -name prerm)")"');
  t.true(stderr.includes(folder), stderr);
  ws.sh('chmod +x "$1/DEBIAN/prerm"; mount-ar -u "$1"', folder);
  t.is(ws.sh('dpkg-deb -I app.deb prerm'), 'true');
});

test('removing the folder gives up an edit that dpkg would refuse', async (t) => {
  const ws = buildPackage(new Workspace(t));
  const { pid } = ws.mount(['--package'], 'app.deb');
  t.regex(
    ws.try('echo junk >> mnt/DEBIAN/control; mount-ar -u mnt').stderr,
    /to give them up, remove the whole folder/,
  );
  ws.sh('rm -r mnt');
  await eventually(() => hasExited(pid));
  const { stderr } = ws.cli('--package', 'app.deb', '--', 'sh', '-c', 'echo junk >> DEBIAN/control');
  ws.sh('rm -r "$1"', /the edits are in (.*?), .*remove the whole folder/.exec(stderr)[1]);
  t.false(ws.sh('mount-ar --mounts').includes(ws.dir));
  t.deepEqual(ws.read('app.deb'), ws.read('old.deb'));
});

test("a refused command's folder is not saved over an output that was written since", (t) => {
  const ws = buildPackage(new Workspace(t));
  const edit = (line) =>
    ws.cli('--package', 'app.deb', '--output', 'new.deb', '--', 'sed', '-i', `1i${line}`, 'DEBIAN/control');
  const [, folder] = /the edits are in (.*?),/.exec(edit('junk').stderr);
  t.is(edit('Section: later').status, 0);
  const { status, stderr } = ws.try('sed -i 1d "$1/DEBIAN/control"; touch "$1/etc/new"; mount-ar -u "$1"', folder);
  t.is(status, 6);
  t.regex(stderr, /the output has been written since/);
  t.is(ws.sh('dpkg-deb -f new.deb Section'), 'later');
});

test('-u saves the edits of a server that was killed', async (t) => {
  const ws = buildPackage(new Workspace(t), 'zstd');
  const { pid } = ws.mount(['--package'], 'app.deb');
  process.kill(pid, 'SIGKILL');
  await eventually(() => hasExited(pid));
  ws.sh('echo more >> mnt/usr/bin/suid; mv mnt/usr/share/doc/b mnt/usr/b');
  ws.unmount();
  t.regex(contentsOf(ws).join('\n'), /-rwsr-xr-x root\/root 18 .*suid.*daemon\/daemon [^\n]* \.\/usr\/b\n/s);
  t.is(ws.sh(INSTALL), '');
});

test('the folder follows a rebuild of the package', async (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.mount(['--package'], 'app.deb');
  buildPackage(ws, 'xz', 'echo 2 > usr/rebuilt; rm usr/share/doc/a');
  t.true(await eventually(() => ws.list('mnt/usr').includes('rebuilt') && !ws.list('mnt/usr/share/doc').includes('a')));
  ws.sh('echo 1 > mnt/usr/one');
  ws.unmount();
  t.is(ws.sh(`${INSTALL}; cat root/usr/{one,rebuilt}`), '1\n2');
  t.regex(contentsOf(ws).join('\n'), /^h.*twin link to/m);
});

test('if the package is overwritten during a command, the edits go to a rescue file that dpkg installs', (t) => {
  const ws = buildPackage(new Workspace(t));
  const { status, stderr } = ws.cli(
    '--package',
    'app.deb',
    '--',
    'sh',
    '-c',
    'echo 1 > usr/one; echo x > "$0"',
    ws.path('app.deb'),
  );
  t.not(status, 0);
  t.regex(stderr, /unsaved edits is in .*app\.deb\.rescue-/);
  t.is(ws.sh(`cat app.deb; mv app.deb.rescue-* app.deb; ${INSTALL}; cat root/usr/one`), 'x\n1');
  t.regex(contentsOf(ws).join('\n'), /-rwxr-sr-x root\/shadow/);
});

test('a setuid bit that the user may not expect is told, and one that was only read is not', (t) => {
  const ws = buildPackage(new Workspace(t));
  const run = (script) => ws.cli('--package', 'app.deb', '--', 'sh', '-c', script).stderr;
  t.is(run('cat usr/bin/suid'), '');
  t.regex(run('chmod u-s usr/bin/suid'), /^[^\n]*setuid and setgid stay.*: 'usr\/bin\/suid'\n$/);
  t.regex(
    run('cd usr/bin; mv suid real; install -m 755 app suid; chmod o+x ../../var/spool'),
    /^[^\n]*sticky bit.*: 'var\/spool'\n.*replaces a setuid.*: 'usr\/bin\/suid'\n$/,
  );
});

test('a file that returns after a save has its owner and mode, and -u repeats what the saves warned of', async (t) => {
  const ws = buildPackage(new Workspace(t));
  ws.sh('echo x > _gpgorigin; ar q app.deb _gpgorigin');
  ws.mount(['--package'], 'app.deb');
  ws.sh('rm -r mnt/usr/bin/sgid mnt/var/spool');
  await eventually(() => !/sgid|spool/.test(contentsOf(ws).join()));
  ws.sh('install -m 755 /dev/null mnt/usr/bin/sgid; install -m 644 /dev/null mnt/var/spool');
  t.regex(ws.cli('-u', 'mnt').stderr, /voids the signature/);
  t.regex(contentsOf(ws).join('\n'), /-rwxr-sr-x root\/shadow .*sgid\n-rw-r--r-- root\/root .*spool/);
});

testWith(...TOOLS, 'python3')('in a large folder too, edits that keep the size and the mtime are saved', (t) => {
  const ws = buildPackage(new Workspace(t), 'gzip', 'mkdir var/many; (cd var/many; seq 3000 | xargs touch)');
  const script = `import mmap, os
m = mmap.mmap(os.open('usr/share/doc/a', os.O_RDWR), 0); m[0]; m[0:1] = b'M'
old = os.stat('usr/share/doc/z'); os.write(os.open('usr/share/doc/z', os.O_WRONLY), b'W')
os.utime('usr/share/doc/z', ns=(old.st_atime_ns, old.st_mtime_ns))`;
  ws.sh('mount-ar --package app.deb -- python3 -c "$1"', script);
  t.is(ws.sh('dpkg-deb --fsys-tarfile app.deb | tar xO ./usr/share/doc/{a,z} | cut -c1'), 'M\nW');
});

test('progress through xz is what it has compressed, not what it has taken in', async (t) => {
  const [chunks, reports] = [[], []];
  // The input goes on until xz has answered, however fast the machine is.
  const input = (function* () {
    while (reports.length === 0 && chunks.length < 1000)
      yield chunks[chunks.push(seeded(chunks.length).bytes(2 ** 18)) - 1];
  })();
  const packed = await gather(encode(codecFor('.xz'), input, (done) => reports.push(done)));
  t.true(reports.length > 0 && reports.every((done) => done >= 0 && done <= 2 ** 18 * chunks.length), String(reports));
  t.true(execFileSync('xz', ['-d'], { input: packed, maxBuffer: 2 ** 29 }).equals(Buffer.concat(chunks)));
});

test('an xz that is a script around the real one can save', (t) => {
  const ws = buildPackage(new Workspace(t), 'xz');
  ws.write('.bin/xz', `#!/bin/sh\n${ws.sh('command -v xz')} "$@" && sleep 1\n`);
  ws.sh(`chmod +x .bin/xz; mount-ar --package app.deb -- sh -c 'seq 400000 > usr/new'`);
  t.is(ws.names('app.deb')[2], 'data.tar.xz');
  t.is(ws.sh(`${INSTALL}; tail -1 root/usr/new`), '400000');
});

// Both faces, judged by dpkg.
import fs from 'node:fs';
import { withOrdinaryUser } from '../support/ordinary-user.js';
import { buildPackage, CONTROL, contentsOf, editCommand, INSTALL, LONG, testEachFrontEnd } from './support.js';

const SUFFIXES = { none: '', gzip: '.gz', xz: '.xz', zstd: '.zst', bzip2: '.bz2', lzma: '.lzma' };
const NO_PROGRAMS = { env: ['PATH=/nonexistent'] };
const OLD = '2001-09-09 01:46';

const EDIT_CONTROL = `fs.writeFileSync('DEBIAN/control', fs.readFileSync('DEBIAN/control', 'utf8').replace('ssl1.1', 'ssl3'))`;
const EDIT_DATA = `
  fs.appendFileSync('usr/bin/suid', 'x'.repeat(5000));
  fs.appendFileSync('usr/bin/twin', 'more');
  fs.writeFileSync('usr/bin/sgid.new', 'replaced', { mode: 0o755 });
  fs.writeFileSync('usr/bin/sgid', fs.readFileSync('usr/bin/sgid.new'));
  fs.unlinkSync('usr/bin/sgid.new');
  fs.mkdirSync('opt/new', { recursive: true });
  fs.writeFileSync('opt/new/${'n'.repeat(120)}', 'new');
  fs.symlinkSync('../usr', 'opt/link');
  fs.renameSync('usr/share/doc/b', 'opt/new/b');
  fs.unlinkSync('usr/share/doc/a')`;

const withoutSizeAndTime = (lines) => lines.map((line) => line.replace(/ \S+ \S+ \d\d:\d\d/, ''));
const dataSum = (ws, file) => ws.sh('ar p "$1" "$(ar t "$1" | grep ^data)" | md5sum', file);
const controlFile = (ws, name, file = 'app.deb') => ws.sh('dpkg-deb -I "$1" "$2"', file, name);

/** What dpkg-gencontrol makes of the files, less the 1 that it adds for DEBIAN/. */
const TRUE_SIZE = `rm -rf x && dpkg-deb -x app.deb x
  find x -printf '%i %y %s\\n' | sort -u | awk '{ n += $2 == "d" ? 1 : int(($3 + 1023) / 1024) } END { print n }'`;

for (const [compression, suffix] of Object.entries(SUFFIXES)) {
  testEachFrontEnd(
    `an ordinary user edits, adds, renames and removes files, and dpkg installs the result: ${compression}`,
    (t, { ws, frontEnd }) => {
      buildPackage(ws, compression);
      const [, ...args] = editCommand(ws, frontEnd, `${EDIT_CONTROL}; ${EDIT_DATA}`, {
        root: ws.path('.shared/project'),
      });
      ws.write('install', INSTALL);
      const command = `node ${args.join(' ').replaceAll(process.execPath, 'node')}`;
      t.deepEqual(withOrdinaryUser(ws, `as_user ${command} 2>&1; as_user bash -e install 2>&1`), []);
      t.deepEqual(ws.names('app.deb'), ws.names('old.deb'));
      t.is(ws.names('app.deb')[2], `data.tar${suffix}`);
      t.deepEqual(withoutSizeAndTime(contentsOf(ws)), [
        'drwxr-xr-x root/root ./',
        'drwxr-xr-x root/root ./etc/',
        '-rw-r--r-- root/root ./etc/app.conf',
        'drwxr-xr-x root/root ./usr/',
        'drwxr-xr-x root/root ./usr/bin/',
        '-rwxr-xr-x root/root ./usr/bin/app',
        '-rwxr-sr-x root/shadow ./usr/bin/sgid',
        '-rwsr-xr-x root/root ./usr/bin/suid',
        'hrwxr-xr-x root/root ./usr/bin/twin link to ./usr/bin/app',
        'drwxr-xr-x root/root ./usr/share/',
        '-rw-r--r-- root/root ./usr/share/big',
        'drwxr-xr-x root/root ./usr/share/doc/',
        'drwxr-xr-x root/root ./opt/',
        'drwxr-xr-x root/root ./opt/new/',
        '-rw-r--r-- daemon/daemon ./opt/new/b',
        '-rw-r--r-- root/root ./usr/share/doc/z',
        `-rw-r--r-- root/root ./${LONG}`,
        'drwxr-xr-x root/root ./var/',
        'drwxrwx--T daemon/daemon ./var/spool/',
        `-rw-r--r-- root/root ./opt/new/${'n'.repeat(120)}`,
        `lrwxrwxrwx root/root ./usr/bin/far -> /${LONG}`,
        'lrwxrwxrwx root/root ./usr/bin/link -> app',
        'lrwxrwxrwx root/root ./opt/link -> ../usr',
      ]);
      const newer = contentsOf(ws).filter((line) => !line.includes(OLD));
      t.is(newer.length, 8, newer.join('\n'));
      t.is(ws.read('root/usr/bin/app', 'utf8'), 'usr/bin/app\nmore');
      t.is(ws.sh('dpkg-deb -f app.deb Depends'), 'libssl3');
      t.is(ws.sh('dpkg-deb -f app.deb Installed-Size'), ws.sh(TRUE_SIZE));
      t.is(controlFile(ws, 'md5sums'), ws.sh('cd x; find opt usr -type f | sort | xargs md5sum'));
    },
    ['root'],
  );

  if (compression === 'lzma') continue;
  testEachFrontEnd(`with no outside program it reads ${compression}, and writes it or else gzip`, (t, { ws, edit }) => {
    buildPackage(ws, compression);
    const { stderr } = edit(EDIT_DATA, NO_PROGRAMS);
    const needsProgram = compression === 'xz' || compression === 'bzip2';
    t.is(ws.names('app.deb')[2], needsProgram ? 'data.tar.gz' : `data.tar${suffix}`);
    t.regex(stderr, needsProgram ? /there is no \w+ program, so data\.tar\.\w+ is stored as data\.tar\.gz/ : /^$/);
    t.is(ws.sh(INSTALL), '');
    t.true(ws.read('root/usr/share/big').equals(ws.read('src/usr/share/big')));
  });
}

testEachFrontEnd('with no net change the file is untouched', (t, { ws, edit }) => {
  buildPackage(ws, 'xz');
  const before = fs.statSync(ws.path('app.deb'));
  edit(`fs.mkdirSync('usr/x'); fs.rmdirSync('usr/x'); fs.renameSync('usr', 'u'); fs.renameSync('u', 'usr')`);
  t.like(fs.statSync(ws.path('app.deb')), { ino: before.ino, mtimeMs: before.mtimeMs });
});

testEachFrontEnd('a control edit keeps the bytes of the data, and all else in the control files', (t, { ws, edit }) => {
  // We would compress it otherwise, so equal bytes were not recompressed.
  buildPackage(ws, 'none').sh(
    'ar x app.deb; xz -0 data.tar; ar d app.deb data.tar; ar q app.deb data.tar.xz; cp app.deb old.deb',
  );
  t.is(edit(EDIT_CONTROL).stderr, '');
  t.is(dataSum(ws, 'app.deb'), dataSum(ws, 'old.deb'));
  t.is(`${controlFile(ws, 'control')}\n`, CONTROL.replace('ssl1.1', 'ssl3'));
  const others = (file) => ws.lines('dpkg-deb --ctrl-tarfile "$1" | tar tv | grep -v /control$', file);
  t.deepEqual(others('app.deb'), others('old.deb'));
});

testEachFrontEnd('a rewritten tar is the one that dpkg-deb would make', (t, { ws, edit }) => {
  buildPackage(ws, 'none', 'echo y > usr/share/doc/z; rm usr/share/doc/a').sh('mv app.deb wanted.deb');
  buildPackage(ws, 'none');
  edit(`fs.writeFileSync('usr/share/doc/z', 'y\\n'); fs.unlinkSync('usr/share/doc/a')`, { deterministic: true });
  t.is(dataSum(ws, 'app.deb'), dataSum(ws, 'wanted.deb'));
  t.is(controlFile(ws, 'md5sums'), controlFile(ws, 'md5sums', 'wanted.deb'));
});

testEachFrontEnd(
  'deterministic edits give the same bytes at any time, and in either front end',
  (t, { ws, frontEnd, edit }) => {
    const code = `${EDIT_CONTROL}; ${EDIT_DATA}`;
    buildPackage(ws, 'xz');
    edit(code, { deterministic: true });
    t.true(contentsOf(ws).every((line) => line.includes(OLD)));
    ws.sh('sleep 1.1');
    const other = editCommand(ws, frontEnd === 'memory' ? 'folder' : 'memory', code, {
      deterministic: true,
      file: 'old.deb',
    });
    ws.sh('XZ_OPT=--check=none "$@"', ...other);
    t.true(ws.read('app.deb').equals(ws.read('old.deb')));
  },
);

testEachFrontEnd('md5sums and Installed-Size stay as the user edited them', (t, { ws, edit }) => {
  buildPackage(ws);
  const line = `${'0'.repeat(32)}  usr/bin/app`;
  const { stderr } = edit(`${EDIT_DATA};
    fs.writeFileSync('DEBIAN/md5sums', '${line}\\n');
    fs.writeFileSync('DEBIAN/control', fs.readFileSync('DEBIAN/control', 'utf8').replace('999', '5'))`);
  t.is(controlFile(ws, 'md5sums'), line);
  t.is(ws.sh('dpkg-deb -f app.deb Installed-Size'), '5');
  t.regex(stderr, /md5sums is stored as you edited it, but is wrong for 'usr\/bin\/app'/);
});

testEachFrontEnd('a new date or mode alone leaves Installed-Size as it is', (t, { ws, edit }) => {
  buildPackage(ws);
  edit("fs.writeFileSync('usr/share/big', fs.readFileSync('usr/share/big')); fs.chmodSync('usr/share/doc/a', 0o600)");
  t.is(ws.sh('dpkg-deb -f app.deb Installed-Size'), '999');
});

testEachFrontEnd('a package without md5sums or Installed-Size gets neither', (t, { ws, edit }) => {
  buildPackage(ws).sh(
    'rm src/DEBIAN/md5sums; sed -i /^Installed/d src/DEBIAN/control; dpkg-deb -b src app.deb; cp app.deb old.deb',
  );
  edit(EDIT_DATA);
  t.is(ws.sh('ar p app.deb control.tar.xz | md5sum'), ws.sh('ar p old.deb control.tar.xz | md5sum'));
});

testEachFrontEnd('what md5sums left out stays out, until it is edited or stops being a conffile', (t, { ws, edit }) => {
  buildPackage(ws).sh('sed -i /doc.[az]/d src/DEBIAN/md5sums; dpkg-deb -b src app.deb');
  edit(`fs.writeFileSync('usr/share/doc/a', ''); fs.unlinkSync('DEBIAN/conffiles')`);
  t.deepEqual(controlFile(ws, 'md5sums').match(/etc.*|doc.*/g), ['etc/app.conf', 'doc/a', 'doc/b']);
});

const REFUSALS = {
  'DEBIAN/control is missing': `fs.rmSync('DEBIAN', { recursive: true })`,
  "conffiles names '/etc/app.conf', which is not in the package": `fs.renameSync('etc/app.conf', 'etc/other')`,
  'DEBIAN/prerm is not executable': `fs.writeFileSync('DEBIAN/prerm', '#!/bin/sh\\n')`,
};

testEachFrontEnd('a save that dpkg would refuse is refused with the cause', (t, { ws, attempt }) => {
  buildPackage(ws);
  for (const [cause, code] of Object.entries(REFUSALS)) {
    const { status, stderr } = attempt(code);
    t.not(status, 0);
    t.true(stderr.includes(cause) && stderr.includes('app.deb'), stderr);
    t.true(ws.read('app.deb').equals(ws.read('old.deb')));
  }
});

testEachFrontEnd('a fault that the package came with does not stop a save', (t, { ws, edit }) => {
  buildPackage(ws).sh('chmod 644 src/DEBIAN/postinst; dpkg-deb --nocheck -b src app.deb');
  t.regex(edit(EDIT_CONTROL).stderr, /dpkg-deb --build would refuse it.*postinst is not executable/);
  t.is(ws.sh('dpkg-deb -f app.deb Depends'), 'libssl3');
});

testEachFrontEnd('an edit drops a signature with a warning, and keeps other members', (t, { ws, edit }) => {
  buildPackage(ws).sh('echo x | tee _gpgorigin > _notes; ar q app.deb _gpgorigin _notes');
  t.is(edit('').stderr, '');
  t.is(ws.names('app.deb').length, 5);
  t.regex(edit(EDIT_CONTROL).stderr, /voids the signature '_gpgorigin'/);
  t.deepEqual(ws.names('app.deb'), ['debian-binary', 'control.tar.gz', 'data.tar.gz', '_notes']);
});

testEachFrontEnd('hard links survive the loss of their first name, and new ones are stored', (t, { ws, edit }) => {
  buildPackage(ws);
  edit(
    `fs.unlinkSync('usr/bin/app'); fs.linkSync('usr/bin/suid', 'usr/bin/again'); fs.chmodSync('usr/share/big', 0o4711)`,
  );
  t.deepEqual(
    withoutSizeAndTime(contentsOf(ws)).filter((line) => /twin|again|big/.test(line)),
    [
      '-rwxr-xr-x root/root ./usr/bin/twin',
      '-rws--x--x root/root ./usr/share/big',
      'hrwsr-xr-x root/root ./usr/bin/again link to ./usr/bin/suid',
    ],
  );
  t.is(ws.sh(INSTALL), '');
});

testEachFrontEnd(
  'a file that is replaced by a rename keeps its owner, and two that swap names are both stored',
  (t, { ws, edit }) => {
    buildPackage(ws);
    edit(`fs.writeFileSync('new', 'new'); fs.renameSync('new', 'usr/share/doc/b');
    fs.renameSync('usr/share/doc/a', 't'); fs.renameSync('usr/share/doc/z', 'usr/share/doc/a'); fs.renameSync('t', 'usr/share/doc/z')`);
    t.true(withoutSizeAndTime(contentsOf(ws)).includes('-rw-r--r-- daemon/daemon ./usr/share/doc/b'));
    t.is(ws.sh(INSTALL), '');
    t.is(ws.sh('cat root/usr/share/doc/*'), 'usr/share/doc/z\nnewusr/share/doc/a');
  },
);

testEachFrontEnd(
  'devices, unreadable files and names that are not UTF-8 are kept, and move with their folder',
  (t, { ws, edit }) => {
    const extra = String.raw`mkdir dev; mknod dev/null c 1 3; mkfifo dev/pipe; echo x | tee dev/$'\xff' > dev/locked
    chmod 0 dev/locked; ln -s $'\xff' dev/link; chown 3000000:3000001 dev/pipe; touch -d 1960-01-01 dev/pipe`;
    buildPackage(ws, 'gzip', extra);
    t.regex(edit(`fs.renameSync('dev', 'moved')`).stderr, /devices and pipes are kept, but not shown: 'dev\/null'/);
    t.deepEqual(
      contentsOf(ws),
      contentsOf(ws, 'old.deb').map((line) => line.replace('./dev/', './moved/')),
    );
  },
);

for (const format of ['v7', 'ustar', 'pax']) {
  testEachFrontEnd(`an .ipk with ${format} tars keeps its order, its names and its unit of size`, (t, { ws, edit }) => {
    const name = `usr/${'d'.repeat(format === 'v7' ? 10 : 90)}/${'f'.repeat(50)}`;
    ws.sh(
      `mkdir -p c "$(dirname d/$2)"; echo x > d/$2; printf %s "$3" > c/control; echo 2.0 > debian-binary
      tar czf control.tar.gz --format=$1 -C c control; tar czf data.tar.gz --format=$1 -C d usr
      ar rc app.ipk debian-binary data.tar.gz control.tar.gz`,
      format,
      name,
      // The sum of a few small files, as webOS's packager states it.
      CONTROL.replace('999', '100'),
    );
    t.is(edit(`fs.writeFileSync('usr/new', fs.readFileSync('${name}'))`, { file: 'app.ipk' }).stderr, '');
    t.deepEqual(ws.names('app.ipk'), ['debian-binary', 'data.tar.gz', 'control.tar.gz']);
    t.deepEqual(ws.lines('ar p app.ipk data.tar.gz | tar tz'), ['usr/', name.slice(0, -50), name, 'usr/new']);
    t.deepEqual(ws.lines('ar p app.ipk control.tar.gz | tar tz'), ['control']);
    t.regex(ws.sh('ar p app.ipk control.tar.gz | tar xzO'), /^Installed-Size: 5120$/m);
  });
}

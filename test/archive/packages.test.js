import { openArchive } from 'mount-ar';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

const PARTS = 'debian-binary control.tar.gz data.tar.gz';

function backUp(fs, name, backup) {
  const bytes = Buffer.from(fs.readFileSync(name));
  fs.renameSync(name, backup);
  fs.writeFileSync(name, bytes);
}

testWith(
  'dpkg-deb',
  'ar',
  'llvm-ar-19',
)('dpkg reads a package with backups of any name, in either spelling', (t) => {
  const ws = new Workspace(t).library('package.deb');
  ws.sh(`ar x lib.a; ar rc gnu.deb ${PARTS}`);
  for (const original of ['lib.a', 'gnu.deb']) {
    const deb = openArchive(ws.read(original), { onWarning: t.fail });
    const backups = ['debian-binary.bak', 'control.tar.gz.orig', '_a_long_name_to_be_skipped', 'control.tar.bak'];
    for (const [i, backup] of backups.entries())
      backUp(deb.fs, i === 0 ? '/debian-binary' : '/control.tar.gz', `/${backup}`);
    ws.write('out.deb', deb.toBuffer());
    t.regex(ws.sh('mount-ar --check out.deb; dpkg-deb --contents out.deb'), /notes\.txt/);
    for (const reader of ['ar', 'llvm-ar-19']) {
      t.deepEqual(ws.lines(`${reader} t out.deb`), [...PARTS.split(' '), ...backups]);
    }
  }
});

testWith('dpkg-deb', 'ar')('--check agrees with dpkg on what is a package', (t) => {
  const ws = new Workspace(t).library('package.deb');
  ws.sh('ar x lib.a; touch _extra other a_name_for_the_table; cp data.tar.gz data.tar.xz');
  for (const [members, isGood] of [
    [`${PARTS} other`, true],
    ['debian-binary _extra control.tar.gz _extra data.tar.gz', true],
    ['debian-binary other control.tar.gz data.tar.gz', false],
    ['control.tar.gz debian-binary data.tar.gz', false],
    ['debian-binary control.tar.gz', false],
    ['debian-binary control.tar.gz data.tar.xz', false],
    [`${PARTS} a_name_for_the_table`, false],
  ]) {
    const dpkg = ws.try(`rm -f p.deb; ar qc p.deb ${members}; dpkg-deb --contents p.deb`);
    const { status, stdout } = ws.cli('--check', 'p.deb');
    t.deepEqual([dpkg.status === 0, status], [isGood, isGood ? 0 : 7], members);
    t.notRegex(stdout, /reindex/);
  }
});

testWith(
  'dpkg-deb',
  'ar',
  'tar',
)('packages that are no ar archives are named for what they are', (t) => {
  const ws = new Workspace(t).library('package.deb');
  ws.sh(
    `ar x lib.a; tar czf p.ipk ${PARTS}; dpkg-deb -R lib.a tree; dpkg-deb --deb-format=0.939000 -Zgzip -b tree old.deb`,
  );
  t.throws(() => openArchive(ws.path('p.ipk')), { message: /gzipped tar.*\.ipk/ });
  t.throws(() => openArchive(ws.path('old.deb')), { message: /Debian package in the old format/ });
});

testWith('go')("a long name in a Go package is cut as by Go's own archiver, with a warning", (t) => {
  const ws = new Workspace(t);
  const name = 'answer_linux_amd64.o';
  ws.write('p.go', 'package p\n');
  ws.write(name, readFixture('objects/mach-o64.o'));
  ws.sh(
    'export GOCACHE=$PWD/.cache; go tool compile -p p -pack -o lib.a p.go; cp lib.a theirs.a; go tool pack r theirs.a $1',
    name,
  );
  const warnings = [];
  const lib = openArchive(ws.path('lib.a'), { onWarning: (text) => warnings.push(text) });
  lib.fs.writeFileSync(`/${name}`, ws.read(name));
  ws.write('ours.a', lib.toBuffer());
  t.is(ws.sh('GOCACHE=$PWD/.cache go tool pack t ours.a'), ws.sh('GOCACHE=$PWD/.cache go tool pack t theirs.a'));
  t.is(openArchive(ws.path('ours.a')).format, 'bsd');
  t.regex(warnings.join(), /^'answer_linux_amd64\.o' is stored as 'answer_linux_amd'[^,]*$/);
});

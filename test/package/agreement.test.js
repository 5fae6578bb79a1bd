// Our verdict on faulty packages is dpkg's, before and after an edit, and a repack mends all that dpkg-deb would.
import { openPackage } from 'mount-ar/package';
import { BufferSource } from '../../dist/src/bytes/source.js';
import { checkPackage } from '../../dist/src/package/check.js';
import { isProblem } from '../../dist/src/package/dpkg/faults.js';
import { seeded } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { buildWith, RECIPES } from './faults.js';
import { complaintOfDpkg, TOOLS } from './support.js';

const test = testWith(...TOOLS);
const ROUNDS = Number(process.env.MOUNT_AR_DEB_SEEDS ?? 40);

const EDITS = [
  (fs) => fs.appendFileSync('/DEBIAN/control', 'Section: misc\n'),
  (fs) => fs.appendFileSync('/usr/share/doc/b', 'more'),
  (fs) => fs.renameSync('/usr/share/doc', '/usr/doc'),
  (fs) => fs.rmSync('/usr/bin', { recursive: true }),
  (fs) => fs.rmSync('/etc/app.conf'),
  (fs) => fs.writeFileSync('/usr/new', 'new'),
  (fs) => fs.writeFileSync('/DEBIAN/md5sums', 'nonsense\n'),
  (fs) => fs.writeFileSync('/DEBIAN/preinst', '#!/bin/sh\r\n', { mode: 0o755 }),
  (fs) => fs.symlinkSync('me@host.2', '/DEBIAN/.#postinst'),
];

/** Returns our problems with the file, once dpkg has agreed that there are some or none. */
async function agreedProblems(t, ws, file, about) {
  const problems = (await checkPackage(new BufferSource(ws.read(file)), file)).filter(isProblem);
  const complaint = complaintOfDpkg(ws, file);
  t.is(problems.length > 0, complaint !== undefined, `${about}: ${JSON.stringify(problems)}\n${complaint}`);
  return problems;
}

/** Returns the warnings, or undefined if the package or the edit is refused. */
async function saveAs(ws, file, options, edit = () => {}) {
  const warnings = [];
  try {
    const deb = await openPackage(ws.path('app.deb'), { ...options, onWarning: (text) => warnings.push(text) });
    edit(deb.fs);
    await deb.save(ws.path(file));
    return warnings;
  } catch (error) {
    if (error.name !== 'ArchiveError') throw error;
  }
}

async function tryRecipes(t, ws, names, edit) {
  const about = `${names.join(' + ')}, ${edit ?? 'no edit'}`;
  buildWith(ws, names);
  const problems = await agreedProblems(t, ws, 'app.deb', about);

  const isRepacked = await saveAs(ws, 'repacked.deb', { repack: true });
  const left = isRepacked ? await agreedProblems(t, ws, 'repacked.deb', `${about}, repacked`) : problems;
  t.deepEqual(
    left,
    problems.filter(({ cure }) => cure !== 'repack'),
    about,
  );
  if (left.length > 0) {
    const { status } = ws.try('rm -rf raw; dpkg-deb -R app.deb raw; dpkg-deb -Znone -b raw rebuilt.deb');
    t.true(status !== 0 || complaintOfDpkg(ws, 'rebuilt.deb') !== undefined, `${about}: dpkg-deb mends it`);
  }

  const warnings = edit && (await saveAs(ws, 'edited.deb', {}, edit));
  if (!warnings || ws.read('edited.deb').equals(ws.read('app.deb'))) return;
  const after = await agreedProblems(t, ws, 'edited.deb', `${about}, edited`);
  t.true(after.length === 0 || warnings.some((text) => text.includes('--repack')), `${about}: saved in silence`);
}

test('each fault alone', async (t) => {
  const ws = new Workspace(t, { seconds: 600 });
  for (const name of Object.keys(RECIPES)) await tryRecipes(t, ws, [name]);
});

test('random faults and edits', async (t) => {
  const ws = new Workspace(t, { seconds: 300 + 5 * ROUNDS });
  for (let seed = 1; seed <= ROUNDS; seed++) {
    const random = seeded(seed);
    const names = new Set(Array.from({ length: random.next(4) }, () => random.pick(Object.keys(RECIPES))));
    await tryRecipes(t, ws, [...names], random.pick(EDITS));
  }
});

// Random edits, of which a model knows what they come to. --dry-run, --diff, --output and --undo must agree with it.
import { createArchive } from 'mount-ar';
import { seeded } from '../../support/bytes.js';
import { testEachDriver, testWith } from '../../support/needs.js';
import { readFixture, Workspace } from '../../support/workspace.js';

const NAMES = Array.from({ length: 8 }, (_, i) => `file${i}`);
const ROUNDS = 3;

/** Each file gets one edit at most, and no two files have the same content, so there is one right answer. */
function randomEdits(random, folder) {
  const model = { added: [], removed: [], changed: [], renamed: [], modes: [] };
  const steps = NAMES.map((name, i) => {
    const path = folder + name;
    const edit = random.pick(['none', 'remove', 'rewrite', 'patch', 'rename', 'chmod', 'add', 'there and back']);
    if (edit === 'remove') model.removed.push(path);
    if (edit === 'rewrite' || edit === 'patch') model.changed.push(path);
    if (edit === 'rename') model.renamed.push({ from: path, to: `${path}.moved` });
    if (edit === 'chmod') model.modes.push(path);
    if (edit === 'add') model.added.push(`${path}.new`);
    return {
      none: ':',
      remove: `rm ${path}`,
      rewrite: `echo other ${i} > ${path}`,
      // It keeps the size and the date.
      patch: `touch -r ${path} "$OLDPWD/was"; printf X | dd of=${path} conv=notrunc status=none; touch -r "$OLDPWD/was" ${path}`,
      rename: `mv ${path} ${path}.moved`,
      chmod: `chmod 600 ${path}`,
      add: `echo new ${i} > ${path}.new`,
      'there and back': `mv ${path} ${path}.aside; mv ${path}.aside ${path}`,
    }[edit];
  });
  const dated = [...model.changed, ...model.added].filter(
    (path) => !steps.some((step) => step.includes(`dd of=${path} `)),
  );
  return { model, script: ['umask 022', ...steps, ...dated.map((path) => `touch -d @2000 ${path}`)].join('; ') };
}

function check(t, ws, random, flags, folder) {
  const first = ws.read('lib.a');
  const { model, script } = randomEdits(random, folder);
  const run = (archive, ...more) => ws.sh('mount-ar "$@"', ...flags, ...more, archive, '--', 'sh', '-ec', script);
  const outline = (json) => {
    const { added, removed, changed, renamed, attributes, reordered } = JSON.parse(json);
    t.deepEqual(reordered, [], script);
    const modes = attributes.filter(({ name }) => name === 'mode').map(({ path }) => path);
    return { added, removed, changed, renamed, modes };
  };
  t.deepEqual(outline(run('lib.a', '--dry-run', '--json')), model, script);
  run('lib.a', '--output', 'out.a');
  t.deepEqual(ws.read('lib.a'), first);
  const diffFlags = flags.filter((flag) => flag === '--package');
  t.deepEqual(outline(ws.cli('--diff', '--json', ...diffFlags, 'lib.a', 'out.a').stdout), model, script);
  run('lib.a');
  t.deepEqual(ws.read('lib.a'), ws.read('out.a'), script);
  ws.sh('mount-ar --undo lib.a');
  t.deepEqual(ws.read('lib.a'), first, script);
}

const seed = Number(process.env.MOUNT_AR_FUZZ_SEED ?? 0);

testEachDriver('random edits to an archive are seen, redirected and undone', [], (t, driver) => {
  const ws = new Workspace(t, { driver });
  const random = seeded(20 + seed);
  const files = {
    ...Object.fromEntries(NAMES.map((name) => [name, `${name}\n`])),
    'a.o': readFixture('objects/elf64-little.o'),
  };
  for (let round = 0; round < ROUNDS; round++) {
    const lib = createArchive({ format: 'gnu', files });
    for (const name of NAMES) lib.fs.utimesSync(name, 1000, 1000);
    ws.write('lib.a', lib.toBuffer());
    check(t, ws, random, ['--driver', driver], '');
  }
});

testWith('dpkg-deb')('random edits to a package are seen, redirected and undone', (t) => {
  const ws = new Workspace(t);
  const random = seeded(21 + seed);
  ws.sh(`umask 022; mkdir -p tree/{DEBIAN,opt}; for name in ${NAMES.join(' ')}; do echo $name > tree/opt/$name; done
    printf 'Package: app\\nVersion: 1\\nArchitecture: all\\nMaintainer: n <n@example.org>\\nDescription: d\\n' > tree/DEBIAN/control`);
  for (const compression of ['gzip', 'xz', 'none']) {
    ws.sh('SOURCE_DATE_EPOCH=1000 dpkg-deb --root-owner-group -Z"$1" -b tree lib.a', compression);
    check(t, ws, random, ['--package', '-o', 'deterministic'], 'opt/');
  }
});

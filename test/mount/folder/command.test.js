// mount-ar --driver folder ARCHIVE -- COMMAND
import fs from 'node:fs';
import { join } from 'node:path';
import { createArchive, openArchive } from 'mount-ar';
import { archive, archiveOfNames, record } from '../../support/bytes.js';
import { testOnRequest, testWith } from '../../support/needs.js';
import { withOrdinaryUser } from '../../support/ordinary-user.js';
import { eventually, fixture, readFixture, Workspace } from '../../support/workspace.js';

const run = (ws, script, ...flags) => ws.cli('--driver', 'folder', ...flags, 'lib.a', '--', 'sh', '-ec', script);
const OK = { status: 0, stderr: '' };

function checkUntouched(t, paths) {
  const ws = new Workspace(t, { seconds: 900 });
  for (const path of paths) {
    ws.sh('install -m 644 "$1" lib.a', path);
    const identity = () => ws.sh('stat -c "%i %y %z" lib.a');
    const before = identity();
    const { status, stderr } = run(ws, 'ls -lR > /dev/null');
    t.notRegex(stderr, /will not|loses/, path);
    if (status !== 0) t.is(status, ws.cli('--info', 'lib.a').status, `${path}: ${stderr}`);
    t.deepEqual([identity(), ws.list('.tmp')], [before, []], path);
  }
}

const filesIn = (folder) =>
  fs
    .readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => fs.statSync(path).isFile());

testWith()('a command that changes nothing leaves every fixture untouched', (t) =>
  checkUntouched(t, filesIn(fixture('archives'))),
);

testOnRequest('MOUNT_AR_CORPUS')('a command that changes nothing leaves every corpus file untouched', (t) =>
  checkUntouched(t, filesIn(process.env.MOUNT_AR_CORPUS)),
);

const EDITS = `cd "$1"
  echo z > z.txt; echo y > y.txt; mkdir sub; echo s > sub/s; cp "$2" new_and_rather_long_name.o; echo x > x.txt
  sed -i s/one/uno/ one; mv two renamed; rm three; cp "$3" four.o; chmod 600 five; mv six seven; cp -p five copy
  mv eight aside; echo 8 > eight; rm aside; ln -s x link 2> /dev/null && rm link
  find . -type f -exec touch -d @1000 {} +`;

for (const format of ['gnu', 'bsd', 'darwin', 'coff', 'aix-big', 'aix-small', 'universal']) {
  testWith('kernel')(`the same edits give the same ${format} archive as through FUSE`, (t) => {
    const ws = new Workspace(t);
    const kind =
      { darwin: 'mach-o64', universal: 'mach-o64', coff: 'coff', 'aix-big': 'xcoff32', 'aix-small': 'xcoff32' }[
        format
      ] ?? 'elf64-little';
    const object = fixture(`objects/${kind}.o`);
    const files = Object.fromEntries(
      'one two three four.o five six seven eight'.split(' ').map((name) => [name, name]),
    );
    const lib = format === 'universal' ? openArchive(readFixture('archives/universal.a')) : createArchive({ format });
    const folder = format === 'universal' ? 'arm64' : '.';
    for (const [name, text] of Object.entries(files)) lib.fs.writeFileSync(`/${folder}/${name}`, text, { mode: 0o644 });
    for (const options of ['rw', 'deterministic']) {
      for (const driver of ['kernel', 'folder']) {
        ws.write(`${driver}.a`, lib.toBuffer());
        ws.sh(
          'mount-ar --driver $1 -o $2 $1.a -- sh -c "$3" sh "$4" "$5" "$5"',
          driver,
          options,
          EDITS,
          folder,
          object,
        );
      }
      // Some indexes hold the time of the save.
      const undated = (name) => ws.read(name, 'latin1').replace(options === 'rw' ? /\b\d{10} /g : /$^/, '');
      t.is(undated('folder.a'), undated('kernel.a'), options);
      t.deepEqual(openArchive(ws.path('folder.a')).fs.readFileSync(`/${folder}/one`, 'utf8'), 'uno');
    }
  });
}

testWith('ar')('new files keep the order in which they came, whenever they were born', (t) => {
  const ws = new Workspace(t).library();
  const script = 'echo > ../moved; sleep 0.05; echo > replaced; echo > plain; mv ../moved .; sed -i s/x/y/ replaced';
  t.like(run(ws, script), OK);
  t.deepEqual(ws.names().slice(3), ['replaced', 'plain', 'moved']);
});

testWith('ar', 'python3')('an edit that keeps the size and the times is seen', (t) => {
  const ws = new Workspace(t).library();
  t.like(
    run(
      ws,
      'touch -r notes.txt ../was; printf O | dd of=notes.txt conv=notrunc status=none; touch -r ../was notes.txt',
    ),
    OK,
  );
  t.is(ws.sh('ar p lib.a notes.txt'), 'Odd');

  // A page that is already dirty takes a store with no change to any time, even to the ctime.
  ws.write(
    'map.py',
    `import mmap, os, subprocess
m = mmap.mmap(os.open('mnt/notes.txt', os.O_RDWR), 0)
m[0:1] = b'A'; subprocess.run(['env', 'DRIVER=folder', 'settle'], check=True); m[1:2] = b'B'`,
  );
  ws.sh('mount-ar --driver folder lib.a mnt; python3 map.py; mount-ar -u mnt');
  t.is(ws.sh('ar p lib.a notes.txt'), 'ABd');
});

testWith('ar')('a failed command saves nothing, and a changed archive gets a whole rescue file', (t) => {
  const ws = new Workspace(t).library();
  const notSaved = 'mount-ar: lib.a: the command did not succeed, so its edits were not saved\n';
  t.like(run(ws, 'rm kinds.o; mkdir -m 0 shut; exit 9'), { status: 9, stderr: notSaved });
  t.like(run(ws, 'exit 9'), { status: 9, stderr: '' });
  t.is(ws.cli('--driver', 'folder', '--create', 'new.a', '--', 'false').status, 1);
  t.regex(run(ws, 'rm -r "$PWD"').stderr, /was removed or moved/);
  t.deepEqual(
    [ws.read('lib.a'), ws.list('.tmp'), fs.existsSync(ws.path('new.a'))],
    [readFixture('archives/gnu.a'), [], false],
  );

  const { status, stderr } = run(ws, 'echo y > ours; cat "$FIXTURES/archives/bsd.a" > "$OLDPWD/lib.a"');
  t.is(status, 6);
  const [, rescued] = /another program has changed.* in (\S+\.rescue-\S+)/.exec(stderr);
  t.deepEqual(ws.names(rescued), ['kinds.o', 'notes.txt', 'the_answer_to_everything.o', 'ours']);
  t.deepEqual([ws.read('lib.a'), ws.list('.tmp')], [readFixture('archives/bsd.a'), []]);
});

testWith()('a command whose mount-ar is killed saves nothing and leaves nothing', async (t) => {
  const ws = new Workspace(t).library();
  for (const signal of ['TERM', 'KILL']) {
    run(ws, `rm kinds.o; kill -${signal} $PPID; exec sleep 1`);
    await eventually(() => ws.list('.tmp').length === 0);
    t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  }
});

testWith('ar')("what can't be stored is named, and -u saves the folder once that is settled", (t) => {
  const ws = new Workspace(t).library();
  const { status, stderr } = run(ws, 'echo work > work; rm kinds.o; ln -s work link; mkfifo pipe');
  t.is(status, 6);
  const [, folder] = /can't store 'pipe'.* the edits are in (\S+), /.exec(stderr);
  t.regex(ws.try('rm "$1/pipe"; mount-ar -u "$1"', folder).stderr, /can't store 'link': .*no symlinks/);
  t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  ws.sh('rm "$1/link"; mount-ar -u "$1"', folder);
  t.deepEqual([ws.names(), ws.list('.tmp')], [['notes.txt', 'the_answer_to_everything.o', 'work'], []]);
});

testWith()('no name leads outside the folder, and each comes back as it was stored', (t) => {
  const ws = new Workspace(t);
  const names = [
    '../../out',
    ws.path('absolute'),
    'a',
    'a',
    'a/b',
    '..',
    'caf\xe9',
    '.DS_Store',
    'x'.repeat(300),
    'new\nline',
  ];
  ws.write('lib.a', archiveOfNames(names));
  const before = ws.list();
  t.like(run(ws, 'find . -type f -exec sh -c \'echo >> "$0"\' {} \\;'), OK);
  t.deepEqual(
    ws.list().filter((name) => name !== '.state'),
    before,
  );
  const members = (source) => openArchive(source).members();
  t.deepEqual(
    members(ws.path('lib.a')).map(({ name, size }) => [name, size]),
    members(archiveOfNames(names)).map(({ name, size }) => [name, size + 1]),
  );
});

testWith('ar')("Finder's and Explorer's files are not stored, and that is said", (t) => {
  const ws = new Workspace(t).library();
  const { status, stderr } = run(ws, 'touch .DS_Store ._kinds.o Thumbs.db');
  t.deepEqual([status, ws.read('lib.a'), ws.list('.tmp')], [0, readFixture('archives/gnu.a'), []]);
  t.regex(stderr, /^mount-ar: lib\.a: .* do not become members, and are deleted with the folder: .*'Thumbs\.db'.*\n$/);
  t.like(run(ws, 'mv notes.txt ._notes'), OK);
  t.is(ws.names()[1], '._notes');
});

testWith(
  'root',
  'setpriv',
  'ar',
)('owners, setuid and mode 000 stay in the header, and off the disk', (t) => {
  const ws = new Workspace(t);
  const odd = { uid: 12, gid: 34, mtime: 5 };
  const modes = { 'setuid/': 104755, 'shut/': 100000, 'plain/': 100644, 'closed/': 100644 };
  ws.write('lib.a', archive(...Object.entries(modes).map(([name, mode]) => record(name, 'text\n', { ...odd, mode }))));
  const lines = withOrdinaryUser(
    ws,
    `as_user mount-ar --driver folder lib.a -- sh -ec 'stat -c %a . setuid shut; echo >> shut; sed -i s/t/T/ setuid; chmod 600 plain; chmod 0 closed'
    ar tv lib.a | awk '{ print $1, $2, $3 }'`,
  );
  t.deepEqual(lines, [
    '700',
    '755',
    '600',
    'rwsr-xr-x 12/34 5',
    '--------- 12/34 6',
    'rw------- 12/34 5',
    '--------- 12/34 5',
  ]);
});

testWith('root')('too little room is an error that leaves nothing behind', (t) => {
  const ws = new Workspace(t);
  const many = Object.fromEntries(Array.from({ length: 100 }, (_, i) => [`d/${i}`, 'x']));
  ws.sh('mkdir disk; mount -t tmpfs -o size=64k tmpfs disk');
  // The first is refused beforehand. The second runs out only because each file takes a block.
  for (const files of [{ big: 'x'.repeat(2 ** 20) }, many]) {
    ws.write('lib.a', createArchive({ files }).toBuffer());
    for (const form of [
      'TMPDIR=$PWD/disk mount-ar --driver folder lib.a -- true',
      'mount-ar --driver folder lib.a disk/new/mnt',
    ]) {
      const { status, stderr } = ws.try(form);
      t.deepEqual([status, ws.list('disk')], [4, []]);
      t.regex(stderr, /^mount-ar: lib\.a: too little room in \S+disk\S+: .*no space left.*\n$/);
    }
  }
});

testWith('script')('a long unpacking shows its progress on a terminal', (t) => {
  const ws = new Workspace(t);
  ws.write('lib.a', createArchive({ files: { big: Buffer.alloc(8 * 2 ** 20) } }).toBuffer());
  ws.write('fast-clock.cjs', 'let now = 0; performance.now = () => (now += 200);');
  const command = 'NODE_OPTIONS="-r $PWD/fast-clock.cjs" mount-ar --driver folder lib.a -- true';
  t.regex(ws.sh('script -qec "$1" /dev/null', command), /unpacking \d+% of 8 MiB/);
});

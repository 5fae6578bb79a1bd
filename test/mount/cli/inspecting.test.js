import fs from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { EXIT } from '../../../dist/mount/cli/exit.js';
import { archive, archiveOfNames, record } from '../../support/bytes.js';
import { testWith } from '../../support/needs.js';
import { fixture, ROOT, readFixture, Workspace } from '../../support/workspace.js';

const replaced = (bytes, from, to) => Buffer.from(bytes.toString('latin1').replace(from, to), 'latin1');

test('--info prints a table, or JSON', (t) => {
  const ws = new Workspace(t);
  const object = readFixture('objects/aout-v7.o').toString('latin1');
  ws.write(
    'lib.a',
    archive(
      record('/', '\0\0\0\x01\0\0\0\x50sym\0'),
      record('u.o/', object, { mtime: 86400, uid: 1000, mode: 104755 }),
      record('u.o/', 'x'),
    ),
  );
  t.is(
    ws.cli('--info', 'lib.a').stdout,
    `lib.a: gnu archive, 2 members, 1 symbol

MODE       OWNER   SIZE  MODIFIED (UTC)       SYMBOLS  PATH
rwsr-xr-x  1000/0    68  1970-01-02 00:00:00        1  u.o
rw-r--r--  0/0        1  1970-01-01 00:00:00        0  u~2.o (stored as u.o)
`,
  );
  t.deepEqual(JSON.parse(ws.cli('--info', '--json', 'lib.a').stdout), {
    format: 'gnu',
    members: [
      { path: 'u.o', name: 'u.o', size: 68, mtime: 86400, uid: 1000, gid: 0, mode: 0o104755 },
      { path: 'u~2.o', name: 'u.o', size: 1, mtime: 0, uid: 0, gid: 0, mode: 0o100644 },
    ],
    symbols: [{ name: 'sym', path: 'u.o' }],
  });
});

test('output survives a closed pipe, and holds no control codes', (t) => {
  const ws = new Workspace(t);
  ws.write('lib.a', archiveOfNames(Array(5000).fill('\x1b]0;\xc2\x9b\n')));
  t.like(ws.try('mount-ar --info lib.a | head -1'), { status: 0, stderr: '' });
  for (const flags of [[], ['--json']])
    t.notRegex(ws.cli('--info', ...flags, 'lib.a').stdout.replaceAll('\n', ''), /\p{Cc}/u);
});

test('--check finds each mismatch, and --reindex mends it', (t) => {
  const ws = new Workspace(t);
  const good = readFixture('archives/gnu.a');
  const faults = [
    [
      replaced(good, 'strong\0', 'wrong_\0'),
      /defines 'strong', which the index lacks\n.*lists 'wrong_', which 'kinds.o' does not define/,
    ],
    [readFixture('archives/gnu-no-index.a'), /holds objects but has no index/],
    [Buffer.from(good).fill(1, 75, 76), /the index is damaged: .*where no member starts/],
  ];
  for (const [bytes, message] of faults) {
    ws.write('lib.a', bytes);
    const { status, stderr } = ws.cli('--check', 'lib.a');
    t.is(status, 7);
    t.regex(stderr, message);
    ws.sh('mount-ar --reindex lib.a');
    t.deepEqual(ws.read('lib.a'), good);
  }
  t.like(ws.cli('--check', 'lib.a'), { status: 0, stdout: 'lib.a: ok, 3 members\n' });
  t.regex(ws.library('v7-vax.a').cli('--reindex', 'lib.a').stderr, /read-only/);
});

test('--check reads the second index of a Microsoft library, and both tables of an AIX one', (t) => {
  const ws = new Workspace(t);
  const coff = readFixture('archives/coff.lib');
  const aix = createArchive({ format: 'aix-big', files: { 'a.o': readFixture('objects/xcoff64.o') } }).toBuffer();
  const swapped = Buffer.concat([aix.subarray(0, 28), aix.subarray(48, 68), aix.subarray(28, 48), aix.subarray(68)]);
  for (const [good, bad, message] of [
    [coff, replaced(coff, 'data\0hidden', 'datx\0hidden'), /two tables disagree/],
    [aix, swapped, /wrong one of/],
  ]) {
    ws.write('lib.a', bad);
    t.regex(ws.cli('--check', 'lib.a').stderr, message);
    ws.sh('mount-ar --reindex lib.a');
    t.true(ws.read('lib.a').equals(good));
  }
  t.regex(ws.library('bsd-big-sorted.a').cli('-v', '--reindex', 'lib.a').stderr, /already right/);
});

testWith('llvm-ar-19')('--convert keeps members and index through every dialect', (t) => {
  const ws = new Workspace(t).library();
  const outline = (path) => [ws.sh('llvm-ar-19 tv "$1"; llvm-ar-19 p "$1" | cksum', path), ws.index(path).sort()];
  for (const format of ['bsd', 'darwin', 'coff', 'aix-big', 'gnu']) {
    ws.sh('mount-ar --convert "$1" lib.a lib.a', format);
    t.is(openArchive(ws.path('lib.a')).format, format);
    t.deepEqual(outline('lib.a'), outline(fixture('archives/gnu.a')), format);
  }
  t.deepEqual(ws.read('lib.a'), readFixture('archives/gnu.a'));
  ws.sh(
    'llvm-ar-19 x lib.a; cp "$FIXTURES/archives/thin.a" .; mount-ar --check thin.a; mount-ar --convert gnu thin.a full.a',
  );
  t.deepEqual(ws.read('full.a'), readFixture('archives/gnu.a'));
  ws.sh('mount-ar --convert gnu "$FIXTURES/archives/v7-pdp11.a" modern.a');
  t.deepEqual(ws.index('modern.a'), ['_strong in fourteen_len.o', '_shared in fourteen_len.o']);
});

test('a conversion that would lose something is refused, naming the member', (t) => {
  const ws = new Workspace(t);
  ws.write('long.a', archiveOfNames(['n'.repeat(256)]));
  ws.write('table.a', createArchive({ format: 'aix-big', files: { '__.SYMDEF': '' } }).toBuffer());
  ws.write('huge.a', archive(record('huge/', '', { size: 2 ** 32 })));
  fs.truncateSync(ws.path('huge.a'), 68 + 2 ** 32);
  const refusals = [
    ['aix-big', 'long.a', /'nnn.*up to 255 bytes/],
    ['bsd', 'table.a', /'__.SYMDEF'/],
    ['coff', 'huge.a', /'huge'.*up to 4294967295 bytes/],
    ['aix-small', fixture('archives/aix-big.a'), /'the_answer_to_everything.o'.*64-bit/],
    ['gnu', fixture('archives/universal.a'), /can't keep \w+ and \w+ apart/],
  ];
  for (const [format, input, message] of refusals) {
    const { status, stderr } = ws.cli('--convert', format, input, 'out.a');
    t.is(status, 1);
    t.regex(stderr, message);
    t.false(fs.existsSync(ws.path('out.a')));
  }
});

test('--convert replaces an archive, but no other file', (t) => {
  const ws = new Workspace(t).library();
  ws.sh('cp "$FIXTURES/objects/wasm.o" victim.o; cp lib.a old.a; mount-ar --convert bsd lib.a old.a');
  t.like(ws.cli('--convert', 'bsd', 'lib.a', 'victim.o'), {
    status: 1,
    stderr: 'mount-ar: victim.o: it exists and is no archive, so it is not replaced\n',
  });
  t.deepEqual(ws.read('victim.o'), readFixture('objects/wasm.o'));
  t.regex(ws.try('echo | mount-ar --info /dev/stdin').stderr, /not a regular file/);
});

testWith('script')('a long conversion shows progress on a terminal, and only there', (t) => {
  const ws = new Workspace(t);
  const size = 400 * 2 ** 20;
  ws.write('lib.a', archive(record('zeros/', '', { size })));
  fs.truncateSync(ws.path('lib.a'), 68 + size);
  // A clock that runs fast makes any conversion a long one.
  ws.write('fast-clock.cjs', 'let now = 0; performance.now = () => (now += 100);');
  const convert = 'NODE_OPTIONS="-r ./fast-clock.cjs" mount-ar --convert bsd lib.a out.a';
  t.regex(ws.sh('script -qec "$1" /dev/null', convert), /converting \d+% of 401 MiB/);
  t.is(ws.sh(`${convert} 2>&1`), '');
});

test('a wrong command line gets one line and status 2', (t) => {
  const ws = new Workspace(t);
  const mistakes = [
    '',
    '--bogus',
    '-o bogus a',
    '-o uid=x a',
    '--driver x a',
    'a b c',
    '--create darwin a',
    '--create=elf a',
    '--convert a b',
    '--info',
    '--json a',
    '--info --check a',
    '--info -f a',
    '--convert gnu a',
    'a --',
    'a b -- ls',
    '-o',
  ];
  for (const words of mistakes) {
    const { status, stderr } = ws.cli(...words.split(' ').filter(Boolean));
    t.is(status, 2, words);
    t.regex(stderr, /^mount-ar: .*; see mount-ar --help\n$/);
  }
});

test('the version is the package’s, and the manual has every flag and exit status', (t) => {
  const ws = new Workspace(t);
  const read = (name) => fs.readFileSync(join(ROOT, name), 'utf8');
  t.is(ws.cli('-V').stdout, `${JSON.parse(read('package.json')).version}\n`);
  const flags = ws.cli('--help').stdout.match(/--[a-z]+/g);
  t.true(flags.length > 10);
  const [manual, manPage] = [read('docs/command.md'), read('docs/mount-ar.1').replaceAll('\\-', '-')];
  for (const flag of flags) t.true(manual.includes(flag) && manPage.includes(flag), flag);
  for (const status of Object.values(EXIT))
    t.true(manual.includes(`| ${status} |`) && manPage.includes(`.B ${status}\n`), `status ${status}`);
});

test('--check --json has a line for a file that it cannot read', (t) => {
  const ws = new Workspace(t);
  ws.write('text.a', 'text');
  for (const flags of [[], ['--package']]) {
    const { status, stdout } = ws.cli('--check', '--json', ...flags, 'text.a', 'missing.a');
    const lines = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    t.is(status, 3);
    t.deepEqual(
      lines.map(({ path, ok, error }) => `${path} ${ok} ${error.code}`),
      ['text.a false ERR_NOT_ARCHIVE', 'missing.a false ENOENT'],
    );
  }
});

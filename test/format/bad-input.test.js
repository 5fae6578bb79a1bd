import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { ArchiveError, createArchive, openArchive } from 'mount-ar';
import { Archive } from '../../dist/src/archive/archive.js';
import { BufferSource } from '../../dist/src/bytes/source.js';
import { diagnose } from '../../dist/src/linking/diagnosis.js';
import { archive, archiveOfNames, record, seeded } from '../support/bytes.js';
import { fixture, ROOT, readFixture, Workspace } from '../support/workspace.js';

const all = (folder) => fs.readdirSync(fixture(folder)).map((name) => [name, readFixture(`${folder}/${name}`)]);
const quiet = { onWarning() {} };
const gnu = readFixture('archives/gnu.a');

/** Undefined if `use` refuses the input as it should. Any other error is a bug. */
function resultOrRefusal(use) {
  try {
    return use();
  } catch (error) {
    if (error instanceof ArchiveError) return undefined;
    throw error;
  }
}

const LOOKALIKES = {
  'linker script': '/* GNU ld script\n*/\nOUTPUT_FORMAT(elf64-x86-64)\nGROUP ( libm-2.36.a libmvec.a )\n',
  'single ELF object': readFixture('objects/elf64-little.o'),
  'single Mach-O object': readFixture('objects/mach-o64.o'),
  gzip: gzipSync(gnu),
  'Git LFS pointer': 'version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n',
  CRLF: Buffer.from(gnu.toString('latin1').replaceAll('\n', '\r\n'), 'latin1'),
  're-encoded': Buffer.from(`\ufeff${gnu.toString('latin1')}`),
  empty: '',
  'cut short': '!<ar',
  'any known magic': 'hello, world\n',
};

for (const [cause, content] of Object.entries(LOOKALIKES)) {
  test(`what is no archive is named: ${cause}`, (t) => {
    const error = t.throws(() => openArchive(Buffer.from(content)), {
      instanceOf: ArchiveError,
      code: 'ERR_NOT_ARCHIVE',
    });
    t.true(error.message.includes(cause), error.message);
  });
}

test('a folder, a missing file and a file too large for memory are refused by name', (t) => {
  const ws = new Workspace(t);
  t.throws(() => openArchive(ws.dir), {
    code: 'ERR_NOT_ARCHIVE',
    message: `${ws.dir}: not an ar archive: it is a folder`,
  });
  t.throws(() => openArchive(ws.path('none.a')), { code: 'ENOENT', message: /none\.a: no such file or directory$/ });
  ws.sh('truncate -s 3G huge.a');
  t.throws(() => openArchive(ws.path('huge.a')), { code: 'ERR_LIMIT', message: /huge\.a: .*mount it with mount-ar/ });
});

test('a fixture cut anywhere is refused with its offset, or loses only whole members that no index names', (t) => {
  for (const [name, bytes] of all('archives')) {
    const whole = openArchive(bytes);
    for (let length = 0; length < bytes.length; length++) {
      try {
        const cut = Archive.read(new BufferSource(bytes.subarray(0, length)));
        const sizes = cut.entries.map(({ member }) => member.size);
        const expected = whole.members().map(({ size }) => size);
        // With no index entry left, nothing says that there were more members.
        const lostIndexed =
          cut.parsed.members.length > 0 &&
          whole.symbols().some(({ path }) => !cut.entries.some(({ slot }) => slot.path === path));
        if (lostIndexed || sizes.some((size, i) => size !== expected[i])) t.fail(`${name} cut to ${length} opened`);
      } catch (error) {
        if (!(error instanceof ArchiveError && error.offset <= length)) throw error;
      }
    }
    t.pass();
  }
});

test('an object cut anywhere is stored, with a warning if it loses symbols', (t) => {
  for (const [name, bytes] of all('objects')) {
    const symbols = createArchive({ files: { [name]: bytes } }).symbols();
    for (let length = 32; length < bytes.length; length += 7) {
      const warnings = [];
      const lib = createArchive({
        files: { [name]: bytes.subarray(0, length) },
        onWarning: (message) => warnings.push(message),
      });
      // These can end after any whole section or table, and no header says how many follow.
      if (lib.symbols().length < symbols.length && warnings.length === 0 && !/wasm|aout/.test(name))
        t.fail(`${name} cut to ${length}`);
    }
    t.true(symbols.length > 0, name);
  }
});

function mutate(bytes, random) {
  const copy = Buffer.from(bytes);
  const fragments = [
    '\xff\xff\xff\xff',
    '\0\0\0\0',
    '\x7f\xff\xff\xff',
    '9999999999',
    '0',
    ' ',
    '/',
    '//',
    '#1/',
    '\n',
    '128 ',
    '68 ',
  ];
  for (let edits = 1 + random.next(4); edits > 0; edits--) {
    const at = random.next(random.next(2) ? copy.length : Math.min(300, copy.length));
    const from = random.next(copy.length);
    const kind = random.next(3);
    if (kind === 0) copy[at] = random.next(256);
    else if (kind === 1) copy.write(random.pick(fragments), at, 'latin1');
    else copy.copy(copy, at, from, from + 1 + random.next(60));
  }
  return copy;
}

test('mutated archives and objects give a result or a typed error', (t) => {
  const seconds = Number(process.env.MOUNT_AR_FUZZ_SECONDS ?? 0);
  const deadline = Date.now() + seconds * 1000;
  t.timeout(seconds * 1000 + 120_000);
  const [archives, objects] = [all('archives'), all('objects')];
  let opened = 0;
  let seed = Number(process.env.MOUNT_AR_FUZZ_SEED ?? 0);
  for (const last = seed + 3000; seed < last || Date.now() < deadline; seed++) {
    const random = seeded(seed);
    try {
      const bytes = mutate(random.pick(archives)[1], random);
      const object = mutate(random.pick(objects)[1], random);
      const lib = resultOrRefusal(() => openArchive(bytes, quiet));
      if (!lib) continue;
      opened++;
      const parsed = Archive.read(new BufferSource(bytes));
      if (parsed.format !== 'thin') diagnose(parsed, parsed.parsed.members);
      lib.fs.writeFileSync(`/${parsed.architectures[0] ?? ''}/added.o`, object);
      const written = resultOrRefusal(() => lib.toBuffer());
      // Whatever we write, we must read back.
      const names = (each) => JSON.stringify(each.members().map(({ name }) => name));
      if (written && names(openArchive(written, quiet)) !== names(lib))
        throw new Error(`${names(lib)} came back as ${names(openArchive(written, quiet))}`);
    } catch (error) {
      throw new Error(`with MOUNT_AR_FUZZ_SEED=${seed}: ${error.stack}`);
    }
  }
  t.log(`${opened} mutants opened, up to seed ${seed}`);
  t.true(opened > 500);
});

test('a circle in an AIX member list is refused', (t) => {
  const bytes = readFixture('archives/aix-big.a');
  bytes.write('128'.padEnd(20), 128 + 20);
  t.throws(() => openArchive(bytes), { code: 'ERR_DAMAGED', message: /offset 128: .*circle/ });
});

test('a count that the file cannot back allocates nothing', (t) => {
  const lib = openArchive(
    archive(record('/', '\xff\xff\xff\xff'), record('a.o/', readFixture('objects/elf64-little.o').toString('latin1'))),
  );
  lib.fs.writeFileSync('/new', '');
  t.throws(() => lib.toBuffer(), {
    code: 'EROFS',
    message: /list of symbol offsets needs 17179869180 bytes.*--reindex/,
  });
});

test('names, depth and member count have limits', (t) => {
  t.is(openArchive(archiveOfNames(['n'.repeat(4095), `${'d/'.repeat(128)}f`])).members().length, 2);
  t.throws(() => openArchive(archiveOfNames(['n'.repeat(4096)])), {
    code: 'ERR_LIMIT',
    message: /4096 bytes is over the limit of 4095/,
  });
  t.throws(() => openArchive(archiveOfNames([`${'d/'.repeat(129)}f`])), {
    code: 'ERR_LIMIT',
    message: /limit of 128 folders/,
  });
  t.throws(() => openArchive(archive(record('a/').repeat(2_000_001))), {
    code: 'ERR_LIMIT',
    message: /more members than the limit of 2000000/,
  });
  const oneLongName = record('//', `${'n'.repeat(4094)}/\n`) + record('/0').repeat(70_000);
  t.throws(() => openArchive(archive(oneLongName)), {
    code: 'ERR_LIMIT',
    message: /long-name table is over the limit/,
  });
});

test('names that shorten to one stem are numbered in one run, and a second name table is refused', (t) => {
  const names = ['aa', 'ab', 'ac'].flatMap((end) => Array(2).fill('n'.repeat(253) + end));
  const numbered = openArchive(archiveOfNames(names))
    .members()
    .filter((_, i) => i % 2);
  t.deepEqual(
    numbered.map(({ path }) => path.slice(-2)),
    ['~2', '~3', '~4'],
  );
  t.throws(() => openArchive(archive(record('//', 'a/\n'), record('//', 'b/\n'))), {
    message: /second long-name table/,
  });
});

test('more members than the heap can hold are refused, not a crash', (t) => {
  const ws = new Workspace(t);
  ws.write('lib.a', archive(record('a/').repeat(80_000)));
  const script = `try { require(process.argv[1]).openArchive('lib.a'); } catch (error) { console.log(error.message); }`;
  t.regex(ws.sh('node --max-old-space-size=80 -e "$1" "$2"', script, ROOT), /80000 members are too many.*mount it/);
});

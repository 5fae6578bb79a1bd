import { gzipSync } from 'node:zlib';
import { ArchiveError, openPackage } from 'mount-ar/package';
import { countEntries } from '../../dist/src/package/tar/count.js';
import { BLANK_HEADER, formatHeader } from '../../dist/src/package/tar/header.js';
import { archive, record, seeded } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { buildPackage, folder, hardlink, LONG, packageOf, symlink, TOOLS, tarOf, testEachFrontEnd } from './support.js';

const test = testWith(...TOOLS);
const quiet = { onWarning() {} };

/** Undefined if `promise` refuses the input as it should. Any other error is a bug. */
function resultOrRefusal(promise) {
  return promise.catch((error) => {
    if (!(error instanceof ArchiveError)) throw error;
  });
}

/** Each name below the root, with its bytes or its target. */
function treeOf({ fs }, path = '') {
  return fs.readdirSync(`${path}/`).flatMap((name) => {
    const [at, stats] = [`${path}/${name}`, fs.lstatSync(`${path}/${name}`)];
    if (stats.isDirectory()) return [at, ...treeOf({ fs }, at)];
    return `${at} ${stats.isSymbolicLink() ? fs.readlinkSync(at) : fs.readFileSync(at, 'latin1')}`;
  });
}

/** The same few files, as GNU tar writes them in each of its formats. */
function realTars(t) {
  const ws = new Workspace(t);
  ws.sh(`mkdir -p d/usr/share; cd d; seq 200 > usr/a; ln usr/a usr/b; ln -s a usr/c`);
  const tar = (format) => ws.spawn('tar', ['-cb1', '--sort=name', `--format=${format}`, '-Cd', '.'], 'buffer').stdout;
  const short = ['v7', 'ustar'].map(tar);
  ws.sh(`echo x > d/${LONG}; ln -s ${LONG} d/far`);
  return [...short, ...['gnu', 'pax'].map(tar)];
}

test('a tar cut anywhere is refused with its offset, or loses only whole entries and says so', async (t) => {
  t.timeout(300_000);
  for (const tar of realTars(t)) {
    const whole = treeOf(await openPackage(packageOf(tar)));
    const isNearEdge = (length) => (length + 2) % 512 <= 4;
    for (let length = 0; length < tar.length; length += isNearEdge(length) ? 1 : 101 - 99 * (length % 512 > 400)) {
      let wasWarned = false;
      try {
        const cut = treeOf(
          await openPackage(packageOf(tar.subarray(0, length)), { onWarning: () => (wasWarned = true) }),
        );
        if (!cut.every((line) => whole.includes(line)) || (cut.length < whole.length && !wasWarned))
          t.fail(`${length}`);
      } catch (error) {
        if (!(error.code === 'ERR_DAMAGED' && Number(/at byte (\d+)/.exec(error.message)[1]) <= length)) throw error;
      }
    }
    t.true(whole.length >= 7);
  }
});

const FRAGMENTS = ['\xff\xff\xff\xff', '\0\0\0\0', '\x80', '77777777777', '0', ' ', '/', '../', '\n', ...'1235Lx'];
const FIELD_STARTS = [0, 2, 100, 108, 124, 133, 136, 156, 157, 257, 345];

/** Most mutants get a right checksum, or they would test nothing else. */
function mutate(tar, random) {
  const copy = Buffer.from(tar);
  for (let edits = 1 + random.next(3); edits > 0; edits--) {
    const start = 512 * random.next(copy.length / 512);
    const at = start + (random.next(2) ? random.pick(FIELD_STARTS) : random.next(512));
    const from = random.next(copy.length);
    const kind = random.next(3);
    if (kind === 0) copy[at] = random.next(256);
    else if (kind === 1) copy.write(random.pick(FRAGMENTS), at, 'latin1');
    else copy.copy(copy, at, from, from + 1 + random.next(60));
    if (!/^\d{6}\0 $/.test(tar.toString('latin1', start + 148, start + 156)) || random.next(10) === 0) continue;
    const sum = copy
      .fill(' ', start + 148, start + 156)
      .subarray(start, start + 512)
      .reduce((a, b) => a + b);
    copy.write(`${sum.toString(8).padStart(6, '0')}\0`, start + 148);
  }
  return copy;
}

test('mutated tars give a result or a typed error, and what we write of them we read back', async (t) => {
  const seconds = Number(process.env.MOUNT_AR_FUZZ_SECONDS ?? 0);
  const deadline = Date.now() + seconds * 1000;
  const tars = realTars(t);
  t.timeout(seconds * 1000 + 300_000);
  let opened = 0;
  let seed = Number(process.env.MOUNT_AR_FUZZ_SEED ?? 0);
  for (const last = seed + 3000; seed < last || Date.now() < deadline; seed++) {
    const random = seeded(seed);
    try {
      const bytes = packageOf(mutate(random.pick(tars), random));
      const deb = await resultOrRefusal(openPackage(bytes, quiet));
      if (!deb) continue;
      opened++;
      if (!(await deb.toBuffer()).equals(bytes)) throw new Error('it changed with no edit');
      deb.fs.writeFileSync('/added', 'x');
      const written = await resultOrRefusal(deb.toBuffer());
      const [before, after] = [deb, written ? await openPackage(written, quiet) : deb].map((each) =>
        treeOf(each).sort(),
      );
      if (before.join() !== after.join()) throw new Error(`${before} came back as ${after}`);
    } catch (error) {
      throw new Error(`with MOUNT_AR_FUZZ_SEED=${seed}: ${error.stack}`);
    }
  }
  t.log(`${opened} mutants opened, up to seed ${seed}`);
  t.true(opened > 500);
});

for (const compression of ['gzip', 'xz', 'zstd', 'bzip2']) {
  for (const way of ['programs', 'libraries']) {
    test(`${compression} data that is cut or damaged never gives other files [${way}]`, async (t) => {
      const ws = buildPackage(new Workspace(t), compression);
      const name = ws.names('app.deb')[2];
      const data = ws.spawn('ar', ['p', 'app.deb', name], 'buffer').stdout;
      const open = (bytes) => openPackage(packageOf(bytes, name.slice('data.tar'.length)));
      const { PATH } = process.env;
      t.teardown(() => Object.assign(process.env, { PATH }));
      if (way === 'libraries') process.env.PATH = '/nonexistent';
      const whole = treeOf(await open(data));
      const random = seeded(1);
      for (const length of [
        0,
        3,
        data.length - 1,
        data.length - 5,
        ...Array.from({ length: 10 }, () => random.next(data.length)),
      ]) {
        const error = await open(data.subarray(0, length)).then(
          () => `${length} opened`,
          (each) => each,
        );
        t.regex(String(error), /^ArchiveError: .*data\.tar\.\w+.*(damaged|cut short)/);
        const flipped = Buffer.from(data);
        flipped[length] ^= 0x10;
        const deb = await resultOrRefusal(open(flipped));
        t.true(!deb || treeOf(deb).join() === whole.join());
      }
    });
  }
}

testEachFrontEnd('no entry is written outside the folder', (t, { ws, attempt }) => {
  ws.sh('mkdir outside; echo safe > outside/file');
  const outside = ws.path('outside');
  const write = { text: 'written' };
  const cases = [
    [/has a '\.\.'/, [`${'../'.repeat(20)}${outside}/file`, write]],
    [/lies inside 'a', which is a symlink/, ['a', symlink(outside)], ['a/file', write]],
    [/both a folder and a file/, ['a', symlink(outside)], ['a/', folder], ['a/file', write]],
    [/both a folder and a file/, ['a/', folder], ['a', symlink(outside)], ['a/file', write]],
    [/both a folder and a file/, ['.', symlink(outside)], ['file', write]],
    [/no earlier file/, ['a', hardlink(`${outside}/file`)], ['a', write]],
    [/no earlier file/, ['a', symlink(outside)], ['b', hardlink('a/file')]],
    [/has a '\.\.'/, ['a', hardlink('../outside/file')]],
    [/has a '\.\.'/, ['a/', folder], ['a/../../outside/file', write]],
    [/^$/, ['a', symlink('b')], ['a/../outside/file', write]],
    [/^$/, [`${outside}/file`, write]],
    [/^$/, ['a', symlink(`${outside}/file`)], ['b', hardlink('a')], ['a', write], ['b', write]],
  ];
  for (const [message, ...entries] of cases) {
    ws.write('app.deb', packageOf(tarOf(...entries)));
    const { status, stderr } = attempt('');
    t.regex(stderr, message);
    t.is(status === 0, stderr === '');
    t.is(ws.sh('stat -c "%n %h" outside/*; cat outside/file'), 'outside/file 1\nsafe');
  }
  t.deepEqual(ws.lines('find .tmp -type f'), []);
});

testEachFrontEnd(
  'of two entries with one name the later shows, and absolute names start at the root',
  (t, { ws, edit }) => {
    const data = tarOf(
      ['/x/a', { text: '1' }],
      ['x/b', hardlink('/x/a')],
      ['./x/a', { text: '2' }],
      ['x/a', hardlink('x/a')],
    );
    ws.write('app.deb', packageOf(data));
    const code = `console.log(fs.readFileSync('x/a') + fs.readFileSync('x/b'))`;
    t.is(edit(code).stdout, '21\n');
    t.true(ws.read('app.deb').equals(packageOf(data)));
    edit(`fs.writeFileSync('x/c', '')`);
    t.is(ws.sh('dpkg-deb -x app.deb out; cat out/x/*'), '21');
  },
);

const repeated = (bytes, count) => Buffer.concat(Array(count).fill(bytes));
const headerOf = (fields) => formatHeader({ ...BLANK_HEADER, name: 'a', ...fields });

testEachFrontEnd('a bomb is refused before it is unpacked', (t, { ws, attempt }) => {
  // Streams of zstd or gzip can be joined, so none of these has to exist unpacked.
  const hundredMiB = (name) => {
    ws.write('header', headerOf({ name, size: 100 * 2 ** 20 }));
    return ws.spawn('sh', ['-c', '(cat header; head -c 100M /dev/zero) | zstd -1'], 'buffer').stdout;
  };
  const bombs = [
    [/unpacks to 1048577 MiB or more, over the limit of 4096 MiB/, packageOf(headerOf({ size: 2 ** 40 }))],
    [/over the limit of 4096 MiB/, packageOf(repeated(hundredMiB('a'), 1000), '.zst')],
    [
      /too many entries, over the limit of 500000/,
      packageOf(repeated(gzipSync(repeated(headerOf(folder), 1000)), 1000), '.gz'),
    ],
    [/control\.tar: .*over the limit of 256 MiB/, packageOf(tarOf(), '', headerOf({ size: 2 ** 30 }))],
    [/too many folders/, packageOf(tarOf(['d/'.repeat(200), folder]))],
    [/over the limit of 4095/, packageOf(tarOf(['n'.repeat(5000)]))],
    [/a tar header has 1073741824 bytes/, packageOf(headerOf({ type: 'L', size: 2 ** 30 }))],
  ];
  for (const [message, bytes] of bombs) {
    ws.write('app.deb', bytes);
    // No file may pass 10 MiB.
    t.regex(attempt('', { env: ['prlimit', `--fsize=${10 * 2 ** 20}`] }).stderr, message);
  }
});

test('the quick count of entries is that of GNU tar, wherever the chunks end', async (t) => {
  const ws = new Workspace(t);
  for (const tar of realTars(t)) {
    ws.write('a.tar', tar);
    for (const size of [100, 512, 777, tar.length]) {
      const chunks = Array.from({ length: Math.ceil(tar.length / size) }, (_, i) =>
        tar.subarray(i * size, (i + 1) * size),
      );
      const entries = ws.lines('tar tf a.tar').length;
      t.deepEqual(await countEntries(chunks, 100, tar.length), { entries, isSurelyWithin: true });
    }
  }
});

test('the quick count never takes a tar inside a file for entries', async (t) => {
  const inner = tarOf(['a'], ['b'], ['c']);
  t.like(await countEntries([tarOf(['inner', { text: inner.toString() }])], 100, 1e6), { entries: 1 });
  const sizedByPax = [
    tarOf(['x', { type: 'x', text: `14 size=${inner.length}\n` }], ['inner']).subarray(0, 1536),
    inner,
  ];
  t.deepEqual(await countEntries(sizedByPax, 100, 1e6), { entries: 0, isSurelyWithin: false });
});

test('a package that only looks crowded is unpacked whole', async (t) => {
  const names = Array.from({ length: 2500 }, (_, i) => `f${i}`);
  const { fs } = await openPackage(packageOf(gzipSync(tarOf(...names.map((name) => [name, { text: name }]))), '.gz'));
  t.deepEqual(
    names.map((name) => fs.readFileSync(name, 'utf8')),
    names,
  );
});

test('a package that only looks like a bomb is unpacked whole', async (t) => {
  const data = tarOf(['first', { text: '1' }], ['zeros', { text: '\0'.repeat(20e6) }], ['last', { text: '2' }]);
  const { fs } = await openPackage(packageOf(gzipSync(data), '.gz'));
  t.deepEqual(
    ['first', 'zeros', 'last'].map((name) => fs.readFileSync(name).length),
    [1, 20e6, 1],
  );
});

test('what is no package, or none that we can read, is named', async (t) => {
  const marker = record('debian-binary', '2.0\n');
  const cases = {
    'holds no debian-binary': archive(record('a.o')),
    "format is '3.0'": archive(record('debian-binary', '3.0\n')),
    'no data.tar member': archive(marker, record('control.tar')),
    'two control.tar members': archive(marker, record('control.tar'), record('control.tar.gz')),
    'data.tar.lz4 has a compression': packageOf(tarOf(), '.lz4'),
    "the tar type 'S'": packageOf(tarOf(['a', { type: 'S' }])),
  };
  for (const [cause, bytes] of Object.entries(cases)) {
    await t.throwsAsync(openPackage(bytes), { instanceOf: ArchiveError, message: (text) => text.includes(cause) });
  }
});

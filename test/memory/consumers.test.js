import fs from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import test from 'ava';
import { build } from 'esbuild';
import { globby } from 'globby';
import * as api from 'mount-ar';
import { Union } from 'unionfs';
import { fixture, ROOT, readFixture, Workspace } from '../support/workspace.js';

const sample = () => api.createArchive({ files: { 'a.o': 'a', 'src/b.c': 'b', 'src/deep/c.o': 'c' } });

test('streams', async (t) => {
  const lib = sample();
  await pipeline(
    fs.createReadStream(fixture('objects/elf64-little.o'), { highWaterMark: 100 }),
    lib.fs.createWriteStream('/kinds.o'),
  );
  t.true(lib.symbols().some(({ name, path }) => name === 'strong' && path === 'kinds.o'));
  t.is(await text(lib.fs.createReadStream('/src/b.c')), 'b');
});

test('promises, callbacks and recursive readdir', async (t) => {
  const lib = sample();
  await lib.fs.promises.rename('/a.o', '/src/a.o');
  t.deepEqual((await lib.fs.promises.readdir('/', { recursive: true })).sort(), [
    'src',
    'src/a.o',
    'src/b.c',
    'src/deep',
    'src/deep/c.o',
  ]);
  await new Promise((resolve) => lib.fs.rm('/src/deep', { recursive: true }, resolve));
  t.deepEqual(
    lib.members().map(({ path }) => path),
    ['src/a.o', 'src/b.c'],
  );
});

test('unionfs', (t) => {
  const union = new Union().use(fs).use(sample().fs);
  t.is(union.readFileSync('/src/b.c', 'utf8'), 'b');
  t.deepEqual(union.readFileSync(fixture('archives/gnu.a')), readFixture('archives/gnu.a'));
});

test('globby', async (t) => {
  t.deepEqual((await globby('**/*.o', { fs: sample().fs, cwd: '/' })).sort(), ['a.o', 'src/deep/c.o']);
});

test('import and require give the same few exports', (t) => {
  const require = createRequire(import.meta.url);
  const functions = 'checkArchive createArchive diffArchives mergeArchives neededSymbols openArchive';
  t.is(Object.keys(api).join(' '), `ArchiveError ${functions}`);
  t.is(require('mount-ar').openArchive, api.openArchive);
  t.deepEqual(Object.keys(require('mount-ar/mount')), ['mount']);
});

test('the three entry points share their classes, as ES modules and as CommonJS', (t) => {
  const script = `const [main, mounting, packages] = ['', '/mount', '/package'].map((entry) => require('mount-ar' + entry));
    Promise.allSettled([mounting.mount('none.a', 'mnt'), packages.openPackage('none.deb')]).then((outcomes) =>
      console.log(...outcomes.map(({ reason }) => reason instanceof main.ArchiveError)))`;
  const ws = new Workspace(t);
  ws.sh('mkdir node_modules; ln -s "$1" node_modules/mount-ar', ROOT);
  for (const flag of ['', '--no-experimental-require-module'])
    t.is(ws.sh('node $1 -e "$2"', flag, script), 'true true');
});

test('every peer of a dependency is declared, since Yarn PnP provides no other', (t) => {
  const manifest = (folder) => JSON.parse(fs.readFileSync(join(ROOT, folder, 'package.json'), 'utf8'));
  const declared = Object.keys(manifest('.').dependencies);
  const peers = declared.flatMap((name) => Object.keys(manifest(`node_modules/${name}`).peerDependencies ?? {}));
  t.deepEqual(
    peers.filter((peer) => !declared.includes(peer)),
    [],
  );
});

test('the main entry loads no native code', (t) => {
  const script = `require(process.argv[1]).createArchive({ files: { a: '' } }).toBuffer()`;
  t.is(new Workspace(t).sh('node --no-addons -p "$1.length" "$2"', script, ROOT), '68');
});

test("the types pass where Node's fs is expected", (t) => {
  const ws = new Workspace(t);
  ws.sh(
    'mkdir node_modules; ln -s "$1" node_modules/mount-ar; ln -s "$1"/node_modules/{@types,globby,unionfs} node_modules',
    ROOT,
  );
  ws.write(
    'use.mts',
    `import type * as fs from 'node:fs';
    import { globby } from 'globby';
    import { createArchive } from 'mount-ar';
    import { mount } from 'mount-ar/mount';
    import { Union } from 'unionfs';
    const lib = createArchive({ format: 'bsd' });
    export const asNode: typeof fs = lib.fs;
    export const found: string[] = await globby('*', { fs: lib.fs });
    new Union().use(lib.fs);
    await (await mount('a', 'b', { readOnly: true })).unmount();
    // @ts-expect-error: no such format
    createArchive({ format: 'zip' });`,
  );
  const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2023 --types node';
  t.like(ws.try(`"$1" ${flags} use.mts`, join(ROOT, 'node_modules/.bin/tsc')), { status: 0, stdout: '' });
});

test('a bundle for a browser needs no module that memfs does not', async (t) => {
  const needsOf = async (name) => {
    const stdin = { contents: `export * from '${name}'`, resolveDir: ROOT };
    const { metafile } = await build({ stdin, bundle: true, external: ['node:*'], write: false, metafile: true });
    return new Set(Object.values(metafile.outputs).flatMap(({ imports }) => imports.map(({ path }) => path)));
  };
  t.deepEqual([...(await needsOf('mount-ar'))].sort(), [...(await needsOf('memfs'))].sort());
});

// Builds dist/: each module and its types with tsc, then the library's entry points and the programs as bundles.
// Loading the modules one by one would double the time that either takes to start. Only the tests import them so.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, resolve } from 'node:path';
import { build, transform } from 'esbuild';

const ENTRY_POINTS = ['dist/src/index.js', 'dist/src/package/index.js', 'dist/mount/index.js'];
const PROGRAMS = ['mount/cli/mount-ar.ts', 'mount/cli/mount-helper.ts', 'mount/server/daemon.ts'];

const BUNDLE = { bundle: true, platform: 'node', packages: 'external' };
const COMMONJS = {
  platform: 'node',
  format: 'cjs',
  // `import()` would load the whole ES module loader first, and jest has none.
  supported: { 'dynamic-import': false },
  // It is only ever passed to createRequire, which takes a path too.
  define: { 'import.meta.url': '__filename' },
};

function filesIn(folder, ending) {
  const names = readdirSync(folder, { recursive: true });
  return names.filter((name) => name.endsWith(ending)).map((name) => `${folder}/${name}`);
}

/** A browser has no global Buffer, but its bundler has a `node:buffer`, since memfs needs one. */
function importBuffer(path) {
  const code = readFileSync(path, 'utf8');
  if (/\bBuffer\./.test(code) && !/import {[^}]*\bBuffer\b/.test(code)) {
    writeFileSync(path, `import { Buffer } from 'node:buffer';\n${code}`);
  }
}

/** Each entry point is replaced by its bundle. What two of them use goes to dist/shared, so no class exists twice. */
function bundleLibrary() {
  return build({
    ...BUNDLE,
    // A test may mix the library with single modules, and both must throw the same ArchiveError.
    entryPoints: [...ENTRY_POINTS, 'dist/src/errors.js'],
    format: 'esm',
    splitting: true,
    outdir: 'dist',
    chunkNames: 'shared/[name]-[hash]',
    allowOverwrite: true,
  });
}

function readImportingTwins(path) {
  return readFileSync(path, 'utf8').replace(/((?:from |import[ (])(['"])\.[^'"]*)\.js\2/g, '$1.cjs$2');
}

/** Only loaders that can't `require` an ES module get these. Node can, so it never holds two copies of a class. */
async function writeTwin(path) {
  const stem = path.slice(0, -'.js'.length);
  writeFileSync(`${stem}.cjs`, (await transform(readImportingTwins(path), COMMONJS)).code);
  if (existsSync(`${stem}.d.ts`)) writeFileSync(`${stem}.d.cts`, readImportingTwins(`${stem}.d.ts`));
}

/** A program is a small launcher, which runs the program's bundle from V8's code cache. */
async function bundleProgram(source) {
  const settings = { ...BUNDLE, ...COMMONJS, minifySyntax: true };
  const { outputFiles } = await build({ ...settings, entryPoints: [source], write: false });
  const [{ text, hash }] = outputFiles;
  const name = basename(source, '.ts');
  const bundle = `${name}-${Buffer.from(hash, 'base64').toString('hex')}.cjs`;
  const contents = `#!/usr/bin/env node
    import { runBundle } from './mount/code-cache.ts';
    import { giveHeadStart } from './mount/server/head-start.ts';
    ${name === 'mount-ar' ? "giveHeadStart(__dirname + '/daemon.cjs');" : ''}
    runBundle(__dirname + '/${bundle}', require);`;
  await build({ ...settings, stdin: { contents, resolveDir: '.' }, outfile: `dist/bin/${name}.cjs` });
  writeFileSync(`dist/bin/${bundle}`, text.replace(/^#!.*\n/, ''));
  const require = createRequire(import.meta.url);
  require('../dist/mount/code-cache.cjs').compileBundle(resolve('dist/bin', bundle), require);
}

rmSync('dist', { recursive: true, force: true });
try {
  execSync('tsc', { stdio: 'inherit' });
} catch {
  process.exit(1);
}
for (const path of filesIn('dist/src', '.js')) importBuffer(path);
await bundleLibrary();
await Promise.all(filesIn('dist', '.js').map(writeTwin));
await Promise.all(PROGRAMS.map(bundleProgram));

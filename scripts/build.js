// Builds dist/: the library and its types with tsc, a CommonJS twin beside each module, and the programs as bundles.
// A mount starts two processes, and loading their modules one by one would more than double the time that takes.
import { execSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build, transform } from 'esbuild';

const PROGRAMS = ['mount/cli/mount-ar.ts', 'mount/cli/mount-helper.ts', 'mount/server/daemon.ts'];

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

function readImportingTwins(path) {
  return readFileSync(path, 'utf8').replace(/((?:from |import[ (])(['"])\.[^'"]*)\.js\2/g, '$1.cjs$2');
}

/** Only loaders that can't `require` an ES module get these. Node can, so it never holds two copies of a class. */
async function writeTwin(path) {
  const stem = path.slice(0, -'.js'.length);
  writeFileSync(`${stem}.cjs`, (await transform(readImportingTwins(path), COMMONJS)).code);
  writeFileSync(`${stem}.d.cts`, readImportingTwins(`${stem}.d.ts`));
}

rmSync('dist', { recursive: true, force: true });
try {
  execSync('tsc', { stdio: 'inherit' });
} catch {
  process.exit(1);
}
for (const path of filesIn('dist/src', '.js')) importBuffer(path);
await Promise.all(filesIn('dist', '.js').map(writeTwin));
await build({
  ...COMMONJS,
  entryPoints: PROGRAMS,
  entryNames: '[name]',
  outdir: 'dist/bin',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  packages: 'external',
  minifySyntax: true,
});

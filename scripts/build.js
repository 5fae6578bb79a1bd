// Builds dist/: the library and its types with tsc, then the programs as CommonJS bundles. A mount starts two
// processes, and loading their modules one by one would more than double the time that takes.
import { execSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

const PROGRAMS = ['mount/cli/mount-ar.ts', 'mount/cli/mount-helper.ts', 'mount/server/daemon.ts'];
/** Bundled apart, so that a plain mount need not compile them. Each has its own copy of every class that it uses. */
const PARTS = ['mount/cli/inspecting.ts', 'mount/server/serve.ts'];

const importPartsByFile = {
  name: 'parts',
  setup(bundler) {
    bundler.onResolve({ filter: /\/(inspecting|serve)\.js$/ }, ({ kind, path }) =>
      kind === 'dynamic-import' ? { path: path.replace(/.*\/(\w+)\.js/, './$1.cjs'), external: true } : undefined,
    );
  },
};

rmSync('dist', { recursive: true, force: true });
try {
  execSync('tsc', { stdio: 'inherit' });
} catch {
  process.exit(1);
}
await build({
  entryPoints: [...PROGRAMS, ...PARTS],
  entryNames: '[name]',
  outdir: 'dist/bin',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'cjs',
  minifySyntax: true,
  plugins: [importPartsByFile],
  // `import()` would load the whole ES module loader first.
  supported: { 'dynamic-import': false },
  // It is only ever passed to createRequire, which takes a path too.
  define: { 'import.meta.url': '__filename' },
});

// Builds dist/: the library and its types with tsc, then each program as one CommonJS file. A mount starts two
// processes, and loading their modules one by one would more than double the time that takes.
import { execSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { buildSync } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
try {
  execSync('tsc', { stdio: 'inherit' });
} catch {
  process.exit(1);
}
buildSync({
  entryPoints: ['mount/cli/mount-ar.ts', 'mount/cli/mount-helper.ts', 'mount/server/daemon.ts'],
  entryNames: '[name]',
  outdir: 'dist/bin',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'cjs',
  minifySyntax: true,
  // It is only ever passed to createRequire, which takes a path too.
  define: { 'import.meta.url': '__filename' },
});

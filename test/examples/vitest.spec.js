import { renameSync } from 'node:fs';
import { expect, test, vi } from 'vitest';

const lib = await vi.hoisted(async () => (await import('mount-ar')).openArchive('lib.a'));
vi.mock('node:fs', () => ({ ...lib.fs, default: lib.fs }));
vi.mock('node:fs/promises', () => ({ ...lib.fs.promises, default: lib.fs.promises }));

test('code that imports fs edits the library', () => {
  renameSync('/notes.txt', '/README');
  expect(lib.members().map((member) => member.path)).toContain('README');
});

const { openArchive } = require('mount-ar');

// The factory of a mock may only use variables whose names start with "mock".
const mockLib = openArchive('lib.a');
jest.mock('fs', () => mockLib.fs);
jest.mock('fs/promises', () => mockLib.fs.promises);
// Before jest 30 these are other modules, which would reach the real disk.
jest.mock('node:fs', () => mockLib.fs);
jest.mock('node:fs/promises', () => mockLib.fs.promises);

test('code that requires fs edits the library', () => {
  require('node:fs').renameSync('/notes.txt', '/README');
  expect(mockLib.members().map((member) => member.path)).toContain('README');
});

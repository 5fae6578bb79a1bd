// The archive is a virtual module, so the mocks still work when jest moves them above your imports.
jest.mock('the-library', () => require('mount-ar').openArchive('lib.a'), { virtual: true });
jest.mock('fs', () => require('the-library').fs);
jest.mock('fs/promises', () => require('the-library').fs.promises);
// Before jest 30 these are other modules, which would reach the real disk.
jest.mock('node:fs', () => require('the-library').fs);
jest.mock('node:fs/promises', () => require('the-library').fs.promises);

const fs = require('node:fs'); // Import the code under test here too.
const lib = require('the-library');

test('code that requires fs edits the library', () => {
  fs.renameSync('/notes.txt', '/README');
  expect(lib.members().map((member) => member.path)).toContain('README');
});

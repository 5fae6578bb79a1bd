import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';

// The code under test takes any fs.
function removeNotes(fs, folder) {
  for (const name of fs.readdirSync(folder)) {
    if (name.endsWith('.txt')) fs.unlinkSync(`${folder}/${name}`);
  }
}

test('notes are removed from a library', (t) => {
  const lib = createArchive({ files: { 'data.bin': 'keep', 'notes.txt': 'drop' } });
  removeNotes(lib.fs, '/');
  t.deepEqual(openArchive(lib.toBuffer()).vol.toJSON(), { '/data.bin': 'keep' });
});

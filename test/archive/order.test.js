import fs from 'node:fs';
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { testFuseDrivers } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';

/** Steps on an archive of a, b and c, and the order that they must leave. */
const STORIES = {
  overwrite: ['write b', 'a b c'],
  'write a temporary file, rename it over': ['write t, move t b', 'a b c'],
  'rename to a backup, write': ['move b b~, write b', 'a b b~ c'],
  'delete, create': ['remove a, write d, write a', 'a b c d'],
  rename: ['move a z', 'z b c'],
  'rename over another member': ['move a c', 'b c'],
  swap: ['move a t, move c a, move t c', 'a b c'],
  'new files': ['write z, write 2, write 1', 'a b c z 2 1'],
  'replace a member that was added': ['write x, write y, write t, move t x', 'a b c x y'],
  'reuse one temporary name': ['write t, move t x, write y, write t, move t z', 'a b c x y z'],
  'rename a folder': ['mkdir d, move b d/b, write d/n, write z, move d e', 'a e/b c e/n z'],
};
const METHODS = { write: 'writeFileSync', move: 'renameSync', remove: 'unlinkSync', mkdir: 'mkdirSync' };
const start = createArchive({ files: { a: 'a', b: 'b', c: 'c' } }).toBuffer();

function play(target, root, story) {
  for (const [verb, ...names] of story.split(', ').map((step) => step.split(' '))) {
    target[METHODS[verb]](...names.map((name) => `${root}/${name}`), ...(verb === 'write' ? ['new'] : []));
  }
}

for (const [title, [story, order]] of Object.entries(STORIES)) {
  test(`order in memory: ${title}`, (t) => {
    const lib = openArchive(start);
    play(lib.fs, '', story);
    t.is(
      openArchive(lib.toBuffer())
        .members()
        .map(({ name }) => name)
        .join(' '),
      order,
    );
  });
}

testFuseDrivers('the mount keeps the same order', ['ar'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  for (const [title, [story, order]] of Object.entries(STORIES)) {
    ws.write('lib.a', start);
    ws.mount();
    play(fs, ws.path('mnt'), story);
    t.is(ws.names().join(' '), order, title);
    ws.unmount();
  }
});

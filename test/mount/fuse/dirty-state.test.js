// The states of a file being written, without a mount.
import test from 'ava';
import { DirtyState } from '../../../dist/mount/fuse/files/dirty-state.js';

/** Plays moves such as `edit:a`, where `a` is a writer. Writers `m1` and `m2` can map. Gives the moves that made the file due, and its state. */
function play(moves) {
  const dirty = new DirtyState();
  const writers = {};
  const due = moves.split(' ').filter((move) => {
    const [name, who] = move.split(':');
    if (name === 'open') writers[who] = dirty.open(who.startsWith('m'));
    const isDue = name !== 'open' && dirty[name](writers[who]) && name !== 'abandon';
    if (isDue) dirty.stored();
    return isDue;
  });
  return [...due, dirty.state].join(' ');
}

for (const [title, moves, expected] of [
  ['a close stores what was written', 'open:a edit:a close:a', 'close:a stored'],
  ['a close with no change stores nothing', 'open:a close:a', 'stored'],
  ['a touch leaves a half alone', 'open:a edit:a open:b changeAttributes close:b', 'changed'],
  ['of two writers, the later stores', 'open:a open:b edit:a edit:b close:a close:b', 'close:b stored'],
  ['an idle writer holds nobody up', 'open:a open:b edit:b close:b', 'close:b stored'],
  ['attributes are stored at once', 'changeAttributes', 'changeAttributes stored'],
  ['attributes wait for a writer', 'open:a changeAttributes close:a', 'close:a stored'],
  ['a doubtful close skips an emptied file', 'open:a empty:a closePerhaps:a', 'changed'],
  ['a last close stores an emptied file', 'open:a empty:a close:a', 'close:a stored'],
  ['a sync stores its own work', 'open:a edit:a sync:a', 'sync:a stored'],
  ["a sync leaves another's half alone", 'open:a edit:a sync', 'changed'],
  ['a killed writer stores nothing', 'open:a edit:a abandon:a close:a changeAttributes', 'abandoned'],
  ['a kill after a sync changes nothing', 'open:a edit:a sync:a abandon:a', 'sync:a stored'],
  ['the next writer takes over', 'open:a edit:a abandon:a open:b edit:b close:b', 'close:b stored'],
  ['a sync takes an abandoned file', 'open:a edit:a abandon:a sync', 'sync stored'],
  ['stores are stored by any mapper', 'open:m1 open:m2 editFromCache:m2 sync:m1', 'sync:m1 stored'],
  ['a touch leaves stores alone', 'open:m1 editFromCache:m1 open:a changeAttributes close:a', 'changed'],
  ['stores after the close wait for the release', 'open:m1 close:m1 editFromCache:m1 sync close:m1', 'close:m1 stored'],
  ['a temporary file waits', 'beginTemporary open:a empty:a edit:a close:a changeAttributes', 'temporary'],
  ['a temporary file that stays is stored', 'beginTemporary open:a edit:a close:a keep', 'keep stored'],
  ['a kept scratch file waits for its writer', 'beginTemporary open:a edit:a keep close:a', 'close:a stored'],
]) {
  test(title, (t) => t.is(play(moves), expected));
}

test('after an undo its writers fail, and a new one does not', (t) => {
  const dirty = new DirtyState();
  const [old, failure] = [dirty.open(), new Error('full')];
  dirty.edit(old);
  dirty.undo(failure);
  t.throws(() => dirty.edit(old), { is: failure });
  const next = dirty.open();
  dirty.edit(next);
  t.deepEqual([dirty.close(old), dirty.close(next)], [false, true]);
});

test('a failed write is a hole until it is repeated, even in a temporary file', (t) => {
  const dirty = new DirtyState();
  const [writer, error] = [dirty.open(), new Error('full')];
  dirty.beginTemporary();
  dirty.wrote(writer, 10, error);
  dirty.wrote(writer, 20);
  t.deepEqual([dirty.holeError, dirty.close(writer)], [error, true]);
  dirty.wrote(writer, 10);
  t.is(dirty.holeError, undefined);
});

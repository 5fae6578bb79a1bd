import test from 'ava';
import { Spools } from '../../../dist/mount/fuse/files/spools.js';
import { WriteBuffer } from '../../../dist/mount/fuse/files/write-buffer.js';
import { BufferSource, bytesOf, wholeOf } from '../../../dist/src/bytes/source.js';
import { seeded } from '../../support/bytes.js';
import { Workspace } from '../../support/workspace.js';

const resized = (bytes, size) => Buffer.concat([bytes], size);

test('a draft reads as a buffer with the same edits would, and leaves earlier versions alone', (t) => {
  const ws = new Workspace(t);
  const spools = new Spools(ws.path('lib.a'));
  // From just below the point where the spool goes to disk.
  spools.shared.append(Buffer.alloc(8 * 2 ** 20 - 500));
  const random = seeded(7);
  let expected = random.bytes(100);
  const versions = [[wholeOf(new BufferSource(expected)), expected]];
  for (let version = 0; version < 200; version++) {
    const buffer = new WriteBuffer(spools, versions.at(-1)[0]);
    for (let edit = 0; edit < 8; edit++) {
      const position = random.next(200);
      const bytes = random.bytes(1 + random.next(40));
      const isWrite = random.next(5) > 0;
      expected = resized(expected, isWrite ? Math.max(expected.length, position + bytes.length) : position);
      if (isWrite) bytes.copy(expected, position);
      if (isWrite) buffer.write(bytes, position);
      else buffer.truncate(position);
    }
    versions.push([wholeOf(buffer), expected]);
  }
  for (const [data, bytes] of versions) t.deepEqual(bytesOf(data), bytes);
  t.deepEqual(ws.list(), ['.bin', '.tmp'], 'the spool file has no name');
});

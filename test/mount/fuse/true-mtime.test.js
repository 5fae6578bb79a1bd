import test from 'ava';
import { trueMtimeMs } from '../../../dist/mount/fuse/fuse-native/true-mtime.js';

test('the mtime slot is trusted only when the atime slot matches', (t) => {
  const state = Buffer.alloc(200);
  state.writeBigUInt64LE(0x1_0000_0002n, 104);
  state.writeBigUInt64LE(1_234_567_890_123n, 112);
  t.is(trueMtimeMs(state, 2, 1), 1_234_567_890_123);
  t.is(trueMtimeMs(state, 3, 1), undefined);
  t.is(trueMtimeMs(state, 2, 0), undefined);
  t.is(trueMtimeMs(state.subarray(0, 116), 2, 1), undefined);
});

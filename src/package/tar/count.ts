// Counts a tar's entries about as fast as it is decompressed, by reading only their types and sizes.
import type { Chunks } from '../chunks.js';
import { isExtension, MAX_EXTENSION_BYTES } from './extensions.js';
import { BLOCK, paddingAfter, sizeAt, TYPE, typeAt } from './header.js';

/** At least so many are there. It stops once past either bound, and at whatever takes the real reader to judge. */
export async function countEntries(chunks: Chunks, maxEntries: number, maxBytes: number): Promise<number> {
  let [count, total, at] = [0, 0, 0];
  let bytes: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const rest = bytes.subarray(at);
    at = Math.max(0, at - bytes.length);
    bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    while (at + BLOCK <= bytes.length) {
      const type = typeAt(bytes, at);
      const size = type === TYPE.file || isExtension(type) ? sizeAt(bytes, at) : 0;
      const length = BLOCK + size + paddingAfter(size);
      if (bytes[at] === 0 || count > maxEntries || !(size >= 0 && total + length <= maxBytes)) return count;
      if (type === TYPE.pax || type === TYPE.globalPax) {
        if (size > MAX_EXTENSION_BYTES) return count;
        if (at + length > bytes.length) break;
        if (bytes.subarray(at, at + length).includes(' size=')) return count;
      }
      if (!isExtension(type)) count++;
      at += length;
      total += length;
    }
  }
  return count;
}

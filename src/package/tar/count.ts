// Sizes up a tar about as fast as it is decompressed, by reading little more than its entries' types and sizes.
import type { Chunks } from '../chunks.js';
import { isExtension, MAX_EXTENSION_BYTES } from './extensions.js';
import { BLOCK, isBlankAt, paddingAfter, sizeAt, slashesAt, TYPE, typeAt } from './header.js';

export interface Count {
  /** At least so many are there. */
  entries: number;
  /** It is within both bounds, even if each folder in each name should be a new one. */
  isSurelyWithin: boolean;
}

/** It stops once past either bound, and at whatever takes the real reader to judge. */
export async function countEntries(chunks: Chunks, maxEntries: number, maxBytes: number): Promise<Count> {
  let [entries, atMost, total, at] = [0, 0, 0, 0];
  const stop = (isAtEnd: boolean): Count => ({ entries, isSurelyWithin: isAtEnd && atMost <= maxEntries });
  let bytes: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const rest = bytes.subarray(at);
    at = Math.max(0, at - bytes.length);
    bytes = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
    while (at + BLOCK <= bytes.length) {
      if (isBlankAt(bytes, at)) return stop(true);
      const type = typeAt(bytes, at);
      const size = type === TYPE.file || isExtension(type) ? sizeAt(bytes, at) : 0;
      const length = BLOCK + size + paddingAfter(size);
      if (type === TYPE.sparse || entries > maxEntries || !(size >= 0 && total + length <= maxBytes))
        return stop(false);
      if (isExtension(type)) {
        if (size > MAX_EXTENSION_BYTES) return stop(false);
        if (at + length > bytes.length) break;
        const body = bytes.toString('latin1', at + BLOCK, at + BLOCK + size);
        if (type === TYPE.globalPax || / (size=|GNU\.sparse\.)/.test(body)) return stop(false);
        // The second term keeps the bytes of all names within their own limit.
        atMost += body.split('/').length + size / BLOCK;
      } else {
        entries++;
        atMost += 1 + slashesAt(bytes, at);
      }
      at += length;
      total += length;
    }
  }
  return stop(true);
}

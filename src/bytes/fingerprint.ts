import type { Extent } from './source.js';

const BLOCK_WORDS = 16 * 1024;

/**
 * Stands in for bytes that may be gone by the time that others are compared with them: 64 bits of hash and the size.
 * It tells files apart that differ by accident, and is no defence against a forgery.
 */
export function fingerprintOf({ source, offset, size }: Extent): string {
  const words = new Int32Array(Math.min(BLOCK_WORDS, Math.ceil(size / 4)));
  const block = Buffer.from(words.buffer);
  let [a, b] = [1, 2];
  for (let done = 0; done < size; done += block.length) {
    const count = Math.min(block.length, size - done);
    source.read(block.fill(0, count).subarray(0, count), offset + done);
    for (let i = 0; 4 * i < count; i++) {
      a = Math.imul(a ^ (words[i] as number), 0x9e3779b1);
      a ^= a >>> 15;
      b = Math.imul(b + a, 0x85ebca6b);
      b ^= b >>> 13;
    }
  }
  return `${size}:${a}:${b}`;
}

// A digest stands in for what was unpacked, which `ar` may overwrite and a package would have to decompress again.
import { createHash, hash } from 'node:crypto';
import { bytesOf, type Extent } from '../../src/bytes/source.js';

export const BLOCK_BYTES = 2 ** 20;

export function* blocksOf({ source, offset, size }: Extent): Generator<Buffer> {
  for (let done = 0; done < size; done += BLOCK_BYTES) {
    yield bytesOf({ source, offset: offset + done, size: Math.min(BLOCK_BYTES, size - done) });
  }
}

/** Passes each block to `use`, and returns the digest of them all. */
export async function digestWhile(
  blocks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  use: (block: Uint8Array) => void | Promise<void>,
): Promise<string> {
  const digest = createHash('sha256');
  for await (const block of blocks) {
    digest.update(block);
    await use(block);
  }
  return digest.digest('base64');
}

export function digestOf(data: Extent): string {
  if (data.size <= BLOCK_BYTES) return hash('sha256', bytesOf(data), 'base64');
  const digest = createHash('sha256');
  for (const block of blocksOf(data)) digest.update(block);
  return digest.digest('base64');
}

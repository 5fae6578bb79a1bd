// Reading files in blocks, and their digests.
// A digest stands in for what was unpacked, which `ar` may overwrite and a package would have to decompress again.
import { createHash, hash } from 'node:crypto';
import { BufferSource, bytesOf, type Extent } from '../../src/bytes/source.js';

export const BLOCK_BYTES = 2 ** 20;

export function* blocksOf({ source, offset, size }: Extent): Generator<Buffer> {
  for (let done = 0; done < size; done += BLOCK_BYTES) {
    yield bytesOf({ source, offset: offset + done, size: Math.min(BLOCK_BYTES, size - done) });
  }
}

/** For small extents that follow one another: one read serves many. */
export function readingAhead(): (data: Extent) => Extent {
  let block: (Extent & { bytes: BufferSource }) | undefined;
  return (data) => {
    const { source, offset, size } = data;
    if (size > BLOCK_BYTES) return data;
    if (block?.source !== source || offset < block.offset || offset + size > block.offset + block.size) {
      const ahead = { source, offset, size: Math.max(size, Math.min(BLOCK_BYTES, source.size - offset)) };
      block = { ...ahead, bytes: new BufferSource(bytesOf(ahead)) };
    }
    return { source: block.bytes, offset: offset - block.offset, size };
  };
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

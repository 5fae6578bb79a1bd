// A digest stands in for what was unpacked, which `ar` may overwrite and a package would have to decompress again.

import { createHash, hash } from 'node:crypto';
import type { Extent } from '../../src/bytes/source.js';
import { bytesOf, CHUNK_BYTES, chunksOf } from '../../src/bytes/source.js';
import type { Stream } from '../../src/document/tree.js';

export function digestOf(data: Extent): string {
  if (data.size <= CHUNK_BYTES) return hash('sha256', bytesOf(data), 'base64');
  const digest = createHash('sha256');
  for (const chunk of chunksOf(data)) digest.update(chunk);
  return digest.digest('base64');
}

/** Passes the data to `use` chunk by chunk, and returns its digest. */
export async function digestWhile(
  data: Extent | Stream,
  use: (chunk: Buffer) => void | Promise<void>,
): Promise<string> {
  if ('source' in data && data.size <= CHUNK_BYTES) {
    const bytes = bytesOf(data);
    await use(bytes);
    return hash('sha256', bytes, 'base64');
  }
  const digest = createHash('sha256');
  for await (const chunk of 'source' in data ? chunksOf(data) : data.chunks) {
    digest.update(chunk);
    await use(chunk);
  }
  return digest.digest('base64');
}

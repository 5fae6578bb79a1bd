import type { createHash } from 'node:crypto';
import { CHUNK_BYTES } from '../bytes/source.js';

/** A larger file would take too long to read at each mount and each save. Its stat data has to do. */
export const MAX_CHECKSUM_BYTES = 256 * 2 ** 20;

/** Stands in for a file's bytes, which another program may write over. Undefined if it is too large, or ends early. */
export function checksumOf(size: number, read: (target: Buffer, position: number) => boolean): string | undefined {
  const crypto: { createHash: typeof createHash } | undefined = globalThis.process?.getBuiltinModule?.('node:crypto');
  if (!crypto || size > MAX_CHECKSUM_BYTES) return undefined;
  const hash = crypto.createHash('sha256');
  const block = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size));
  for (let done = 0; done < size; done += block.length) {
    const part = block.subarray(0, size - done);
    if (!read(part, done)) return undefined;
    hash.update(part);
  }
  return hash.digest('base64');
}

import type { createCipheriv } from 'node:crypto';

/** Part of the format. */
const CHUNK_BYTES = 256 * 1024;
/** A larger file would take too long to read at each mount and each save. Its stat data has to do. */
export const MAX_CHECKSUM_BYTES = 256 * 2 ** 20;

/**
 * Stands in for a file's bytes, which another program may write over. Undefined if it is too large, or ends early.
 *
 * It is the GMAC of each chunk, keyed by that of the chunk before. SHA-256 would be a third of every save, and a CRC
 * misses a change in data that ends with its own CRC. It tells accidents and not forgeries, which is enough: whoever
 * could forge one can write the archive anyway. Undo records and state files hold it, so it must stay as it is.
 */
export function checksumOf(size: number, read: (target: Buffer, position: number) => boolean): string | undefined {
  const crypto: { createCipheriv: typeof createCipheriv } | undefined =
    globalThis.process?.getBuiltinModule?.('node:crypto');
  if (!crypto || size > MAX_CHECKSUM_BYTES) return undefined;
  const block = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size));
  let sum: Buffer = Buffer.alloc(16);
  for (let done = 0; done < size; done += block.length) {
    const part = block.subarray(0, size - done);
    if (!read(part, done)) return undefined;
    const gmac = crypto.createCipheriv('aes-128-gcm', sum, Buffer.alloc(12)).setAAD(part);
    gmac.final();
    sum = gmac.getAuthTag();
  }
  return sum.toString('base64');
}

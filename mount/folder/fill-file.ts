// Gives a new file a member's bytes, and as much of its attributes as is safe. The rest stays in the ledger.
import { fchmodSync, fchownSync, futimesSync } from 'node:fs';
import { BufferSource, bytesOf, type Extent, wholeOf } from '../../src/bytes/source.js';
import { writeFully } from '../../src/disk/archive-file.js';
import { bestEffort } from '../../src/errors.js';
import type { Attributes } from '../../src/format/member.js';
import { BLOCK_BYTES, blocksOf, digestOf, digestWhile } from './blocks.js';

export interface FillOptions {
  readOnly: boolean;
  /** Called with the size of each block that is written. */
  advance(bytes: number): void | Promise<void>;
}

/** Also under fakeroot, where the owners that we set are the ones that we read back. */
const IS_ROOT = process.getuid?.() === 0;

/** Returns the digest. */
export async function fillFile(
  fd: number,
  data: Extent | AsyncIterable<Uint8Array>,
  { mtime, uid, gid, mode }: Attributes,
  options: FillOptions,
): Promise<string> {
  let position = 0;
  const write = (block: Uint8Array): void | Promise<void> => {
    writeFully(fd, Buffer.from(block.buffer, block.byteOffset, block.length), position);
    position += block.length;
    return options.advance(block.length);
  };
  let digest: string;
  if ('source' in data && data.size <= BLOCK_BYTES) {
    const bytes = bytesOf(data);
    digest = digestOf(wholeOf(new BufferSource(bytes)));
    await write(bytes);
  } else {
    digest = await digestWhile('source' in data ? blocksOf(data) : data, write);
  }
  bestEffort(() => futimesSync(fd, mtime, mtime));
  bestEffort(() => fchmodSync(fd, modeOnDisk(mode & 0o400 ? mode : mode | 0o600, options)));
  if (IS_ROOT && (uid !== 0 || gid !== 0)) bestEffort(() => fchownSync(fd, uid, gid));
  return digest;
}

/** Setuid and its kin never reach the disk. */
export function modeOnDisk(mode: number, { readOnly }: FillOptions): number {
  return mode & (readOnly ? 0o555 : 0o777);
}

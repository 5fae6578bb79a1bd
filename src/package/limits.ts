import { ArchiveError } from '../errors.js';

const MIB = 2 ** 20;

/** Bounds on what a package can make us unpack. */
export const PACKAGE_LIMITS = {
  /** Entries in one tar member, and also the folders that their names imply. */
  entries: 500_000,
  /** The control member, unpacked. We hold some of its files in memory. */
  controlBytes: 256 * MIB,
  /** The data member may unpack to this much, or to `ratio` times its own size if that is more. */
  dataBytes: 4096 * MIB,
  ratio: 100,
  /** What the `xz` program may take to decode. `xz -9` needs 65 MiB. */
  decoderBytes: 512 * MIB,
} as const;

export function checkEntryCount(count: number): void {
  if (count > PACKAGE_LIMITS.entries) throw overLimit('it has too many entries', PACKAGE_LIMITS.entries);
}

export function overLimit(what: string, limit: number | string): ArchiveError {
  return new ArchiveError('ERR_LIMIT', `${what}, over the limit of ${limit}`);
}

export function inMiB(bytes: number): string {
  return `${Math.ceil(bytes / MIB)} MiB`;
}

// The user's choices of how a package is shown and written. The command reads them without loading any package code.
import { isBoolean } from '../options.js';

export const COMPRESSIONS = ['xz', 'zstd', 'gzip', 'none'] as const;

/** JSON, since a mount's settings hold it. */
export interface Packaging {
  /** Show only DEBIAN/, and leave the data as it is. */
  control?: boolean | undefined;
  /** Write both tar members as dpkg wants them: GNU tar, every folder, members in order, and right sums. */
  repack?: boolean | undefined;
  /** Give every entry to root:root. */
  rootOwnerGroup?: boolean | undefined;
  /** Store both tar members with this compression. */
  compress?: (typeof COMPRESSIONS)[number] | undefined;
}

export const PACKAGING_CHECKS = {
  control: isBoolean,
  repack: isBoolean,
  rootOwnerGroup: isBoolean,
  compress: (value: unknown): boolean => COMPRESSIONS.some((name) => name === value),
};

/** Whether a save may change the package although no file was edited. */
export function asksForRepair({ repack, rootOwnerGroup, compress }: Packaging = {}): boolean {
  return Boolean(repack || rootOwnerGroup || compress);
}

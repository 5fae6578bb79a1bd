import type { CopyRange } from '../../src/disk/atomic-save.js';

export type Log = (message: string) => void;

/**
 * When changes reach the archive: before each call returns; when the mount is idle or asked to (`-o async`);
 * or only when the server says so (`-- COMMAND`).
 */
export type SavePolicy = 'write-through' | 'async' | 'manual';

export interface SavingOptions {
  /** `Saver.setPolicy` changes it. */
  policy: SavePolicy;
  readOnly?: boolean | undefined;
  /** Other users get in, so nothing may be read for them with our rights. */
  allowOther?: boolean | undefined;
  deterministic: boolean;
  /** The face can only carry names that are UTF-8. */
  utf8Only: boolean;
  /** The format of an archive that is still empty, and so can't show its own. */
  format?: string | undefined;
  /** The real path, for advice that can be pasted. */
  mountpoint: string;
  /** Where rescued edits go if the archive's folder has no room, best first. */
  rescueFolders: readonly string[];
  copyRange?: CopyRange | undefined;
  log: Log;
}

import type { Archive, Entry } from '../../src/archive/archive.js';

/** The files of a mount, as saving needs to see them. */
export interface Face {
  /** The files that have a form to store, in archive order. */
  entries(): readonly Entry[];
  /** Files as they are now, where that is a form which is not ready to be stored. Only a rescue takes these. */
  unfinished(): readonly Entry[];
  /** Shows another program's version in place of all that was here. */
  show(archive: Archive): void;
  /** Bytes may have fallen out of use. The face tells `Store.keepOnly` which it still reads. */
  freeSpareBytes(hasUnsavedChanges: boolean): void;
}

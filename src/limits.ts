/** Bounds on what an archive can make us allocate. All are far above real use. */
export const LIMITS = {
  /** Members in an archive, and also the folders that their names make. */
  members: 2_000_000,
  nameBytes: 4095,
  /** One part of a path: Linux's NAME_MAX. */
  partBytes: 255,
  folderDepth: 128,
  /** One table of names or symbols, and also all the strings that are read out of it. */
  tableBytes: 256 * 2 ** 20,
  /** An archive for the in-memory front end: the largest file that Node reads in one call. */
  memoryBytes: 2 ** 31 - 1,
} as const;

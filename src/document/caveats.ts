// What a tree can hold and an archive can't, although no bytes are lost by it. Every front end asks here.

import type { ByteString } from '../bytes/text.js';
import { addIfNew } from '../collections.js';
import { PERMISSION_BITS } from '../format/member.js';
import { listNames } from '../reporting.js';
import type { TrackedEntry } from './tree.js';

export interface FolderFacts {
  path: ByteString;
  isEmpty: boolean;
  /** Left out by a front end whose folders have no mode or owner to speak of. */
  mode?: number;
  isGivenAway?: boolean;
}

/** What `mkdir` gives under the common umasks. Folders come back as 755. */
const USUAL_MODES = [0o755, 0o775];

/** An archive stores folders only as parts of names, or as the `architectures` of a universal library. */
export function folderCaveats(folders: readonly FolderFacts[], architectures: readonly ByteString[]): string[] {
  const inner = folders.filter(({ path }) => path !== '');
  const empty = inner.filter(({ path, isEmpty }) => isEmpty && !architectures.includes(path));
  const altered = inner.filter(
    ({ isEmpty, mode = 0o755, isGivenAway }) =>
      !isEmpty && (isGivenAway || !USUAL_MODES.includes(mode & PERMISSION_BITS)),
  );
  return [
    ...caveat(empty, (names) => `an archive holds no empty folders, so ${empty.length} will not come back: ${names}`),
    ...caveat(altered, (names) => `an archive keeps no mode or owner for a folder, so ${names} will lose theirs`),
  ];
}

export function hardLinkCaveats(tree: readonly TrackedEntry[]): string[] {
  const inodes = new Set<string>();
  const links = tree.filter((each) => each.kind === 'file' && !addIfNew(inodes, each.inode));
  return caveat(links, (names) => `an archive holds no hard links, so it has a copy for ${names}`);
}

/** One sentence about these entries, or none if there are none. */
export function caveat(entries: readonly { path: ByteString }[], sentence: (names: string) => string): string[] {
  return entries.length > 0 ? [sentence(listNames(entries.map(({ path }) => path || '.')))] : [];
}

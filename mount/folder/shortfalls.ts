// What a folder can hold and an archive can't, although no bytes are lost by it.
import { folderOf } from '../../src/archive/paths.js';
import type { ByteString } from '../../src/bytes/text.js';
import { addIfNew } from '../../src/sets.js';
import { describeFolders, isUsualMode, listNames } from '../saving/wording.js';
import type { Found } from './contents.js';

export function emptyFoldersAmong(found: readonly Found[], architectures: readonly ByteString[]): Found[] {
  const needed = new Set(['', ...found.map(({ path }) => folderOf(path)), ...architectures]);
  return found.filter(({ kind, path }) => kind === 'folder' && !needed.has(path));
}

export function describeShortfalls(found: readonly Found[], architectures: readonly ByteString[]): string[] {
  const empty = new Set(emptyFoldersAmong(found, architectures));
  const folders = found.filter((each) => each.kind === 'folder' && each.path !== '' && !empty.has(each));
  const altered = folders.filter(({ attributes }) => !isUsualMode(attributes.mode));
  const inodes = new Set<string>();
  const linked = found.filter((each) => each.kind === 'file' && !addIfNew(inodes, each.inode));
  const paths = (list: readonly Found[]): ByteString[] => list.map(({ path }) => path);
  const sentences = describeFolders(paths([...empty]), paths(altered));
  if (linked.length > 0)
    sentences.push(`an archive holds no hard links, so it has a copy for ${listNames(paths(linked))}`);
  return sentences;
}

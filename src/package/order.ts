import { folderOf } from '../archive/paths.js';
import { type ByteString, compareBytes } from '../bytes/text.js';
import type { Entries, Entry } from './listing.js';
import { TYPE } from './tar/header.js';

/**
 * Old entries keep their order, renamed ones too. New ones follow by name, but ahead of the symlinks that dpkg-deb puts
 * last so that no link is installed before its target. A folder always comes before what it holds.
 */
export function inTarOrder<T extends Entry & { model: Entry | undefined }>(entries: readonly T[], old: Entries): T[] {
  const isSymlink = ({ header }: Entry): boolean => header.type === TYPE.symlink;
  const ranks = new Map([...old.keys()].map((path, rank) => [path, rank]));
  const endOfFiles = [...old.values()].findLastIndex((entry) => !isSymlink(entry)) + 0.5;
  const byPath = new Map(entries.map((entry) => [entry.path, entry]));
  const rankOf = (entry: T): number => {
    const { path, model } = entry;
    const atPath = old.get(path);
    const wasMoved = model && !byPath.has(model.path);
    const rank =
      atPath && isSymlink(atPath) === isSymlink(entry) ? ranks.get(path) : wasMoved ? ranks.get(model.path) : undefined;
    return rank ?? (isSymlink(entry) ? old.size : endOfFiles);
  };

  const ordered = new Map<ByteString, T>();
  const place = (entry: T | undefined): void => {
    if (!entry || ordered.has(entry.path)) return;
    if (entry.path !== '') place(byPath.get(folderOf(entry.path)));
    ordered.set(entry.path, entry);
  };
  const ranked = entries.map((entry) => ({ entry, rank: rankOf(entry) }));
  for (const { entry } of ranked.sort((a, b) => a.rank - b.rank || compareBytes(a.entry.path, b.entry.path)))
    place(entry);
  return [...ordered.values()];
}

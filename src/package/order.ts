import { folderOf } from '../archive/paths.js';
import { type ByteString, compareBytes } from '../bytes/text.js';
import type { TarEntries, TarEntry } from './listing.js';
import { TYPE } from './tar/header.js';

type Placeable = TarEntry & { model: TarEntry | undefined };

/**
 * Old entries keep their order, renamed ones too. New ones follow by name, whichever save brought them, but ahead of the
 * symlinks that dpkg-deb puts last so that none is installed before its target. A folder comes before what it holds.
 */
export function inTarOrder<T extends Placeable>(entries: readonly T[], before: TarEntries): T[] {
  const old = [...before.values()].filter(({ isAdded }) => !isAdded);
  const ranks = new Map<TarEntry | undefined, number>(old.map((entry, rank) => [entry, rank]));
  const endOfFiles = old.findLastIndex((entry) => !isSymlink(entry)) + 0.5;
  const byPath = new Map(entries.map((entry) => [entry.path, entry]));
  const oldRankOf = (entry: T): number | undefined => {
    const [atPath, { model }] = [before.get(entry.path), entry];
    if (atPath && isSymlink(atPath) === isSymlink(entry)) return ranks.get(atPath);
    return model && !byPath.has(model.path) ? ranks.get(model) : undefined;
  };
  const ranked = entries.map((entry) => {
    const rank = oldRankOf(entry);
    entry.isAdded = rank === undefined;
    return { entry, rank: rank ?? (isSymlink(entry) ? old.length : endOfFiles) };
  });
  ranked.sort((a, b) => a.rank - b.rank || compareBytes(a.entry.path, b.entry.path));

  const ordered = new Map<ByteString, T>();
  const place = (entry: T | undefined): void => {
    if (!entry || ordered.has(entry.path)) return;
    if (entry.path !== '') place(byPath.get(folderOf(entry.path)));
    ordered.set(entry.path, entry);
  };
  for (const { entry } of ranked) place(entry);
  return [...ordered.values()];
}

function isSymlink({ header }: TarEntry): boolean {
  return header.type === TYPE.symlink;
}

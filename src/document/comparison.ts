// The one comparison of two trees. It serves --diff, --dry-run, the summary and diffArchives.

import type { SymbolInfo } from '../archive/listing.js';
import { fingerprintOf } from '../bytes/fingerprint.js';
import type { Extent } from '../bytes/source.js';
import { sameBytes } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { toText } from '../bytes/text.js';
import { groupBy } from '../collections.js';

/** A whole archive or package at one moment. */
export interface Snapshot {
  format: string;
  /** In the order in which they are stored. */
  entries: readonly SnapshotEntry[];
}

export interface SnapshotEntry {
  path: ByteString;
  /** What it is known by in the other tree. Members of one name share it. */
  key: ByteString;
  attributes: Readonly<Record<string, string | number>>;
  /** Bytes, or a text that stands for the content. '' for what has none. */
  content: Extent | string;
  /** Its entries in the index, and the slice in which a linker sees them. */
  symbols?: Iterable<ByteString>;
  architecture?: ByteString;
}

/** How an archive differs from an older one. A path is the newer one's, but for what is gone. */
export interface Differences {
  /** Whether all the rest is empty. */
  isSame: boolean;
  /** Present if the dialect differs, or for a package the names of its `ar` members. */
  format?: { from: string; to: string };
  added: string[];
  removed: string[];
  /** Files with other bytes. */
  changed: string[];
  /** Files with the same bytes under another name. */
  renamed: { from: string; to: string }[];
  attributes: { path: string; name: string; from: string | number; to: string | number }[];
  /** The fewest files that must move to turn the old order into the new. */
  reordered: string[];
  /** Names that the index has gained or lost. One that only went to another member is neither. */
  symbols: { gained: SymbolInfo[]; lost: SymbolInfo[] };
}

export function compare(before: Snapshot, after: Snapshot): Differences {
  const { partners, changed, renamed } = pairUp(before.entries, after.entries);
  const survivors = new Set(partners.values());
  const pairs = after.entries.flatMap((entry) =>
    partners.has(entry) ? { entry, old: partners.get(entry) as SnapshotEntry } : [],
  );
  const pathOf = ({ path }: SnapshotEntry): string => toText(path) || '.';
  const ranks = new Map(before.entries.map((entry, rank) => [entry, rank]));
  const staying = longestRise(pairs.map(({ old }) => ranks.get(old) as number));
  const lists = {
    added: after.entries.filter((entry) => !partners.has(entry)).map(pathOf),
    removed: before.entries.filter((entry) => !survivors.has(entry)).map(pathOf),
    changed: after.entries.filter((entry) => changed.has(entry)).map(pathOf),
    renamed: pairs
      .filter(({ entry }) => renamed.has(entry))
      .map(({ entry, old }) => ({ from: pathOf(old), to: pathOf(entry) })),
    attributes: pairs.flatMap(({ entry, old }) =>
      Object.entries(entry.attributes).flatMap(([name, to]) => {
        const from = old.attributes[name] ?? to;
        return from === to ? [] : { path: pathOf(entry), name, from, to };
      }),
    ),
    reordered: pairs.filter((_, i) => !staying.has(i)).map(({ entry }) => pathOf(entry)),
  };
  const [had, has] = [definersIn(before), definersIn(after)];
  const symbols = { gained: missingFrom(had, has), lost: missingFrom(has, had) };
  const format = before.format === after.format ? undefined : { from: before.format, to: after.format };
  const isSame = !format && Object.values({ ...lists, ...symbols }).every((list) => list.length === 0);
  return { isSame, ...(format && { format }), ...lists, symbols };
}

interface Pairing {
  /** For each new entry, the old one that it comes from. */
  partners: Map<SnapshotEntry, SnapshotEntry>;
  changed: Set<SnapshotEntry>;
  renamed: Set<SnapshotEntry>;
}

/** Namesakes pair up by content first, so that removing one `x.o` of three does not seem to change the others. */
function pairUp(before: readonly SnapshotEntry[], after: readonly SnapshotEntry[]): Pairing {
  const pairing: Pairing = { partners: new Map(), changed: new Set(), renamed: new Set() };
  const { partners, changed, renamed } = pairing;
  const taken = new Set<SnapshotEntry>();
  const pair = (old: SnapshotEntry, entry: SnapshotEntry, kind?: Set<SnapshotEntry>): void => {
    partners.set(entry, old);
    taken.add(old);
    kind?.add(entry);
  };
  const oldFamilies = groupBy(before, ({ key }) => key);
  for (const [key, family] of groupBy(after, (entry) => entry.key)) {
    const olds = oldFamilies.get(key) ?? [];
    // If none has come or gone, one that takes the bytes of another must not pass for that.
    const isAligned = olds.length === family.length;
    for (const [i, entry] of isAligned ? family.entries() : []) {
      const old = olds[i] as SnapshotEntry;
      if (isSameContent(old.content, entry.content)) pair(old, entry);
    }
    const rest = family.filter((entry) => !partners.has(entry));
    if (rest.length === 0) continue;
    const free = olds.filter((old) => !taken.has(old));
    // A lone one has just been compared with the only candidate.
    if (!isAligned || rest.length > 1) for (const [old, entry] of twinsAmong(free, rest)) pair(old, entry);
    // The rest pair up in order, each with the first that is free after its neighbour's partner.
    const ranks = new Map(olds.map((old, rank) => [old, rank]));
    let next = 0;
    for (const entry of family) {
      const twin = partners.get(entry);
      if (twin) next = (ranks.get(twin) as number) + 1;
      const old = twin || taken.has(olds[next] as SnapshotEntry) ? undefined : olds[next++];
      if (old) pair(old, entry, changed);
    }
  }
  // That two files are both empty says nothing of where one came from.
  const hasContent = ({ content }: SnapshotEntry): boolean => content !== '' && sizeOf(content) !== 0;
  const gone = before.filter((old) => !taken.has(old) && hasContent(old));
  const come = after.filter((entry) => !partners.has(entry) && hasContent(entry));
  for (const [old, entry] of twinsAmong(gone, come)) pair(old, entry, renamed);
  return pairing;
}

/** Pairs with the same content, in order. */
function twinsAmong(olds: readonly SnapshotEntry[], news: readonly SnapshotEntry[]): [SnapshotEntry, SnapshotEntry][] {
  const sizesOf = (entries: readonly SnapshotEntry[]): Set<unknown> =>
    new Set(entries.map(({ content }) => sizeOf(content)));
  const [oldSizes, newSizes] = [sizesOf(olds), sizesOf(news)];
  // Among several, a fingerprint spares comparing each with all.
  const isSingle = olds.length === 1 && news.length === 1;
  const hintOf = ({ content }: SnapshotEntry): string =>
    typeof content === 'string' ? content : isSingle ? '' : fingerprintOf(content);
  const candidates = groupBy(olds.filter(({ content }) => newSizes.has(sizeOf(content))).reverse(), hintOf);
  return news.flatMap((entry): [SnapshotEntry, SnapshotEntry][] => {
    const alike = oldSizes.has(sizeOf(entry.content)) ? candidates.get(hintOf(entry)) : undefined;
    const old = alike?.at(-1);
    if (!old || !isSameContent(old.content, entry.content)) return [];
    alike?.pop();
    return [[old, entry]];
  });
}

function sizeOf(content: Extent | string): number | undefined {
  return typeof content === 'string' ? undefined : content.size;
}

function isSameContent(a: Extent | string, b: Extent | string): boolean {
  return typeof a === 'string' || typeof b === 'string' ? a === b : sameBytes(a, b);
}

/** The positions of a longest rising subsequence. */
function longestRise(values: readonly number[]): Set<number> {
  /** For each length, where the run with the lowest last value ends. */
  const ends: number[] = [];
  const previous = values.map((value, i) => {
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((values[ends[middle] as number] as number) < value) low = middle + 1;
      else high = middle;
    }
    ends[low] = i;
    return ends[low - 1];
  });
  const positions = new Set<number>();
  for (let i = ends.at(-1); i !== undefined; i = previous[i]) positions.add(i);
  return positions;
}

type Definers = Map<string, { name: ByteString; path: ByteString }>;

function definersIn({ entries }: Snapshot): Definers {
  const definers: Definers = new Map();
  for (const { path, symbols = [], architecture } of entries) {
    for (const name of symbols) {
      const key = `${architecture}/${name}`;
      if (!definers.has(key)) definers.set(key, { name, path });
    }
  }
  return definers;
}

function missingFrom(one: Definers, other: Definers): SymbolInfo[] {
  return [...other].flatMap(([key, { name, path }]) =>
    one.has(key) ? [] : { name: toText(name), path: toText(path) },
  );
}

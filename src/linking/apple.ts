// What only Apple's libraries can get wrong.

import type { Archive } from '../archive/archive.js';
import { emptySliceOf } from '../archive/slices.js';
import type { ByteString } from '../bytes/text.js';
import { addIfNew, groupBy } from '../collections.js';
import { holdsAppleObjects } from '../format/dialects/darwin.js';
import type { Member } from '../format/member.js';
import { NO_SYMBOLS } from '../format/symbol-list.js';
import { firstOf } from '../reporting.js';
import { type Finding, finding, someOf } from './findings.js';
import type { Part } from './part.js';

const ALIGNMENT = 8;

/** For members that lie where `archive` stores them. */
export function findMisaligned({ habits, parsed }: Archive, parts: readonly Part[]): Finding[] {
  if (!habits.isApple) return [];
  const misaligned = parts.filter(
    ({ member, traits }) =>
      traits?.cpu && traits.is64 && member.offset % ALIGNMENT !== 0 && !parsed.gnuSlices?.includes(member.architecture),
  );
  if (misaligned.length === 0) return [];
  const titles = firstOf(misaligned.map(({ title }) => title));
  const message = `Apple's tools refuse or drop a 64-bit member that is not aligned to 8 bytes, such as ${titles}`;
  return [finding('misaligned-member', message, misaligned)];
}

export function findGnuIndex({ habits, parsed }: Archive, members: readonly Member[]): Finding[] {
  const { gnuSlices = [] } = parsed;
  if (gnuSlices.length === 0 && (habits.hasBsdIndex || habits.hasNoIndex || !holdsAppleObjects(members))) return [];
  const objects = `its Mach-O objects${gnuSlices.length > 0 ? ` for ${gnuSlices.join(' and ')}` : ''}`;
  return [finding('gnu-index', `${objects} have a GNU index, which Apple's tools refuse`)];
}

export function findEmptySlice(architectures: readonly ByteString[], members: readonly Member[]): Finding[] {
  const empty = emptySliceOf(architectures, members);
  return empty ? [finding('empty-slice', `its ${empty} slice is empty, so llvm-lipo refuses it`)] : [];
}

/** A member counts as missing from a slice that has neither its name nor all of its symbols. No object is read. */
export function findUnevenSlices(parts: readonly Part[]): Finding[] {
  const slices = groupBy(parts, ({ member }) => member.architecture);
  if (slices.size < 2) return [];
  // Xcode calls a prelinked object `libx.a-arm64-master.o`.
  const stemOf = ({ member }: Part): ByteString => member.name.replaceAll(member.architecture, '');
  return [...slices].flatMap(([slice, own]) => {
    const stems = new Set(own.flatMap((part) => [stemOf(part), part.member.name]));
    const strangers = parts.filter((part) => !stems.has(stemOf(part)) && !stems.has(part.member.name));
    const defined = entriesOf(strangers.length > 0 ? own : []);
    const missing = strangers.filter((part) => [...entriesOf([part])].some((name) => !defined.has(name)));
    if (missing.length === 0) return [];
    const names = someOf([...new Set(missing.map(({ member }) => member.name))]);
    return finding('uneven-slices', `its ${slice} slice lacks ${names}, which another slice has`, missing);
  });
}

/**
 * For a merge. An input may lack an architecture if another input is its twin for that one, as when a library for
 * devices meets the same for simulators. A twin is told by defining most of the same symbols.
 */
export function findLackingInputs(inputs: ReadonlyMap<{ label: string }, readonly Part[]>): Finding[] {
  const slicesOf = (parts: readonly Part[]): ByteString[] => [
    ...new Set(parts.map(({ member }) => member.architecture)),
  ];
  const offered = [...inputs.values()].map(slicesOf).filter((own) => own.length > 0);
  const slices = [...new Set(offered.flat())];
  const isOneForEach = offered.length === slices.length && offered.every((own) => own.length === 1);
  if (slices.length < 2 || isOneForEach) return [];
  const all = [...inputs.values()].flat();
  const defined = new Map(
    slices.map((slice) => [slice, entriesOf(all.filter(({ member }) => member.architecture === slice))]),
  );
  return [...inputs].flatMap(([{ label }, parts]) => {
    const [own, names] = [slicesOf(parts), [...entriesOf(parts)]];
    const hasTwin = (slice: ByteString): boolean =>
      2 * names.filter((name) => defined.get(slice)?.has(name)).length >= names.length;
    const lacking = slices.filter((slice) => !own.includes(slice) && !hasTwin(slice));
    return lacking.length > 0
      ? finding('uneven-slices', `${label} has no code for ${lacking.join(' or ')}`, parts)
      : [];
  });
}

function entriesOf(parts: readonly Part[]): Set<ByteString> {
  return new Set(parts.flatMap(({ member }) => [...(member.symbols ?? NO_SYMBOLS)]));
}

/** dsymutil tells members of one name apart by their dates, and takes a date of 0 for any. llvm-ar counts from 1. */
export function dateNamesakesApart(members: readonly Member[]): void {
  for (const namesakes of groupBy(members, ({ architecture, name }) => `${architecture}/${name}`).values()) {
    if (namesakes.length < 2) continue;
    const taken = new Set([0]);
    const doubles = namesakes.filter(({ mtime }) => !addIfNew(taken, mtime));
    let next = 0;
    for (const member of doubles) {
      next = Math.max(next, member.mtime);
      while (!addIfNew(taken, next)) next++;
      member.mtime = next;
    }
  }
}

// Files that have no index entries although a user would expect some.
import { type Extent, sameBytes } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { CONTAINER_CURE, containerKindOf } from '../format/lookalikes.js';
import type { Member } from '../format/member.js';
import { readObject, type Unreadable } from '../objects/reading.js';
import { extensionOf } from './paths.js';

/** How many bytes two files of an unknown format must start with alike to pass for the same format. */
const MAGIC_BYTES = 2;
/** A library has few formats, so a few of its members show them all. */
const MAX_SAMPLES = 64;
const SNIFF_BYTES = 32;

/** What the members that have entries look like, which is all that we know of a format that we can't read. */
export class Neighbours {
  private readonly looks = new Set<string>();

  add(members: readonly Member[]): this {
    const indexed = members.filter(({ symbols }) => symbols?.length);
    const step = Math.ceil(indexed.length / MAX_SAMPLES);
    for (const look of indexed.filter((_, i) => i % step === 0).flatMap(looksOf)) this.looks.add(look);
    return this;
  }

  resemble(member: Member): boolean {
    return looksOf(member).some((look) => this.looks.has(look));
  }
}

/** Two files look alike if they start alike, or have one extension and are both text or both not. */
function looksOf(member: Member): string[] {
  const extension = extensionOf(member.name).toLowerCase();
  return [headOf(member, MAGIC_BYTES), ...(extension === '' ? [] : [`${isText(member)} ${extension}`])];
}

export function isText(data: Extent): boolean {
  return /^[\t\n\r -~]+$/.test(headOf(data, SNIFF_BYTES));
}

function headOf(data: Extent, length: number): ByteString {
  return new View(data).head(length).toString('latin1');
}

export function describeUnreadable(path: ByteString, { format, reason }: Unreadable): string {
  return `can't read the symbols of ${quote(path)} as ${format}: ${reason}`;
}

/** For a file with no entries: what to tell the user, if that is a surprise. */
export function explainUnindexed(
  path: ByteString,
  member: Member,
  hadEntries: boolean,
  neighbours: () => Neighbours,
): string | undefined {
  const reading = readObject(member);
  const outcome = `${hadEntries ? 'loses its' : 'gets no'} index entries`;
  const start = `${quote(path)} ${outcome}`;
  if (reading.kind === 'object') return hadEntries ? `${start}: it defines no global symbol now` : undefined;
  if (reading.kind !== 'unknown') return `${describeUnreadable(path, reading)}; it ${outcome}`;
  const container = containerKindOf(member);
  if (container) return `${start}: it is ${container}, which linkers do not look inside; ${CONTAINER_CURE}`;
  if (!hadEntries && !neighbours().resemble(member)) return undefined;
  return `${start}: it is ${member.size === 0 ? 'empty' : 'in no object format that we read'}`;
}

/**
 * Whether `after` is an empty or truncated file that takes the place of a good object, as a compiler leaves when it is
 * killed. Both must still be readable.
 */
export function isTruncatedReplacement(before: Member, after: Member): boolean {
  if (after.symbols?.length) return false;
  const { kind } = readObject(after);
  if (kind === 'object' || kind === 'opaque') return false;
  const was = readObject(before).kind;
  if (was === 'object' || was === 'opaque') return true;
  if (!before.symbols?.length) return false;
  // Of an unknown format we know only how it starts, and that no whole file is the start of another.
  return kind === 'damaged' || headOf(after, MAGIC_BYTES) !== headOf(before, MAGIC_BYTES) || isStartOf(before, after);
}

function isStartOf(whole: Extent, part: Extent): boolean {
  return part.size < whole.size && sameBytes({ ...whole, size: part.size }, part);
}

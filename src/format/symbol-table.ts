// What all indexes have in common, and the System V encoding that COFF and AIX use too: a big-endian count,
// that many header offsets, then the names.
import { type Extent, wholeOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { type WordSize, Words } from '../bytes/words.js';
import { ArchiveError, isDamage } from '../errors.js';
import { LIMITS } from '../limits.js';
import { addIfNew } from '../sets.js';
import { headerOffsetOf, type Member, NO_SYMBOLS } from './member.js';
import type { Placement } from './plan.js';

const PIECE_BYTES = 64 * 1024;

/** Index entries as two lists of one length, which is far smaller than an object for each. */
export interface SymbolTable {
  names: ByteString[];
  offsets: number[];
}

export function readSystemVTable(data: Member | View, word: WordSize): SymbolTable {
  const view = new View(data);
  if (view.size === 0) return { names: [], offsets: [] };
  const count = view.words(0, word, 'big', 'the symbol count').word(0, word);
  const words = view.words(word, count * word, 'big', 'the list of symbol offsets');
  const namesAt = (count + 1) * word;
  const names = view.strings(namesAt, view.size - namesAt, 'the symbol table').list(count);
  return { names, offsets: names.map((_, i) => words.word(i * word, word)) };
}

/**
 * Gives each member its entries. A table that makes no sense leaves the members readable, so the fault is
 * returned, not thrown. Only entries past the `end` of the last member are fatal: they prove that members are missing.
 */
export function attachSymbols(
  archive: View,
  members: readonly Member[],
  read: () => SymbolTable,
  end = archive.size,
): string | undefined {
  const byOffset = new Map<number | undefined, Member>();
  members.forEach((member) => {
    member.symbols ??= NO_SYMBOLS;
    byOffset.set(headerOffsetOf(member) - archive.offset, member);
  });
  let table: SymbolTable;
  try {
    table = read();
  } catch (error) {
    if (isDamage(error)) return error.message;
    throw error;
  }
  const { names, offsets } = table;
  const strays: number[] = [];
  for (let start = 0, stop = 0; start < names.length; start = stop) {
    while (offsets[stop] === offsets[start]) stop++;
    const member = byOffset.get(offsets[start]);
    if (!member) strays.push(start);
    else if (member.symbols === NO_SYMBOLS) member.symbols = names.slice(start, stop);
    // A sorted index scatters a member's entries. Until this returns, its list is ours alone to extend.
    else for (const name of names.slice(start, stop)) (member.symbols as ByteString[]).push(name);
  }

  const [first] = strays;
  if (first === undefined) return undefined;
  const entry = `the index puts ${quote(names[first] ?? '')} at offset ${offsets[first]}`;
  if (strays.every((stray) => (offsets[stray] ?? 0) >= Math.min(end, archive.size))) {
    throw archive.fault(archive.size, `cut short: ${entry}`);
  }
  return `${entry}, where no member starts`;
}

/** Each member's entries as an index lists them. Microsoft's name only the first member that defines a symbol. */
export function listedSymbols(members: readonly Member[], firstDefinitionOnly: boolean): (readonly ByteString[])[] {
  const seen = new Set<ByteString>();
  const isFirst = (name: ByteString): boolean => addIfNew(seen, name);
  return members.map(({ symbols = NO_SYMBOLS }) => (firstDefinitionOnly ? symbols.filter(isFirst) : symbols));
}

/** The entries of placed members, in member order. */
export function collectSymbols(placements: readonly Placement[]): SymbolTable {
  const names: ByteString[] = [];
  const offsets: number[] = [];
  // Counted loops, here and below: a first save runs before the JIT does, when iterators cost three times as much.
  for (let i = 0; i < placements.length; i++) {
    const { member, headerOffset } = placements[i] as Placement;
    const symbols = member.symbols ?? NO_SYMBOLS;
    for (let j = 0; j < symbols.length; j++) {
      names.push(symbols[j] as ByteString);
      offsets.push(headerOffset);
    }
  }
  return { names, offsets };
}

export function joinNames(names: readonly ByteString[]): ByteString {
  const joined = names.concat('').join('\0');
  checkTableSize(joined.length);
  return joined;
}

/**
 * The same bytes as `joinNames` gives, made piece by piece as they are written. The names of a large C++ library take
 * tens of megabytes.
 */
export function lazyNames(names: readonly ByteString[]): Extent[] {
  const pieces: Extent[] = [];
  let total = 0;
  for (let start = 0, end = 0; start < names.length; start = end) {
    let size = 0;
    while (end < names.length && size < PIECE_BYTES) size += (names[end++] as ByteString).length + 1;
    const piece = names.slice(start, end);
    const read = (target: Buffer, at: number): void => void target.write(joinNames(piece).slice(at), 'latin1');
    pieces.push(wholeOf({ size, read }));
    total += size;
  }
  checkTableSize(total);
  return pieces;
}

function checkTableSize(bytes: number): void {
  // We never write a table that we would refuse to read.
  if (bytes > LIMITS.tableBytes) throw new ArchiveError('EFBIG', `a table would be over ${LIMITS.tableBytes} bytes`);
}

/** The count and the offsets, each moved by `shift`. The names go after them. */
export function encodeOffsets(offsets: readonly number[], word: WordSize, shift: number): Buffer {
  const words = new Words(Buffer.allocUnsafe((offsets.length + 1) * word), 'big');
  words.setWord(0, word, offsets.length);
  for (let i = 0; i < offsets.length; i++) words.setWord((i + 1) * word, word, (offsets[i] as number) + shift);
  return words.bytes;
}

/** Whether a 32-bit index can reach every member once `shift` bytes are put in front. */
export function fitsNarrowIndex(placements: readonly Placement[], shift: number, wideOffset: number): boolean {
  return shift + (placements.at(-1)?.headerOffset ?? 0) < wideOffset;
}

// What all indexes have in common, and the System V encoding that COFF and AIX use too: a big-endian count,
// that many header offsets, then the names.
import { type ByteString, quote } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { type WordSize, Words } from '../bytes/words.js';
import { ArchiveError, isDamage } from '../errors.js';
import { LIMITS } from '../limits.js';
import { headerOffsetOf, type Member, NO_SYMBOLS } from './member.js';
import type { Placement } from './plan.js';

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
  return {
    names: view.strings(namesAt, view.size - namesAt, 'the symbol table').list(count),
    offsets: Array.from({ length: count }, (_, i) => words.word(i * word, word)),
  };
}

/**
 * Gives each member its entries. A table that makes no sense leaves the members readable, so the fault is
 * returned, not thrown. Only entries past the end of the file are fatal: they prove that members are missing.
 */
export function attachSymbols(archive: View, members: readonly Member[], read: () => SymbolTable): string | undefined {
  for (const member of members) member.symbols ??= NO_SYMBOLS;
  let table: SymbolTable;
  try {
    table = read();
  } catch (error) {
    if (isDamage(error)) return error.message;
    throw error;
  }
  const { names, offsets } = table;
  const byOffset = new Map<number | undefined, Member>();
  for (const member of members) byOffset.set(headerOffsetOf(member) - archive.offset, member);
  const entries = new Map<Member, ByteString[]>();
  const strays: number[] = [];
  for (let start = 0, end = 0; start < names.length; start = end) {
    while (offsets[end] === offsets[start]) end++;
    const member = byOffset.get(offsets[start]);
    const earlier = member && entries.get(member);
    if (!member) strays.push(start);
    else if (earlier) for (const name of names.slice(start, end)) earlier.push(name);
    else entries.set(member, names.slice(start, end));
  }
  for (const [member, own] of entries) member.symbols = member.symbols?.length ? member.symbols.concat(own) : own;

  const [first] = strays;
  if (first === undefined) return undefined;
  const entry = `the index puts ${quote(names[first] ?? '')} at offset ${offsets[first]}`;
  if (strays.every((stray) => (offsets[stray] ?? 0) >= archive.size)) {
    throw archive.fault(archive.size, `cut short: ${entry}`);
  }
  return `${entry}, where no member starts`;
}

/** The entries of placed members, in member order. */
export function collectSymbols(placements: readonly Placement[]): SymbolTable {
  const table: SymbolTable = { names: [], offsets: [] };
  for (const { member, headerOffset } of placements) {
    for (const name of member.symbols ?? NO_SYMBOLS) {
      table.names.push(name);
      table.offsets.push(headerOffset);
    }
  }
  return table;
}

export function joinNames(names: readonly ByteString[]): ByteString {
  const bytes = names.reduce((sum, name) => sum + name.length + 1, 0);
  // We never write a table that we would refuse to read.
  if (bytes > LIMITS.tableBytes) throw new ArchiveError('EFBIG', `a table would be over ${LIMITS.tableBytes} bytes`);
  return names.length === 0 ? '' : `${names.join('\0')}\0`;
}

/** The count and the offsets, each moved by `shift`. The names go after them. */
export function encodeOffsets(offsets: readonly number[], word: WordSize, shift: number): Buffer {
  const words = new Words(Buffer.allocUnsafe((offsets.length + 1) * word), 'big');
  words.setWord(0, word, offsets.length);
  offsets.forEach((offset, i) => {
    words.setWord((i + 1) * word, word, offset + shift);
  });
  return words.bytes;
}

/** Whether a 32-bit index can reach every member once `shift` bytes are put in front. */
export function fitsNarrowIndex(placements: readonly Placement[], shift: number, wideOffset: number): boolean {
  return shift + (placements.at(-1)?.headerOffset ?? 0) < wideOffset;
}

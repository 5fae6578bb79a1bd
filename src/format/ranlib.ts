// The `__.SYMDEF` index of BSD and Darwin: the size of a list of (name offset, header offset) pairs, that list,
// the size of the names, the names.
import { type ByteString, compareBytes } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { type ByteOrder, paddingFor, type WordSize, Words } from '../bytes/words.js';
import { objectFormatOf, traitsOf } from '../objects/formats.js';
import type { ParsedMembers, WriteOptions } from './dialect.js';
import { ZERO_ATTRIBUTES } from './fields.js';
import type { Attributes, Member } from './member.js';
import { Plan } from './plan.js';
import { BSD_LONG_NAME, encodeHeader, HEADER_BYTES, MAGIC, type Records } from './records.js';
import { NO_SYMBOLS } from './symbol-list.js';
import { attachSymbols, fitsNarrowIndex, joinNames, type SymbolTable } from './symbol-table.js';

/** Old BSD linkers warn when the index is older than the file, so it is dated ahead, as ranlib does. */
const SECONDS_AHEAD = 60;

export interface RanlibStyle {
  word: WordSize;
  sorted: boolean;
  /** The target's. Undefined until an entry or an object shows which that is. */
  order: ByteOrder | undefined;
  /** The bytes that the name takes after the header, or 0 when it is inside. */
  prefixBytes: number;
  dated: boolean;
  attributes: Attributes;
}

/** `#1/20` is the one spelling of an unsorted index that both GNU ld and LLVM know. */
export const PLAIN_RANLIB: RanlibStyle = {
  word: 4,
  sorted: false,
  order: undefined,
  prefixBytes: 20,
  dated: true,
  attributes: ZERO_ATTRIBUTES,
};

type Ranlib = Pick<ParsedMembers, 'hasIndex' | 'indexFault'> & { style: RanlibStyle };

/** `otherwise` is the style for an archive that has no index yet. */
export function readRanlib({ view, members, tables: [table], ending }: Records, otherwise: RanlibStyle): Ranlib {
  if (!table) return { hasIndex: false, style: otherwise };
  const style: RanlibStyle = {
    word: table.name.includes('_64') ? 8 : 4,
    sorted: table.name.endsWith('SORTED'),
    order: undefined,
    prefixBytes: table.header.length - HEADER_BYTES,
    dated: table.mtime !== 0,
    attributes: table,
  };
  const indexFault = attachSymbols(
    view,
    members,
    () => {
      const data = new View(table);
      const order = byteOrderOf(data, style.word);
      const entries = readEntries(data, style.word, order);
      if (entries.names.length > 0) style.order = order;
      return entries;
    },
    ending.at,
  );
  return { hasIndex: true, indexFault, style };
}

/** Nothing records the order, but only in the right one do the two sizes add up to the table. */
function byteOrderOf(data: View, word: WordSize): ByteOrder {
  const slackIn = (order: ByteOrder): number => {
    const listBytes = data.words(0, word, order, 'the size of the index').word(0, word);
    const namesAt = listBytes + 2 * word;
    if (listBytes % (2 * word) !== 0 || namesAt > data.size) return Number.POSITIVE_INFINITY;
    const slack = data.size - namesAt - data.words(namesAt - word, word, order, 'the size of the names').word(0, word);
    return slack < 0 ? Number.POSITIVE_INFINITY : slack;
  };
  return (['little', 'big', 'middle'] as const).reduce((best, order) =>
    slackIn(order) < slackIn(best) ? order : best,
  );
}

function readEntries(data: View, word: WordSize, order: ByteOrder): SymbolTable {
  const listBytes = data.words(0, word, order, 'the size of the index').word(0, word);
  const list = data.words(word, listBytes + word, order, 'the list of symbols');
  const names = data.strings(listBytes + 2 * word, list.word(listBytes, word), 'the symbol names');
  const table: SymbolTable = { names: [], offsets: [] };
  for (let at = 0; at + 2 * word <= listBytes; at += 2 * word) {
    table.names.push(names.at(list.word(at, word)));
    table.offsets.push(list.word(at + word, word));
  }
  return table;
}

/** Puts the magic and the index before `body`, which then starts at a multiple of 8 if the name is a prefix. */
export function withRanlib(body: Plan, wanted: RanlibStyle, options: WriteOptions): Plan {
  const plan = new Plan().text(MAGIC);
  if (!options.index) return plan.append(body);
  const entries = collectSymbols(body);
  // A binary search would find any one of a symbol's definers, so Apple's ranlib sorts only when each has one.
  const style = { ...wanted, sorted: wanted.sorted && new Set(entries.names).size === entries.names.length };
  const table = style.sorted ? sortByName(entries) : entries;
  const joined = joinNames(table.names);
  const names = joined + '\0'.repeat(paddingFor(joined.length, 8));
  const headerWith = (word: WordSize): ByteString =>
    encodeRanlibHeader({ ...style, word }, (2 * table.names.length + 2) * word + names.length, options);
  const bodyAt = (word: WordSize): number =>
    MAGIC.length + headerWith(word).length + (2 * table.names.length + 2) * word + names.length;
  const word = fitsNarrowIndex(body.placements, bodyAt(style.word), options.wideOffset) ? style.word : 8;
  // As in cctools, the recorded size counts the padding up to a multiple of 4 only.
  const namesBytes = joined.length + paddingFor(joined.length, 4);
  const list = encodeList(table, word, style.order ?? targetOrderOf(body), bodyAt(word), namesBytes);
  return plan.text(headerWith(word)).bytes(list).text(names).append(body);
}

/** The entries of placed members, in member order. */
function collectSymbols({ placements }: Plan): SymbolTable {
  const names: ByteString[] = [];
  const offsets: number[] = [];
  for (const { member, headerOffset } of placements) {
    for (const name of member.symbols ?? NO_SYMBOLS) {
      names.push(name);
      offsets.push(headerOffset);
    }
  }
  return { names, offsets };
}

function sortByName({ names, offsets }: SymbolTable): SymbolTable {
  const entries = names.map((name, i) => ({ name, offset: offsets[i] ?? 0 }));
  entries.sort((a, b) => compareBytes(a.name, b.name));
  return { names: entries.map((entry) => entry.name), offsets: entries.map((entry) => entry.offset) };
}

function targetOrderOf({ placements }: Plan): ByteOrder {
  const object: Member | undefined = placements.find(({ member }) => objectFormatOf(member))?.member;
  return (object && traitsOf(object)?.byteOrder) ?? 'little';
}

function encodeRanlibHeader(style: RanlibStyle, size: number, { deterministic }: WriteOptions): ByteString {
  const name = `__.SYMDEF${style.word === 8 ? '_64' : ''}${style.sorted ? ' SORTED' : ''}`;
  const mtime = style.dated ? Math.floor(Date.now() / 1000) + SECONDS_AHEAD : 0;
  const { uid, gid, mode } = style.attributes;
  const attributes = deterministic ? ZERO_ATTRIBUTES : { mtime, uid, gid, mode };
  if (style.prefixBytes === 0 && name.length <= 16) return encodeHeader(name, attributes, size);
  const least = Math.max(style.prefixBytes, name.length);
  const prefixBytes = least + paddingFor(HEADER_BYTES + least, 8);
  return encodeHeader(BSD_LONG_NAME + prefixBytes, attributes, prefixBytes + size) + name.padEnd(prefixBytes, '\0');
}

function encodeList(table: SymbolTable, word: WordSize, order: ByteOrder, shift: number, namesBytes: number): Buffer {
  const listBytes = 2 * word * table.names.length;
  const words = new Words(Buffer.allocUnsafe(listBytes + 2 * word), order);
  words.setWord(0, word, listBytes);
  let nameAt = 0;
  table.names.forEach((name, i) => {
    words.setWord((2 * i + 1) * word, word, nameAt);
    words.setWord((2 * i + 2) * word, word, (table.offsets[i] ?? 0) + shift);
    nameAt += name.length + 1;
  });
  words.setWord(listBytes + word, word, namesBytes);
  return words.bytes;
}

// What all indexes have in common, and the System V encoding that COFF and AIX use too: a big-endian count,
// that many header offsets, then the names.
import { type ByteString, quote } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { type WordSize, Words } from '../bytes/words.js';
import { ArchiveError, isDamage } from '../errors.js';
import { LIMITS } from '../limits.js';
import { headerOffsetOf, type Member } from './member.js';
import { type Placement, Plan } from './plan.js';
import { NO_SYMBOLS, PackedNames, type SymbolList } from './symbol-list.js';

/** Index entries as two lists of one length, which is far smaller than an object for each. */
export interface SymbolTable<Names = ByteString[]> {
  names: Names;
  offsets: number[];
}

type StoredTable = SymbolTable<ByteString[] | PackedNames>;

export function readSystemVTable(data: Member | View, word: WordSize): StoredTable {
  const view = new View(data);
  if (view.size === 0) return { names: [], offsets: [] };
  const count = view.words(0, word, 'big', 'the symbol count').word(0, word);
  const words = view.words(word, count * word, 'big', 'the list of symbol offsets');
  const offsets = new Array<number>(count);
  for (let i = 0; i < count; i++) offsets[i] = words.word(i * word, word);
  return { names: PackedNames.read(view, (count + 1) * word, count, 'the symbol table'), offsets };
}

/**
 * Gives each member its entries. A table that makes no sense leaves the members readable, so the fault is
 * returned, not thrown. Only entries past the `end` of the last member are fatal: they prove that members are missing.
 */
export function attachSymbols(
  archive: View,
  members: readonly Member[],
  read: () => StoredTable,
  end = archive.size,
): string | undefined {
  const byOffset = new Map<number | undefined, Member>();
  members.forEach((member) => {
    member.symbols ??= NO_SYMBOLS;
    byOffset.set(headerOffsetOf(member) - archive.offset, member);
  });
  let table: StoredTable;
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
    else {
      // A sorted index scatters a member's entries. Until this returns, its list is ours alone to extend.
      const list = Array.isArray(member.symbols) ? member.symbols : [...(member.symbols as SymbolList)];
      for (const name of names.slice(start, stop)) list.push(name);
      member.symbols = list;
    }
  }

  const [first] = strays;
  if (first === undefined) return undefined;
  const [name = ''] = names.slice(first, first + 1);
  const entry = `the index puts ${quote(name)} at offset ${offsets[first]}`;
  if (strays.every((stray) => (offsets[stray] ?? 0) >= Math.min(end, archive.size))) {
    throw archive.fault(archive.size, `cut short: ${entry}`);
  }
  return `${entry}, where no member starts`;
}

export function joinNames(names: readonly ByteString[]): ByteString {
  const joined = names.concat('').join('\0');
  checkTableSize(joined.length);
  return joined;
}

function checkTableSize(bytes: number): void {
  // We never write a table that we would refuse to read.
  if (bytes > LIMITS.tableBytes) throw new ArchiveError('EFBIG', `a table would be over ${LIMITS.tableBytes} bytes`);
}

/** The System V table for placed members. `lists` are their entries, where those are not all of their own. */
export class SystemVTable {
  readonly count: number = 0;
  private readonly names = new Plan();

  constructor(
    private readonly placements: readonly Placement[],
    private readonly lists = placements.map(({ member }) => member.symbols ?? NO_SYMBOLS),
  ) {
    for (const list of lists) {
      this.count += list.length;
      if (list instanceof PackedNames) this.names.copy(list);
      else if (list.length > 0) this.names.text(joinNames([...list]));
    }
    checkTableSize(this.names.size);
  }

  sizeWith(word: WordSize): number {
    return (this.count + 1) * word + this.names.size;
  }

  /** Each offset is moved by `shift`. */
  encode(word: WordSize, shift: number): Plan {
    const words = new Words(Buffer.allocUnsafe((this.count + 1) * word), 'big');
    words.setWord(0, word, this.count);
    let at = word;
    this.placements.forEach(({ headerOffset }, i) => {
      const end = at + (this.lists[i] as SymbolList).length * word;
      for (; at < end; at += word) words.setWord(at, word, headerOffset + shift);
    });
    return new Plan().bytes(words.bytes).append(this.names);
  }
}

/** Whether a 32-bit index can reach every member once `shift` bytes are put in front. */
export function fitsNarrowIndex(placements: readonly Placement[], shift: number, wideOffset: number): boolean {
  return shift + (placements.at(-1)?.headerOffset ?? 0) < wideOffset;
}

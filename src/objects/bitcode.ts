// LLVM writes a ready-made symbol table for linkers beside the IR, so the IR itself is never decoded.
import type { Extent } from '../bytes/source.js';
import { type StringTable, View } from '../bytes/view.js';
import type { Words } from '../bytes/words.js';
import { type Definition, type ObjectFormat, OpaqueObject } from './object-format.js';
import { systemOfTriple, traitsOfTriple } from './triple.js';

const MAGIC = 0xdec04342;
/** Darwin puts a header in front. */
const WRAPPER = { magic: 0x0b17c0de, bytes: 20, offset: 8, size: 12 } as const;
const MIN_BYTES = 64;
const BLOCK = { strings: 23, symbols: 25 } as const;
const ABBREVIATION = { enterBlock: 1, define: 2, firstDefined: 4, blobEncoding: 5 } as const;
const TABLE = { headerBytes: 52, symbolsAt: 28, symbolCount: 32, triple: 44 } as const;
const SYMBOL = { bytes: 24, comdat: 16, flags: 20, noComdat: 0xffffffff } as const;
const FLAG = { undefined: 1 << 3, weak: 1 << 4, common: 1 << 5, global: 1 << 10, formatSpecific: 1 << 11 } as const;

export const bitcode: ObjectFormat = {
  name: 'LLVM bitcode',
  matches: (head) => head.readUInt32LE(0) === MAGIC || head.readUInt32LE(0) === WRAPPER.magic,

  traits: (object) => traitsOfTriple(tripleOf(object)),
  system: (object) => systemOfTriple(tripleOf(object)),

  definitions(object, needs) {
    const { table, header, strings } = readTables(object);
    const tableBytes = header.u32(TABLE.symbolCount) * SYMBOL.bytes;
    const symbols = table.words(header.u32(TABLE.symbolsAt), tableBytes, 'little', 'the list of symbols');
    const definitions: Definition[] = [];
    for (let at = 0; at < tableBytes; at += SYMBOL.bytes) {
      const flags = symbols.u32(at + SYMBOL.flags);
      if (!(flags & FLAG.global) || flags & FLAG.formatSpecific) continue;
      const name = strings.sized(symbols.u32(at), symbols.u32(at + 4));
      const strong = !(flags & (FLAG.weak | FLAG.common)) && symbols.u32(at + SYMBOL.comdat) === SYMBOL.noComdat;
      if (!(flags & FLAG.undefined)) definitions.push({ name, strong });
      else if (!(flags & FLAG.weak)) needs?.push(name);
    }
    return definitions;
  },
};

/** Only bitcode for Apple's systems has the wrapper. */
export function isWrapped(data: Extent): boolean {
  return data.size >= 4 && new View(data).head(4).readUInt32LE() === WRAPPER.magic;
}

function tripleOf(object: View): string {
  const { header, strings } = readTables(object);
  return strings.sized(header.u32(TABLE.triple), header.u32(TABLE.triple + 4));
}

function unwrap(object: View): View {
  if (object.words(0, 4, 'little', 'the bitcode magic').u32(0) === MAGIC) return object;
  const wrapper = object.words(0, WRAPPER.bytes, 'little', 'the bitcode wrapper');
  return object.part(wrapper.u32(WRAPPER.offset), wrapper.u32(WRAPPER.size), 'the wrapped bitcode');
}

function readTables(object: View): { table: View; header: Words; strings: StringTable } {
  const stream = unwrap(object);
  const bits = new Bits(stream, 32);
  let table: View | undefined;
  // Fewer than eight bytes can't be a block: they are padding.
  while (bits.byteOffset + 8 < stream.size && bits.fixed(2) === ABBREVIATION.enterBlock) {
    const id = bits.variable(8);
    const abbreviationWidth = bits.variable(4);
    bits.align();
    const block = bits.take(bits.fixed(32) * 4, 'a bitcode block');
    if (id === BLOCK.symbols) table = blobOf(block, abbreviationWidth);
    if (id === BLOCK.strings && table) {
      const strings = blobOf(block, abbreviationWidth);
      const header = table.words(0, TABLE.headerBytes, 'little', "the symbol table's header");
      return { table, header, strings: strings.strings(0, strings.size, 'the string table') };
    }
  }
  if (table) throw stream.fault(stream.size, 'cut short: the string table is missing');
  if (stream.size < MIN_BYTES) throw stream.fault(stream.size, 'cut short: it has no module');
  throw new OpaqueObject('it has no symbol table; LLVM writes one from version 5 on, when the target is known');
}

/** Both tables are a block that defines one abbreviation (a literal code, then a blob) and uses it once. */
function blobOf(block: View, abbreviationWidth: number): View {
  const bits = new Bits(block, 0);
  const asExpected =
    abbreviationWidth <= 32 &&
    bits.fixed(abbreviationWidth) === ABBREVIATION.define &&
    bits.variable(5) === 2 &&
    bits.fixed(1) === 1 &&
    bits.variable(8) === 1 &&
    bits.fixed(1) === 0 &&
    bits.fixed(3) === ABBREVIATION.blobEncoding &&
    bits.fixed(abbreviationWidth) === ABBREVIATION.firstDefined;
  if (!asExpected) throw block.fault(0, 'a table block does not hold a blob');
  const length = bits.variable(6);
  bits.align();
  return bits.take(length, 'a blob');
}

class Bits {
  constructor(
    private readonly view: View,
    private position: number,
  ) {}

  get byteOffset(): number {
    return Math.floor(this.position / 8);
  }

  fixed(width: number): number {
    let value = 0;
    for (let bit = 0; bit < width; bit++, this.position++) {
      const byte = this.view.text(this.byteOffset, 1, 'the bit stream').charCodeAt(0);
      value += ((byte >> (this.position % 8)) & 1) * 2 ** bit;
    }
    return value;
  }

  /** Chunks of `width` bits, whose top bit says that another follows. */
  variable(width: number): number {
    const more = 2 ** (width - 1);
    for (let value = 0, scale = 1; scale < 2 ** 40; scale *= more) {
      const chunk = this.fixed(width);
      value += (chunk % more) * scale;
      if (chunk < more) return value;
    }
    throw this.view.fault(this.byteOffset, 'a number in the bit stream is too long');
  }

  align(): void {
    this.position = Math.ceil(this.position / 32) * 32;
  }

  take(length: number, what: string): View {
    const part = this.view.part(this.byteOffset, length, what);
    this.position += length * 8;
    return part;
  }
}

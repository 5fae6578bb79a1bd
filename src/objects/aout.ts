// a.out does not say what its byte order or word size is, and NetBSD keeps the magic in network order whatever the
// rest is in. So each layout is tried in turn, and the one whose sizes add up to the file is taken.
import { type ByteString, untilNul } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import type { ByteOrder } from '../bytes/words.js';
import type { Definition, ObjectFormat } from './object-format.js';

const OMAGIC = 0o407;
const HEADER_32 = { bytes: 32, symbolBytes: 16, sizesBeforeSymbols: [4, 8, 24, 28] } as const;
const SYMBOL_32 = { bytes: 12, type: 4, other: 5, value: 8 } as const;
const HEADER_16 = { bytes: 16, text: 2, data: 4, symbolBytes: 8, relocationStripped: 14 } as const;
/** Version 7 keeps eight bytes of name in the symbol. 2.11BSD has a string table. */
const SYMBOL_V7 = { bytes: 12, type: 8, value: 10 } as const;
const SYMBOL_211 = { bytes: 8, type: 4, value: 6 } as const;

const N_EXT = 0x01;
const N_FN = 0x1f;
const GNU_WEAK = { undefined: 0x0d, first: 0x0e, last: 0x11 } as const;
const NETBSD_BIND_WEAK = 2;
const PDP11_EXTERNAL = 0o40;

interface Layout {
  order: ByteOrder;
  symbolsAt: number;
  symbolBytes: number;
  namesBytes: number;
}

export const aout: ObjectFormat = {
  name: 'a.out',
  matches: (head, file) =>
    (head.readUInt16LE(0) === OMAGIC || head.readUInt16BE(2) === OMAGIC) && findLayout(file) !== undefined,
  traits: (object) => ({ byteOrder: layoutOf(object).order }),

  definitions(object, needs) {
    const layout = layoutOf(object);
    return (layout.order === 'middle' ? pdp11Definitions : definitions32)(object, layout, needs);
  },
};

function layoutOf(object: View): Layout {
  const layout = findLayout(object);
  if (!layout) throw object.fault(0, 'the sizes in the a.out header do not add up to the file');
  return layout;
}

function findLayout(object: View): Layout | undefined {
  if (object.size < HEADER_16.bytes) return undefined;
  for (const order of ['little', 'big', 'middle'] as const) {
    const table = order === 'middle' ? locateSymbols16(object) : locateSymbols32(object, order);
    if (!table) continue;
    const namesAt = table.symbolsAt + table.symbolBytes;
    const namesBytes = namesAt + 4 <= object.size ? object.words(namesAt, 4, order, 'the symbol names').u32(0) : 0;
    const spare = object.size - namesAt - namesBytes;
    if (spare >= 0 && spare < 8) return { order, ...table, namesBytes };
  }
  return undefined;
}

type SymbolTable = Pick<Layout, 'symbolsAt' | 'symbolBytes'>;

function locateSymbols32(object: View, order: ByteOrder): SymbolTable | undefined {
  if (object.size < HEADER_32.bytes) return undefined;
  const header = object.words(0, HEADER_32.bytes, order, 'the a.out header');
  const symbolsAt = HEADER_32.sizesBeforeSymbols.reduce<number>((sum, at) => sum + header.u32(at), HEADER_32.bytes);
  return { symbolsAt, symbolBytes: header.u32(HEADER_32.symbolBytes) };
}

function locateSymbols16(object: View): SymbolTable {
  const header = object.words(0, HEADER_16.bytes, 'middle', 'the a.out header');
  const image = header.u16(HEADER_16.text) + header.u16(HEADER_16.data);
  const relocation = header.u16(HEADER_16.relocationStripped) ? 0 : image;
  return { symbolsAt: HEADER_16.bytes + image + relocation, symbolBytes: header.u16(HEADER_16.symbolBytes) };
}

function definitions32(object: View, layout: Layout, needs?: ByteString[]): Definition[] {
  const { order, symbolsAt, symbolBytes, namesBytes } = layout;
  const symbols = object.words(symbolsAt, symbolBytes, order, 'the symbol table');
  const names = object.strings(symbolsAt + symbolBytes, namesBytes, 'the symbol names');
  const definitions: Definition[] = [];
  for (let at = 0; at + SYMBOL_32.bytes <= symbolBytes; at += SYMBOL_32.bytes) {
    const type = symbols.u8(at + SYMBOL_32.type);
    const gnuWeak = type >= GNU_WEAK.first && type <= GNU_WEAK.last;
    // From N_FN up come file names and debugging entries.
    if (type >= N_FN || type === GNU_WEAK.undefined || !(gnuWeak || type & N_EXT)) continue;
    const weak = gnuWeak || symbols.u8(at + SYMBOL_32.other) >> 4 === NETBSD_BIND_WEAK;
    if (type !== N_EXT || symbols.u32(at + SYMBOL_32.value) !== 0) {
      definitions.push({ name: names.at(symbols.u32(at)), strong: !weak && type !== N_EXT });
    } else if (!weak) needs?.push(names.at(symbols.u32(at)));
  }
  return definitions;
}

function pdp11Definitions(object: View, layout: Layout, needs?: ByteString[]): Definition[] {
  const { symbolsAt, symbolBytes, namesBytes } = layout;
  const symbols = object.words(symbolsAt, symbolBytes, 'middle', 'the symbol table');
  const names = object.strings(symbolsAt + symbolBytes, namesBytes, 'the symbol names');
  const field = namesBytes === 0 ? SYMBOL_V7 : SYMBOL_211;
  const definitions: Definition[] = [];
  for (let at = 0; at + field.bytes <= symbolBytes; at += field.bytes) {
    const type = symbols.u8(at + field.type);
    if (!(type & PDP11_EXTERNAL)) continue;
    const name =
      field === SYMBOL_V7 ? untilNul(symbols.bytes.toString('latin1', at, at + 8)) : names.at(symbols.u32(at));
    if (type === PDP11_EXTERNAL && symbols.u16(at + field.value) === 0) needs?.push(name);
    else definitions.push({ name, strong: type !== PDP11_EXTERNAL });
  }
  return definitions;
}

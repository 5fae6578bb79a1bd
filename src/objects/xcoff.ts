import type { View } from '../bytes/view.js';
import type { Words } from '../bytes/words.js';
import { isPlausibleHeader, readLongNames, symbolName } from './coff-family.js';
import type { Definition, ObjectFormat } from './object-format.js';

const MAGIC_32 = 0x01df;
/** The first is AIX 4.3's. */
const MAGICS_64 = [0x01ef, 0x01f7];
const HEADER = {
  bytes32: 20,
  bytes64: 24,
  sectionCount: 2,
  symbolsAt: 8,
  count32: 12,
  count64: 20,
  auxiliaryBytes: 16,
} as const;
const AUXILIARY = { loaderSection: 40, textAlignment: 44, dataAlignment: 46, bytesNeeded: 48 } as const;
const SYMBOL = { bytes: 18, name64: 8, section: 12, storageClass: 16, auxiliaryCount: 17, csectType: 10 } as const;

const C_EXT = 2;
const C_WEAKEXT = 111;
const XTY_CM = 3;
const LOG2_PAGE = 12;

export const xcoff: ObjectFormat = {
  name: 'XCOFF',

  matches(head, { size }) {
    const is64 = MAGICS_64.includes(head.readUInt16BE(0));
    if (!is64 && head.readUInt16BE(0) !== MAGIC_32) return false;
    // The high half of a 64-bit offset is zero in any real object.
    if (is64 && head.readUInt32BE(HEADER.symbolsAt) !== 0) return false;
    return isPlausibleHeader(size, {
      bytes: is64 ? HEADER.bytes64 : HEADER.bytes32,
      sectionCount: head.readUInt16BE(HEADER.sectionCount),
      optionalBytes: head.readUInt16BE(HEADER.auxiliaryBytes),
      symbolsAt: head.readUInt32BE(HEADER.symbolsAt + (is64 ? 4 : 0)),
    });
  },

  traits(object) {
    const { header, is64 } = readHeader(object);
    return {
      byteOrder: 'big',
      is64,
      machine: `XCOFF ${is64 ? 'ppc64' : 'ppc'}`,
      alignment: loaderAlignment(object, header, is64),
    };
  },

  definitions(object, needs) {
    const { header, is64 } = readHeader(object);
    const start = header.word(HEADER.symbolsAt, is64 ? 8 : 4);
    if (start === 0) return [];
    const tableBytes = header.u32(is64 ? HEADER.count64 : HEADER.count32) * SYMBOL.bytes;
    const symbols = object.words(start, tableBytes, 'big', 'the symbol table');
    const longNames = readLongNames(object, start + tableBytes, 'big');
    const definitions: Definition[] = [];
    for (let at = 0, last = 0; at < tableBytes; at = last + SYMBOL.bytes) {
      last = at + symbols.u8(at + SYMBOL.auxiliaryCount) * SYMBOL.bytes;
      if (last >= tableBytes) throw object.fault(start + at, "a symbol's auxiliary records run past the table");
      const storageClass = symbols.u8(at + SYMBOL.storageClass);
      if (storageClass !== C_EXT && storageClass !== C_WEAKEXT) continue;
      const isCommon = last > at && (symbols.u8(last + SYMBOL.csectType) & 7) === XTY_CM;
      const name = is64 ? longNames.at(symbols.u32(at + SYMBOL.name64)) : symbolName(symbols, at, longNames);
      const isDefined = symbols.u16(at + SYMBOL.section) !== 0;
      if (isDefined) definitions.push({ name, strong: storageClass === C_EXT && !isCommon });
      else if (storageClass === C_EXT) needs?.push(name);
    }
    return definitions;
  },
};

function readHeader(object: View): { header: Words; is64: boolean } {
  const is64 = object.words(0, 2, 'big', 'the XCOFF magic').u16(0) !== MAGIC_32;
  return { header: object.words(0, is64 ? HEADER.bytes64 : HEADER.bytes32, 'big', 'the XCOFF header'), is64 };
}

function loaderAlignment(object: View, header: Words, is64: boolean): number | undefined {
  if (header.u16(HEADER.auxiliaryBytes) < AUXILIARY.bytesNeeded) return undefined;
  const auxiliary = object.words(header.bytes.length, AUXILIARY.bytesNeeded, 'big', 'the auxiliary header');
  if (auxiliary.u16(AUXILIARY.loaderSection) === 0) return undefined;
  const wanted = Math.max(auxiliary.u16(AUXILIARY.textAlignment), auxiliary.u16(AUXILIARY.dataAlignment));
  // Asked for more than a page, llvm-ar gives a 64-bit object a page and a 32-bit one a word.
  if (wanted > LOG2_PAGE) return is64 ? 2 ** LOG2_PAGE : 4;
  return 2 ** wanted;
}

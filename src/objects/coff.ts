import type { ByteString } from '../bytes/text.js';
import type { StringTable, View } from '../bytes/view.js';
import type { Words } from '../bytes/words.js';
import { isPlausibleHeader, readLongNames, symbolName } from './coff-family.js';
import { importDefinitions } from './coff-imports.js';
import { isLtoSymbolTable, withLtoDefinitions } from './gcc-lto.js';
import { type Definition, type ObjectFormat, OpaqueObject } from './object-format.js';

const MACHINES = new Map([
  [0x14c, 'i386'],
  [0x8664, 'x86_64'],
  [0x200, 'ia64'],
  [0x1c0, 'arm'],
  [0x1c2, 'arm'],
  [0x1c4, 'arm'],
  [0xaa64, 'arm64'],
  [0xa641, 'arm64ec'],
  [0xa64e, 'arm64ec'],
  [0x166, 'mips'],
  [0x184, 'alpha'],
  [0x1a2, 'sh'],
  [0x1a6, 'sh'],
  [0x1f0, 'ppc'],
  [0x1f2, 'ppc'],
  [0x5032, 'riscv32'],
  [0x5064, 'riscv64'],
  [0x6264, 'loongarch64'],
]);

const REGULAR = { headerBytes: 20, sectionCount: 2, symbolsAt: 8, symbolCount: 12, symbolBytes: 18 } as const;
const BIGOBJ = { headerBytes: 56, sectionCount: 44, symbolsAt: 48, symbolCount: 52, symbolBytes: 20 } as const;
const OPTIONAL_HEADER_SIZE = 16;
/** Bigobj files and short imports both start 00 00 ff ff, and differ from the version on. */
const ANONYMOUS = { signature: 0x0000ffff, version: 4, machine: 6, classId: 12 } as const;
const BIGOBJ_CLASS_ID = 'c7a1bad1eebaa94baf20faf66aa4dcb8';
const SECTION = { bytes: 40, size: 16, dataAt: 20, flags: 36, comdat: 0x1000 } as const;
const SYMBOL = { value: 8, section: 12 } as const;

/** In the auxiliary record of a section's own symbol. */
const SELECTION = { at: 14, noDuplicates: 1 } as const;

const CLASS_EXTERNAL = 2;
const CLASS_STATIC = 3;
const CLASS_WEAK_EXTERNAL = 105;
const WEAK_SEARCH_ALIAS = 3;
/** What a weak symbol falls back on. The assembler makes these up. */
const WEAK_DEFAULT = /^\.weak\./;

export const coff: ObjectFormat = {
  name: 'COFF',

  matches(head, { size }) {
    if (head.readUInt32BE(0) === ANONYMOUS.signature) return MACHINES.has(head.readUInt16LE(ANONYMOUS.machine));
    const machine = head.readUInt16LE(0);
    if (machine !== 0 && !MACHINES.has(machine)) return false;
    const sectionCount = head.readUInt16LE(REGULAR.sectionCount);
    const optionalBytes = head.readUInt16LE(OPTIONAL_HEADER_SIZE);
    const symbolsAt = head.readUInt32LE(REGULAR.symbolsAt);
    if (!isPlausibleHeader(size, { bytes: REGULAR.headerBytes, sectionCount, optionalBytes, symbolsAt })) return false;
    const next = head.toString('latin1', REGULAR.headerBytes, REGULAR.headerBytes + 1);
    // Objects that suit any machine start with zeros, as many other files do.
    if (machine === 0) return optionalBytes === 0 && next === '.';
    return optionalBytes > 0 || sectionCount === 0 || /[!-~]/.test(next);
  },

  traits(object) {
    const cpu = cpuOf(object);
    return { byteOrder: 'little', machine: cpu && `COFF ${cpu}` };
  },

  definitions(object, needs) {
    if (!isAnonymous(object)) return objectDefinitions(object, REGULAR, needs);
    if (object.words(ANONYMOUS.version, 2, 'little', 'the version').u16(0) === 0) {
      return importDefinitions(object, cpuOf(object) === 'arm64ec');
    }
    if (object.bytes(ANONYMOUS.classId, 16, 'the class id').toString('hex') === BIGOBJ_CLASS_ID) {
      return objectDefinitions(object, BIGOBJ, needs);
    }
    throw new OpaqueObject("it is in the private format of Microsoft's /GL option");
  },
};

function isAnonymous(object: View): boolean {
  return object.words(0, 4, 'big', 'the COFF header').u32(0) === ANONYMOUS.signature;
}

function cpuOf(object: View): string | undefined {
  return MACHINES.get(object.words(0, 8, 'little', 'the COFF header').u16(isAnonymous(object) ? ANONYMOUS.machine : 0));
}

function objectDefinitions(object: View, layout: typeof REGULAR | typeof BIGOBJ, needs?: ByteString[]): Definition[] {
  const header = object.words(0, layout.headerBytes, 'little', 'the COFF header');
  const start = header.u32(layout.symbolsAt);
  if (start === 0) return [];
  const sectionCount = layout === BIGOBJ ? header.u32(layout.sectionCount) : header.u16(layout.sectionCount);
  // The import descriptors of old Microsoft libraries have an optional header.
  const sectionsAt = layout.headerBytes + (layout === BIGOBJ ? 0 : header.u16(OPTIONAL_HEADER_SIZE));
  const sections = object.words(sectionsAt, sectionCount * SECTION.bytes, 'little', 'the section table');
  const isComdat = (section: number): boolean =>
    section <= sectionCount && (sections.u32((section - 1) * SECTION.bytes + SECTION.flags) & SECTION.comdat) !== 0;
  const tableBytes = header.u32(layout.symbolCount) * layout.symbolBytes;
  const symbols = object.words(start, tableBytes, 'little', 'the symbol table');
  const longNames = readLongNames(object, start + tableBytes, 'little');

  const absolute = layout === BIGOBJ ? 0xffffffff : 0xffff;
  // `/Gy` puts each plain function in a COMDAT, which then allows no duplicate.
  const exclusive = new Set<number>();

  const definitions: Definition[] = [];
  for (let at = 0, next = 0; at < tableBytes; at = next) {
    const auxiliaryAt = at + layout.symbolBytes;
    const storageClass = symbols.u8(auxiliaryAt - 2);
    next = auxiliaryAt + symbols.u8(auxiliaryAt - 1) * layout.symbolBytes;
    if (next > tableBytes) throw object.fault(start + at, "a symbol's auxiliary records run past the table");
    const section = layout === BIGOBJ ? symbols.u32(at + SYMBOL.section) : symbols.u16(at + SYMBOL.section);
    const value = symbols.u32(at + SYMBOL.value);
    const hasAuxiliary = next > auxiliaryAt;
    if (storageClass === CLASS_STATIC && hasAuxiliary) {
      if (symbols.u8(auxiliaryAt + SELECTION.at) === SELECTION.noDuplicates) exclusive.add(section);
    } else if (storageClass === CLASS_WEAK_EXTERNAL && hasAuxiliary) {
      const isAlias = symbols.u32(auxiliaryAt + 4) === WEAK_SEARCH_ALIAS;
      if (isAlias) definitions.push({ name: symbolName(symbols, at, longNames), strong: false });
    } else if (storageClass === CLASS_EXTERNAL && section === 0 && value === 0) {
      needs?.push(symbolName(symbols, at, longNames));
    } else if (storageClass === CLASS_EXTERNAL) {
      const name = symbolName(symbols, at, longNames);
      const strong = section !== 0 && (!isComdat(section) || exclusive.has(section)) && !WEAK_DEFAULT.test(name);
      definitions.push(section === absolute ? { name, strong, constant: value } : { name, strong });
    }
  }
  return withLtoDefinitions(object, ltoTables(sections, longNames), definitions, needs);
}

/** A section with a long name is called `/N`, by the name's offset among those of the symbols. */
function ltoTables(sections: Words, longNames: StringTable): { offset: number; size: number }[] {
  const tables = [];
  for (let at = 0; at < sections.bytes.length; at += SECTION.bytes) {
    const name = sections.bytes.toString('latin1', at, at + 8);
    if (name[0] === '/' && isLtoSymbolTable(longNames.text, Number.parseInt(name.slice(1), 10))) {
      tables.push({ offset: sections.u32(at + SECTION.dataAt), size: sections.u32(at + SECTION.size) });
    }
  }
  return tables;
}

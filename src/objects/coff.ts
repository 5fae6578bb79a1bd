import type { View } from '../bytes/view.js';
import { readLongNames, symbolName } from './coff-names.js';
import { type Definition, type ObjectFormat, OpaqueObject } from './object-format.js';

const ARM64EC_MACHINES = [0xa641, 0xa64e];
const MACHINES = new Set([
  ...[0x14c, 0x8664, 0x200], // x86, x64, Itanium
  ...[0x1c0, 0x1c2, 0x1c4, 0xaa64, ...ARM64EC_MACHINES], // ARM
  ...[0x166, 0x184, 0x1a2, 0x1a6, 0x1f0, 0x1f2, 0x5032, 0x5064, 0x6264], // MIPS, Alpha, SH, PowerPC, RISC-V, LoongArch
]);

const REGULAR = { headerBytes: 20, sectionCount: 2, symbolsAt: 8, symbolCount: 12, symbolBytes: 18 } as const;
const BIGOBJ = { headerBytes: 56, sectionCount: 44, symbolsAt: 48, symbolCount: 52, symbolBytes: 20 } as const;
const OPTIONAL_HEADER_SIZE = 16;
/** Bigobj files and short imports both start 00 00 ff ff, and differ from the version on. */
const ANONYMOUS = { signature: 0x0000ffff, version: 4, machine: 6, classId: 12 } as const;
const BIGOBJ_CLASS_ID = 'c7a1bad1eebaa94baf20faf66aa4dcb8';
const IMPORT = { headerBytes: 20, namesBytes: 12, type: 18, typeData: 1 } as const;
const SECTION = { bytes: 40, flags: 36, comdat: 0x1000 } as const;
const SYMBOL = { value: 8, section: 12 } as const;

const CLASS_EXTERNAL = 2;
const CLASS_WEAK_EXTERNAL = 105;
const WEAK_SEARCH_ALIAS = 3;

export const coff: ObjectFormat = {
  name: 'COFF',

  matches(head) {
    if (head.readUInt32BE(0) === ANONYMOUS.signature) return MACHINES.has(head.readUInt16LE(ANONYMOUS.machine));
    if (head.readUInt16LE(OPTIONAL_HEADER_SIZE) !== 0) return false;
    const machine = head.readUInt16LE(0);
    // Objects that suit any machine start with zeros, as many other files do: look for a section name too.
    return machine === 0 ? head.toString('latin1', 20, 21) === '.' : MACHINES.has(machine);
  },

  traits(object) {
    const header = object.words(0, 8, 'little', 'the COFF header');
    const machine = header.u16(isAnonymous(object) ? ANONYMOUS.machine : 0);
    return { byteOrder: 'little', isArm64ec: ARM64EC_MACHINES.includes(machine) };
  },

  definitions(object) {
    if (!isAnonymous(object)) return objectDefinitions(object, REGULAR);
    if (object.words(ANONYMOUS.version, 2, 'little', 'the version').u16(0) === 0) return importDefinitions(object);
    if (object.bytes(ANONYMOUS.classId, 16, 'the class id').toString('hex') === BIGOBJ_CLASS_ID) {
      return objectDefinitions(object, BIGOBJ);
    }
    throw new OpaqueObject("it is in the private format of Microsoft's /GL option");
  },
};

function isAnonymous(object: View): boolean {
  return object.words(0, 4, 'big', 'the COFF header').u32(0) === ANONYMOUS.signature;
}

function importDefinitions(object: View): Definition[] {
  const header = object.words(0, IMPORT.headerBytes, 'little', 'the import header');
  const name = object.strings(IMPORT.headerBytes, header.u32(IMPORT.namesBytes), 'the import names').at(0);
  const isData = (header.u16(IMPORT.type) & 3) === IMPORT.typeData;
  return (isData ? [`__imp_${name}`] : [`__imp_${name}`, name]).map((each) => ({ name: each, strong: true }));
}

function objectDefinitions(object: View, layout: typeof REGULAR | typeof BIGOBJ): Definition[] {
  const header = object.words(0, layout.headerBytes, 'little', 'the COFF header');
  const start = header.u32(layout.symbolsAt);
  if (start === 0) return [];
  const sectionCount = layout === BIGOBJ ? header.u32(layout.sectionCount) : header.u16(layout.sectionCount);
  const sections = object.words(layout.headerBytes, sectionCount * SECTION.bytes, 'little', 'the section table');
  const isComdat = (section: number): boolean =>
    section <= sectionCount && (sections.u32((section - 1) * SECTION.bytes + SECTION.flags) & SECTION.comdat) !== 0;
  const tableBytes = header.u32(layout.symbolCount) * layout.symbolBytes;
  const symbols = object.words(start, tableBytes, 'little', 'the symbol table');
  const longNames = readLongNames(object, start + tableBytes, 'little');

  const definitions: Definition[] = [];
  for (let at = 0, next = 0; at < tableBytes; at = next) {
    const auxiliaryAt = at + layout.symbolBytes;
    const storageClass = symbols.u8(auxiliaryAt - 2);
    next = auxiliaryAt + symbols.u8(auxiliaryAt - 1) * layout.symbolBytes;
    if (next > tableBytes) throw object.fault(start + at, "a symbol's auxiliary records run past the table");
    const section = layout === BIGOBJ ? symbols.u32(at + SYMBOL.section) : symbols.u16(at + SYMBOL.section);
    const isAlias =
      storageClass === CLASS_WEAK_EXTERNAL && next > auxiliaryAt && symbols.u32(auxiliaryAt + 4) === WEAK_SEARCH_ALIAS;
    const isDefined = storageClass === CLASS_EXTERNAL && (section !== 0 || symbols.u32(at + SYMBOL.value) !== 0);
    if (isAlias || isDefined) {
      definitions.push({ name: symbolName(symbols, at, longNames), strong: section !== 0 && !isComdat(section) });
    }
  }
  return definitions;
}

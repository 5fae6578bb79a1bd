import type { View } from '../bytes/view.js';
import type { ByteOrder } from '../bytes/words.js';
import { isLtoSymbolTable, withLtoDefinitions } from './gcc-lto.js';
import type { Definition, ObjectFormat } from './object-format.js';

const ELF32 = {
  word: 4,
  header: { bytes: 52, sectionsAt: 32, sectionBytes: 46, sectionCount: 48, namesSection: 50 },
  section: { bytes: 40, flags: 8, offset: 16, size: 20, link: 24 },
  symbol: { bytes: 16, info: 12, section: 14 },
} as const;
const ELF64 = {
  word: 8,
  header: { bytes: 64, sectionsAt: 40, sectionBytes: 58, sectionCount: 60, namesSection: 62 },
  section: { bytes: 64, flags: 8, offset: 24, size: 32, link: 40 },
  symbol: { bytes: 24, info: 4, section: 6 },
} as const;

const MACHINE_AT = 18;
const MACHINES = new Map([
  [3, 'i386'],
  [8, 'mips'],
  [20, 'ppc'],
  [21, 'ppc64'],
  [22, 's390'],
  [40, 'arm'],
  [62, 'x86_64'],
  [94, 'xtensa'],
  [183, 'arm64'],
  [243, 'riscv'],
]);
/** Keil's armar leaves these symbols of debugging groups out of the index. */
const ARM_GROUP = /^__ARM_(grp|asm)/;

const SHT_SYMTAB = 2;
const SHF_GROUP = 0x200;
const SHN_UNDEF = 0;
const SHN_COMMON = 0xfff2;
const SHN_XINDEX = 0xffff;
const STB_GLOBAL = 1;
const STB_WEAK = 2;
const STB_GNU_UNIQUE = 10;

interface Encoding {
  layout: typeof ELF32 | typeof ELF64;
  order: ByteOrder;
}

interface Section {
  name: number;
  type: number;
  flags: number;
  offset: number;
  size: number;
  link: number;
}

export const elf: ObjectFormat = {
  name: 'ELF',
  matches: (head) => head.readUInt32BE(0) === 0x7f454c46,

  traits(object) {
    const { layout, order } = encodingOf(object);
    const number = object.words(MACHINE_AT, 2, order, 'the ELF header').u16(0);
    const is64 = layout === ELF64;
    return { byteOrder: order, is64, machine: elfMachine(MACHINES.get(number) ?? `machine ${number}`, is64, order) };
  },

  definitions(object) {
    const encoding = encodingOf(object);
    const { sections, namesSection } = readSections(object, encoding);
    const names = namesSection && object.strings(namesSection.offset, namesSection.size, 'the section names');
    const lto = sections.filter((section) => names && isLtoSymbolTable(names.text, section.name));
    const table = sections.find((section) => section.type === SHT_SYMTAB);
    return withLtoDefinitions(object, lto, table ? readSymbols(object, encoding, sections, table) : []);
  },
};

export function elfMachine(cpu: string, is64: boolean, order: ByteOrder): string {
  return `ELF${is64 ? 64 : 32} ${cpu}${order === 'big' ? ' big-endian' : ''}`;
}

function encodingOf(object: View): Encoding {
  const [width, data] = object.bytes(4, 2, 'the ELF identification');
  if (width !== 1 && width !== 2) throw object.fault(4, `unknown ELF class ${width}`);
  if (data !== 1 && data !== 2) throw object.fault(5, `unknown ELF byte order ${data}`);
  return { layout: width === 1 ? ELF32 : ELF64, order: data === 1 ? 'little' : 'big' };
}

function readSections(object: View, { layout, order }: Encoding): { sections: Section[]; namesSection?: Section } {
  const header = object.words(0, layout.header.bytes, order, 'the ELF header');
  const start = header.word(layout.header.sectionsAt, layout.word);
  if (start === 0) return { sections: [] };
  const { section: field, word } = layout;
  if (header.u16(layout.header.sectionBytes) !== field.bytes) {
    throw object.fault(layout.header.sectionBytes, 'the size of a section header is wrong');
  }
  // Past 65,279 sections, these two header fields overflow into the first section header.
  const first = object.words(start, field.bytes, order, 'the first section header');
  const count = header.u16(layout.header.sectionCount) || first.word(field.size, word);
  const namesIndex = header.u16(layout.header.namesSection);

  const table = object.words(start, count * field.bytes, order, 'the section table');
  const sections: Section[] = [];
  for (let at = 0; at < table.bytes.length; at += field.bytes) {
    sections.push({
      name: table.u32(at),
      type: table.u32(at + 4),
      flags: table.word(at + field.flags, word),
      offset: table.word(at + field.offset, word),
      size: table.word(at + field.size, word),
      link: table.u32(at + field.link),
    });
  }
  if (namesIndex === SHN_UNDEF) return { sections };
  return { sections, namesSection: sections[namesIndex === SHN_XINDEX ? first.u32(field.link) : namesIndex] };
}

function readSymbols(object: View, { layout, order }: Encoding, sections: Section[], table: Section): Definition[] {
  const strings = sections[table.link];
  if (!strings) throw object.fault(0, `the symbol table links to section ${table.link}, which does not exist`);
  const names = object.strings(strings.offset, strings.size, 'the symbol names');
  const symbols = object.words(table.offset, table.size, order, 'the symbol table');
  const definitions: Definition[] = [];
  for (let at = 0; at + layout.symbol.bytes <= table.size; at += layout.symbol.bytes) {
    const binding = symbols.u8(at + layout.symbol.info) >> 4;
    const section = symbols.u16(at + layout.symbol.section);
    if (section === SHN_UNDEF) continue;
    if (binding !== STB_GLOBAL && binding !== STB_WEAK && binding !== STB_GNU_UNIQUE) continue;
    const mergeable = section === SHN_COMMON || ((sections[section]?.flags ?? 0) & SHF_GROUP) !== 0;
    const name = names.at(symbols.u32(at));
    const strong = binding === STB_GLOBAL && !mergeable;
    definitions.push(ARM_GROUP.test(name) ? { name, strong: false, listing: 'optional' } : { name, strong });
  }
  return definitions;
}

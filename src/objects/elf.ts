import type { View } from '../bytes/view.js';
import type { ByteOrder, Words } from '../bytes/words.js';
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

const TYPE_AT = 16;
const MACHINE_AT = 18;
const ET_REL = 1;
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

const SECTION_NAME = 0;
const SECTION_TYPE = 4;
const LTO_NAME_BYTES = 16;
const SHT_PROGBITS = 1;
const SHT_SYMTAB = 2;
const SHF_ALLOC = 0x2;
const SHF_STRINGS = 0x20;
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

export const elf: ObjectFormat = {
  name: 'ELF',
  matches: (head) => head.readUInt32BE(0) === 0x7f454c46,

  traits(object) {
    const { layout, order } = encodingOf(object);
    const header = object.words(0, MACHINE_AT + 2, order, 'the ELF header');
    const number = header.u16(MACHINE_AT);
    const is64 = layout === ELF64;
    const machine = elfMachine(MACHINES.get(number) ?? `machine ${number}`, is64, order);
    return { byteOrder: order, is64, machine, isLinked: header.u16(TYPE_AT) !== ET_REL };
  },

  definitions(object, onlyStrong = false) {
    const sections = new Sections(object, encodingOf(object));
    return withLtoDefinitions(object, sections.ltoTables(), readSymbols(sections, onlyStrong));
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

/** The section table, read in place: a C++ object has thousands of sections, and few of them matter here. */
class Sections {
  readonly count: number = 0;
  private readonly table: Words;
  private readonly namesIndex: number = SHN_UNDEF;

  constructor(
    readonly object: View,
    readonly encoding: Encoding,
  ) {
    const { layout, order } = encoding;
    const { section: field, word } = layout;
    const header = object.words(0, layout.header.bytes, order, 'the ELF header');
    const start = header.word(layout.header.sectionsAt, word);
    if (start !== 0) {
      if (header.u16(layout.header.sectionBytes) !== field.bytes) {
        throw object.fault(layout.header.sectionBytes, 'the size of a section header is wrong');
      }
      // Past 65,279 sections, these two header fields overflow into the first section header.
      const first = object.words(start, field.bytes, order, 'the first section header');
      const namesIndex = header.u16(layout.header.namesSection);
      this.count = header.u16(layout.header.sectionCount) || first.word(field.size, word);
      this.namesIndex = namesIndex === SHN_XINDEX ? first.u32(field.link) : namesIndex;
    }
    this.table = object.words(start, this.count * field.bytes, order, 'the section table');
  }

  /** The first section of this type, or -1. */
  find(type: number): number {
    for (let index = 0; index < this.count; index++) if (this.u32(index, SECTION_TYPE) === type) return index;
    return -1;
  }

  extentOf(index: number): { offset: number; size: number } {
    const { section: field, word } = this.encoding.layout;
    const at = index * field.bytes;
    return { offset: this.table.word(at + field.offset, word), size: this.table.word(at + field.size, word) };
  }

  linkOf(index: number): number {
    const link = this.u32(index, this.encoding.layout.section.link);
    if (link < this.count) return link;
    throw this.object.fault(0, `the symbol table links to section ${link}, which does not exist`);
  }

  hasFlag(index: number, flags: number): boolean {
    const { layout, order } = this.encoding;
    const lowHalf = layout.section.flags + (order === 'big' ? layout.word - 4 : 0);
    return index < this.count && (this.u32(index, lowHalf) & flags) !== 0;
  }

  /** They are plain data that is never loaded. Without such a section, the names need not be read. */
  ltoTables(): { offset: number; size: number }[] {
    const candidates: number[] = [];
    for (let index = 0; index < this.count; index++) if (this.mayBeLto(index)) candidates.push(index);
    if (candidates.length === 0 || this.namesIndex === SHN_UNDEF || this.namesIndex >= this.count) return [];
    const { offset, size } = this.extentOf(this.namesIndex);
    const names = this.object.part(offset, size, 'the section names');
    const isLto = (index: number): boolean => {
      const at = Math.min(size, this.u32(index, SECTION_NAME));
      return isLtoSymbolTable(names.text(at, Math.min(LTO_NAME_BYTES, size - at), 'a section name'), 0);
    };
    return candidates.filter(isLto).map((index) => this.extentOf(index));
  }

  private mayBeLto(index: number): boolean {
    return this.u32(index, SECTION_TYPE) === SHT_PROGBITS && !this.hasFlag(index, SHF_ALLOC | SHF_GROUP | SHF_STRINGS);
  }

  private u32(index: number, field: number): number {
    return this.table.u32(index * this.encoding.layout.section.bytes + field);
  }
}

function readSymbols(sections: Sections, onlyStrong: boolean): Definition[] {
  const { object, encoding } = sections;
  const field = encoding.layout.symbol;
  const index = sections.find(SHT_SYMTAB);
  if (index < 0) return [];
  const [table, strings] = [sections.extentOf(index), sections.extentOf(sections.linkOf(index))];
  const names = object.names(strings.offset, strings.size, 'the symbol names');
  const symbols = object.words(table.offset, table.size, encoding.order, 'the symbol table');
  const definitions: Definition[] = [];
  for (let at = 0; at + field.bytes <= table.size; at += field.bytes) {
    const binding = symbols.u8(at + field.info) >> 4;
    const section = symbols.u16(at + field.section);
    if (section === SHN_UNDEF) continue;
    if (binding !== STB_GLOBAL && binding !== STB_WEAK && binding !== STB_GNU_UNIQUE) continue;
    const strong = binding === STB_GLOBAL && section !== SHN_COMMON && !sections.hasFlag(section, SHF_GROUP);
    if (onlyStrong && !strong) continue;
    const name = names.at(symbols.u32(at));
    definitions.push(ARM_GROUP.test(name) ? { name, strong: false, listing: 'optional' } : { name, strong });
  }
  return definitions;
}

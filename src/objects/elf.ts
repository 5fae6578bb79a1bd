import type { ByteString } from '../bytes/text.js';
import type { Names, View } from '../bytes/view.js';
import type { ByteOrder, Words } from '../bytes/words.js';
import { isLtoSymbolTable, withLtoDefinitions } from './gcc-lto.js';
import type { Definition, ObjectFormat } from './object-format.js';

const ELF32 = {
  word: 4,
  header: { bytes: 52, sectionsAt: 32, sectionBytes: 46, sectionCount: 48, namesSection: 50 },
  section: { bytes: 40, flags: 8, offset: 16, size: 20, link: 24 },
  symbol: { bytes: 16, value: 4, info: 12, section: 14 },
} as const;
const ELF64 = {
  word: 8,
  header: { bytes: 64, sectionsAt: 40, sectionBytes: 58, sectionCount: 60, namesSection: 62 },
  section: { bytes: 64, flags: 8, offset: 24, size: 32, link: 40 },
  symbol: { bytes: 24, value: 8, info: 4, section: 6 },
} as const;

const TYPE_AT = 16;
const MACHINE_AT = 18;
const ET_REL = 1;
const EM_NONE = 0;
const MACHINES = new Map([
  [2, 'sparc'],
  [3, 'i386'],
  [4, 'm68k'],
  [8, 'mips'],
  [18, 'sparc'],
  [20, 'ppc'],
  [21, 'ppc64'],
  [22, 's390'],
  [40, 'arm'],
  [42, 'sh'],
  [43, 'sparc'],
  [62, 'x86_64'],
  [83, 'avr'],
  [94, 'xtensa'],
  [105, 'msp430'],
  [183, 'arm64'],
  [243, 'riscv'],
  [247, 'bpf'],
  [258, 'loongarch'],
]);
/** Keil's armar leaves these symbols of debugging groups out of the index. */
const ARM_GROUP = /^__ARM_(grp|asm)/;

const SECTION_NAME = 0;
const SECTION_TYPE = 4;
/** What GCC called a section that may be defined many times, before ELF had groups. */
const LINK_ONCE = '.gnu.linkonce.';
const SHT_PROGBITS = 1;
const SHT_SYMTAB = 2;
const SHT_SYMTAB_SHNDX = 18;
const SHF_ALLOC = 0x2;
const SHF_STRINGS = 0x20;
const SHF_GROUP = 0x200;
const SHN_UNDEF = 0;
/** From here up, a number is no section's. Each CPU has its own for common symbols. */
const SHN_LORESERVE = 0xff00;
const SHN_ABS = 0xfff1;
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
    const machine =
      number === EM_NONE ? undefined : elfMachine(MACHINES.get(number) ?? `machine ${number}`, is64, order);
    return { byteOrder: order, is64, machine, isLinked: header.u16(TYPE_AT) !== ET_REL };
  },

  definitions(object, needs) {
    const sections = new Sections(object, encodingOf(object));
    return withLtoDefinitions(object, sections.ltoTables(), readSymbols(sections, needs) ?? [], needs);
  },

  confirm(object, entries) {
    const sections = new Sections(object, encodingOf(object));
    return sections.ltoTables().length > 0 ? undefined : readSymbols(sections, undefined, entries);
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
  private readonly entryBytes: number;
  /** Where an entry has the low half of its flags. */
  private readonly flagsAt: number;
  private readonly namesIndex: number = SHN_UNDEF;
  private readonly tablesOfNames = new Map<number, Names>();

  constructor(
    readonly object: View,
    readonly encoding: Encoding,
  ) {
    const { layout, order } = encoding;
    const { section: field, word } = layout;
    this.entryBytes = field.bytes;
    this.flagsAt = field.flags + (order === 'big' ? word - 4 : 0);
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

  /** The section of this type, or -1. Compilers put the tables of symbols last. */
  find(type: number): number {
    for (let index = this.count - 1; index >= 0; index--) if (this.u32(index, SECTION_TYPE) === type) return index;
    return -1;
  }

  extentOf(index: number): { offset: number; size: number } {
    const { section: field, word } = this.encoding.layout;
    const at = index * field.bytes;
    return { offset: this.table.word(at + field.offset, word), size: this.table.word(at + field.size, word) };
  }

  words(index: number, what: string): Words {
    const { offset, size } = this.extentOf(index);
    return this.object.words(offset, size, this.encoding.order, what);
  }

  /** LLVM keeps the names of sections and of symbols in one table, which is then read once. */
  names(index: number, what: string): Names {
    const known = this.tablesOfNames.get(index);
    if (known) return known;
    const { offset, size } = this.extentOf(index);
    const table = this.object.names(offset, size, what);
    this.tablesOfNames.set(index, table);
    return table;
  }

  linkOf(index: number): number {
    const link = this.u32(index, this.encoding.layout.section.link);
    if (link < this.count) return link;
    throw this.object.fault(0, `the symbol table links to section ${link}, which does not exist`);
  }

  /** Whether a linker keeps one copy of this section, and drops the others in silence. */
  isShared(index: number): boolean {
    if (index >= this.count) return false;
    return this.hasFlag(index, SHF_GROUP) || this.ownNames().startsWith(LINK_ONCE, this.u32(index, SECTION_NAME));
  }

  private hasFlag(index: number, flags: number): boolean {
    return (this.u32(index, this.flagsAt) & flags) !== 0;
  }

  /** They are plain data that is never loaded. Without such a section, the names need not be read. */
  ltoTables(): { offset: number; size: number }[] {
    const candidates: number[] = [];
    for (let index = 0; index < this.count; index++) if (this.mayBeLto(index)) candidates.push(index);
    const isLto = (index: number): boolean => isLtoSymbolTable(this.ownNames(), this.u32(index, SECTION_NAME));
    return candidates.filter(isLto).map((index) => this.extentOf(index));
  }

  private ownNames(): Pick<Names, 'startsWith'> {
    const { namesIndex } = this;
    return namesIndex === SHN_UNDEF || namesIndex >= this.count ? '' : this.names(namesIndex, 'the section names');
  }

  private mayBeLto(index: number): boolean {
    return this.u32(index, SECTION_TYPE) === SHT_PROGBITS && !this.hasFlag(index, SHF_ALLOC | SHF_GROUP | SHF_STRINGS);
  }

  private u32(index: number, field: number): number {
    return this.table.u32(index * this.entryBytes + field);
  }
}

/** Given `entries`, it leaves out the weak symbols, and gives up at the first name that differs. */
function readSymbols(sections: Sections, needs?: ByteString[], entries?: Buffer): Definition[] | undefined {
  const { symbol: field, word } = sections.encoding.layout;
  const index = sections.find(SHT_SYMTAB);
  if (index < 0) return undefined;
  const names = sections.names(sections.linkOf(index), 'the symbol names');
  const symbols = sections.words(index, 'the symbol table');
  const wideAt = sections.count < SHN_LORESERVE ? -1 : sections.find(SHT_SYMTAB_SHNDX);
  const wideNumbers = wideAt < 0 ? undefined : sections.words(wideAt, 'the table of section numbers');
  const isExclusive = (section: number, symbolAt: number): boolean => {
    if (section < SHN_LORESERVE) return !sections.isShared(section);
    const at = (symbolAt / field.bytes) * 4;
    if (section !== SHN_XINDEX || !wideNumbers || at + 4 > wideNumbers.bytes.length) return section === SHN_ABS;
    return !sections.isShared(wideNumbers.u32(at));
  };

  const definitions: Definition[] = [];
  let matched: number | undefined = 0;
  for (let at = 0, end = symbols.bytes.length - field.bytes; at <= end; at += field.bytes) {
    const binding = symbols.u8(at + field.info) >> 4;
    if (binding !== STB_GLOBAL && binding !== STB_WEAK && binding !== STB_GNU_UNIQUE) continue;
    const section = symbols.u16(at + field.section);
    if (section === SHN_UNDEF) {
      if (binding !== STB_WEAK) needs?.push(names.at(symbols.u32(at)));
      continue;
    }
    if (entries) matched = names.matchIn(entries, matched, symbols.u32(at));
    if (matched === undefined) return undefined;
    if (entries && binding !== STB_GLOBAL) continue;
    const name = names.at(symbols.u32(at));
    const strong = binding === STB_GLOBAL && isExclusive(section, at);
    if (ARM_GROUP.test(name)) definitions.push({ name, strong: false, listing: 'optional' });
    else if (section === SHN_ABS) definitions.push({ name, strong, constant: symbols.word(at + field.value, word) });
    else definitions.push({ name, strong });
  }
  return matched === (entries?.length ?? 0) ? definitions : undefined;
}

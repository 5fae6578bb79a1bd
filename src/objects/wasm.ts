import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import { addTo } from '../collections.js';
import type { Definition, ObjectFormat } from './object-format.js';

const PREAMBLE_BYTES = 8;
const CUSTOM_SECTION = 0;
const IMPORT_SECTION = 2;
const IMPORT = { function: 0, table: 1, memory: 2, global: 3, tag: 4 } as const;
const LIMITS_HAVE_MAXIMUM = 1;
const LINKING_VERSION = 2;
const SYMBOL_TABLE = 8;
const KIND = { data: 1, section: 3, last: 5 } as const;
/** For each kind of symbol, the kind of import that an undefined one stands for. */
const IMPORT_OF_KIND = [IMPORT.function, undefined, IMPORT.global, undefined, IMPORT.tag, IMPORT.table];
const FLAG = { weak: 0x1, local: 0x2, undefined: 0x10, explicitName: 0x40 } as const;

/** The names of an object's imports, by their kind. */
type Imports = Map<number | undefined, ByteString[]>;

export const wasm: ObjectFormat = {
  name: 'WebAssembly',
  matches: (head) => head.readUInt32BE(0) === 0x0061736d,
  traits: () => ({ byteOrder: 'little', machine: 'WebAssembly' }),

  definitions(object, needs) {
    object.require(0, PREAMBLE_BYTES, 'the WebAssembly preamble');
    let imports: Imports = new Map();
    for (const [id, section] of new Reader(object, PREAMBLE_BYTES).sections()) {
      if (id === IMPORT_SECTION && needs) imports = readImports(section);
      if (id !== CUSTOM_SECTION || section.name('a section name') !== 'linking') continue;
      if (section.number('the linking version') !== LINKING_VERSION) throw section.fault('unknown linking version');
      for (const [type, subsection] of section.sections()) {
        if (type === SYMBOL_TABLE) return readSymbols(subsection, imports, needs);
      }
    }
    return [];
  },
};

function readImports(section: Reader): Imports {
  const imports: Imports = new Map();
  for (let left = section.number('the import count'); left > 0; left--) {
    section.name("an import's module");
    const name = section.name("an import's name");
    const kind = section.number("an import's kind");
    addTo(imports, kind, name);
    if (kind !== IMPORT.memory) section.number("an import's type");
    if (kind === IMPORT.function) continue;
    const flags = section.number("an import's flags");
    if (kind !== IMPORT.table && kind !== IMPORT.memory) continue;
    section.number("an import's least size");
    if (flags & LIMITS_HAVE_MAXIMUM) section.number("an import's greatest size");
  }
  return imports;
}

function readSymbols(table: Reader, imports: Imports, needs?: ByteString[]): Definition[] {
  const definitions: Definition[] = [];
  for (let left = table.number('the symbol count'); left > 0; left--) {
    const kind = table.number("a symbol's kind");
    if (kind > KIND.last) throw table.fault(`unknown symbol kind ${kind}`);
    const flags = table.number("a symbol's flags");
    const defined = !(flags & FLAG.undefined);
    const index = kind === KIND.data ? 0 : table.number("a symbol's index");
    if (kind === KIND.section) continue;
    const name = kind === KIND.data || defined || flags & FLAG.explicitName ? table.name("a symbol's name") : '';
    if (kind === KIND.data && defined) {
      for (const field of ['segment', 'offset', 'size']) table.number(`a data symbol's ${field}`);
    }
    if (defined && !(flags & FLAG.local)) definitions.push({ name, strong: !(flags & FLAG.weak) });
    if (!defined && !(flags & FLAG.weak)) needs?.push(name || (imports.get(IMPORT_OF_KIND[kind])?.[index] ?? ''));
  }
  return definitions;
}

class Reader {
  constructor(
    private readonly view: View,
    private at = 0,
  ) {}

  /** An unsigned LEB128 of up to 64 bits. */
  number(what: string): number {
    let value = 0;
    for (let shift = 0; shift < 70; shift += 7) {
      const byte = this.view.text(this.at++, 1, what).charCodeAt(0);
      value += (byte & 0x7f) * 2 ** shift;
      if (byte < 0x80) return value;
    }
    throw this.fault(`${what} is too long`);
  }

  name(what: string): ByteString {
    const length = this.number(what);
    this.at += length;
    return this.view.text(this.at - length, length, what);
  }

  /** Sections and subsections have one shape: an id, a size, the contents. */
  *sections(): Generator<[id: number, contents: Reader]> {
    while (this.at < this.view.size) {
      const id = this.number("a section's id");
      const size = this.number("a section's size");
      yield [id, new Reader(this.view.part(this.at, size, 'a section'))];
      this.at += size;
    }
  }

  fault(reason: string): Error {
    return this.view.fault(this.at, reason);
  }
}

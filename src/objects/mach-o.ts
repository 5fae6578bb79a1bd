import type { View } from '../bytes/view.js';
import type { Words } from '../bytes/words.js';
import { architectureOf, machOMachine } from './architectures.js';
import type { Definition, ObjectFormat, Traits } from './object-format.js';

const MAGICS = new Map<number, Traits>([
  [0xfeedface, { byteOrder: 'big', is64: false }],
  [0xfeedfacf, { byteOrder: 'big', is64: true }],
  [0xcefaedfe, { byteOrder: 'little', is64: false }],
  [0xcffaedfe, { byteOrder: 'little', is64: true }],
]);
const HEADER = { bytes32: 28, bytes64: 32, cpuType: 4, cpuSubtype: 8, fileType: 12, commandCount: 16 } as const;
const SYMTAB_COMMAND = { id: 2, bytes: 24, symbolsAt: 8, symbolCount: 12, namesAt: 16, namesBytes: 20 } as const;
const BUILD_VERSION_COMMAND = { id: 0x32, bytes: 12, platform: 8 } as const;
/** Mac Catalyst is left out, since an object may be for it and for macOS at once. */
const PLATFORMS = new Map([
  [1, 'macOS'],
  [2, 'iOS'],
  [3, 'tvOS'],
  [4, 'watchOS'],
  [7, 'iOS simulator'],
  [8, 'tvOS simulator'],
  [9, 'watchOS simulator'],
  [11, 'visionOS'],
  [12, 'visionOS simulator'],
]);
/** Older objects have one of these commands instead, and are for a simulator if their CPU is Intel's. */
const VERSION_MIN_COMMANDS = new Map([
  [0x24, 'macOS'],
  [0x25, 'iOS'],
  [0x2f, 'tvOS'],
  [0x30, 'watchOS'],
]);
const SYMBOL = { type: 4, description: 6, value: 8 } as const;

/** Xcode 7 defined these in every object, in sections that the linker takes for itself. */
const EMBEDDED_BITCODE = /^_llvm\.(cmdline|embedded\.module)$/;

const MH_OBJECT = 1;
const N_STAB = 0xe0;
const N_TYPE = 0x0e;
const N_EXT = 0x01;
const N_UNDF = 0x0;
const N_PBUD = 0xc;
const N_WEAK_REF = 0x40;
const N_WEAK_DEF = 0x80;

export const machO: ObjectFormat = {
  name: 'Mach-O',
  matches: (head) => MAGICS.has(head.readUInt32BE(0)),

  traits(object) {
    const encoding = encodingOf(object);
    const header = object.words(0, HEADER.bytes32, encoding.byteOrder, 'the Mach-O header');
    const cpu = { type: header.u32(HEADER.cpuType), subtype: header.u32(HEADER.cpuSubtype) };
    const architecture = architectureOf(cpu);
    const isLinked = header.u32(HEADER.fileType) !== MH_OBJECT;
    return { ...encoding, cpu, architecture, machine: machOMachine(architecture), isLinked };
  },

  system(object) {
    const version = findCommand(object, BUILD_VERSION_COMMAND);
    if (version) return PLATFORMS.get(version.u32(BUILD_VERSION_COMMAND.platform));
    const [, system] = [...VERSION_MIN_COMMANDS].find(([id]) => findCommand(object, { id, bytes: 8 })) ?? [];
    const isSimulator = system && system !== 'macOS' && machO.traits(object).architecture?.includes('86');
    return isSimulator ? `${system} simulator` : system;
  },

  definitions(object, needs) {
    const { byteOrder, is64 } = encodingOf(object);
    const command = findCommand(object, SYMTAB_COMMAND);
    if (!command) return [];
    const word = is64 ? 8 : 4;
    const symbolBytes = SYMBOL.value + word;
    const tableBytes = command.u32(SYMTAB_COMMAND.symbolCount) * symbolBytes;
    const symbols = object.words(command.u32(SYMTAB_COMMAND.symbolsAt), tableBytes, byteOrder, 'the symbol table');
    const namesAt = command.u32(SYMTAB_COMMAND.namesAt);
    const names = object.strings(namesAt, command.u32(SYMTAB_COMMAND.namesBytes), 'the symbol names');
    const definitions: Definition[] = [];
    for (let at = 0; at < tableBytes; at += symbolBytes) {
      const type = symbols.u8(at + SYMBOL.type);
      if (type & N_STAB || !(type & N_EXT) || (type & N_TYPE) === N_PBUD) continue;
      // A common symbol is an undefined one whose value holds its size.
      const sectionless = (type & N_TYPE) === N_UNDF;
      const description = symbols.u16(at + SYMBOL.description);
      if (sectionless && symbols.word(at + SYMBOL.value, word) === 0) {
        if (!(description & N_WEAK_REF)) needs?.push(names.at(symbols.u32(at)));
        continue;
      }
      const weak = (description & N_WEAK_DEF) !== 0;
      const name = names.at(symbols.u32(at));
      const strong = !sectionless && !weak && !EMBEDDED_BITCODE.test(name);
      // Apple's ranlib leaves out common symbols, and those of unwind tables.
      definitions.push(sectionless || name.endsWith('.eh') ? { name, strong, listing: 'optional' } : { name, strong });
    }
    return definitions;
  },
};

function encodingOf(object: View): Traits {
  const found = MAGICS.get(object.words(0, 4, 'big', 'the Mach-O magic').u32(0));
  if (!found) throw object.fault(0, 'unknown Mach-O magic');
  return found;
}

function findCommand(object: View, { id, bytes }: { id: number; bytes: number }): Words | undefined {
  const { byteOrder, is64 } = encodingOf(object);
  let at: number = is64 ? HEADER.bytes64 : HEADER.bytes32;
  for (let left = object.words(0, at, byteOrder, 'the Mach-O header').u32(HEADER.commandCount); left > 0; left--) {
    const command = object.words(at, 8, byteOrder, 'a load command');
    if (command.u32(0) === id) return object.words(at, bytes, byteOrder, 'a load command');
    if (command.u32(4) < 8) throw object.fault(at + 4, 'a load command is smaller than its own header');
    at += command.u32(4);
  }
  return undefined;
}

// With -flto, GCC keeps an object's real symbols in sections of its own. The ELF symbol table holds only markers.
import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import type { Definition } from './object-format.js';

/** After an entry's name and COMDAT group: kind (1), visibility (1), size (8), slot (4). */
const FIXED_BYTES = 14;
const KIND = { defined: 0, weak: 1, undefined: 2, weakUndefined: 3, common: 4 } as const;

export function isLtoSymbolTable(sectionNames: ByteString, nameOffset: number): boolean {
  return sectionNames.startsWith('.gnu.lto_.symtab', nameOffset);
}

/** `ld -r` leaves one table for each object that it merged. */
export function ltoDefinitions(object: View, tables: readonly { offset: number; size: number }[]): Definition[] {
  const total = tables.reduce((sum, { size }) => sum + size, 0);
  if (total > object.size) throw object.fault(0, 'the LTO symbol tables are larger than the object');
  const definitions = new Map<ByteString, Definition>();
  for (const { offset, size } of tables) {
    const table = object.strings(offset, size, 'the LTO symbol table');
    for (let at = 0; at < size; at += FIXED_BYTES) {
      const name = table.at(at);
      const group = table.at(at + name.length + 1);
      at += name.length + group.length + 2;
      const kind = table.sized(at, FIXED_BYTES).charCodeAt(0);
      if (kind === KIND.undefined || kind === KIND.weakUndefined) continue;
      definitions.set(name, { name, strong: kind === KIND.defined && group === '' });
    }
  }
  return [...definitions.values()];
}

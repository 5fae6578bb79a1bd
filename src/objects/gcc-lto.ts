// With -flto, GCC keeps an object's real symbols in sections of its own. A slim object's ELF or COFF table holds only
// markers. A fat one's has the compiled symbols too, among them any from assembly, which the LTO table lacks.

import type { ByteString } from '../bytes/text.js';
import type { Names, View } from '../bytes/view.js';
import type { Definition } from './object-format.js';

/** After an entry's name and COMDAT group: kind (1), visibility (1), size (8), slot (4). */
const FIXED_BYTES = 14;
const KIND = { defined: 0, weak: 1, undefined: 2, weakUndefined: 3, common: 4 } as const;
/** Besides the two that say what the object is, `-g` adds one named for the source and a hash. */
const MARKER = /^_?__gnu_lto_(slim|v1)$|\.[\da-f]{8}$/;

type Tables = readonly { offset: number; size: number }[];

export function isLtoSymbolTable(sectionNames: Pick<Names, 'startsWith'>, nameOffset: number): boolean {
  return sectionNames.startsWith('.gnu.lto_.symtab', nameOffset);
}

/** Adds what the LTO tables define to the object's `own` definitions. An archiver reads one kind of table only. */
export function withLtoDefinitions(
  object: View,
  tables: Tables,
  own: Definition[],
  needs?: ByteString[],
): Definition[] {
  if (tables.length === 0) return own;
  const definitions = ltoDefinitions(object, tables, needs);
  const ownNames = new Set(own.map(({ name }) => name));
  const isSlim = ownNames.has('__gnu_lto_slim') || ownNames.has('___gnu_lto_slim');
  for (const each of definitions.values()) if (!isSlim && !ownNames.has(each.name)) each.listing = 'optional';
  for (const { name, strong } of own) {
    if (definitions.has(name)) continue;
    const isMarker = MARKER.test(name);
    definitions.set(name, { name, strong: strong && !isMarker, listing: isMarker ? 'marker' : 'optional' });
  }
  return [...definitions.values()];
}

/** `ld -r` leaves one table for each object that it merged. */
function ltoDefinitions(object: View, tables: Tables, needs?: ByteString[]): Map<ByteString, Definition> {
  const total = tables.reduce((sum, { size }) => sum + size, 0);
  if (total > object.size) throw object.fault(0, 'the LTO symbol tables are larger than the object');
  const definitions = new Map<ByteString, Definition>();
  for (const { offset, size } of tables) {
    const table = object.strings(offset, size, 'the LTO symbol table');
    // COFF pads a section with zeros, too few for an entry.
    for (let at = 0; at + FIXED_BYTES < size; at += FIXED_BYTES) {
      const name = table.at(at);
      const group = table.at(at + name.length + 1);
      at += name.length + group.length + 2;
      const kind = table.sized(at, FIXED_BYTES).charCodeAt(0);
      if (kind === KIND.undefined) needs?.push(name);
      if (kind === KIND.undefined || kind === KIND.weakUndefined) continue;
      definitions.set(name, { name, strong: kind === KIND.defined && group === '' });
    }
  }
  return definitions;
}

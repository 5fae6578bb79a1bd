import type { Extent } from '../bytes/source.js';
import { View } from '../bytes/view.js';
import { isDamage } from '../errors.js';
import { objectFormatOf } from './formats.js';
import { type Definition, OpaqueObject } from './object-format.js';

/** An `opaque` object is sound as far as we know, but only its vendor's tools can read it. */
export interface Unreadable {
  kind: 'opaque' | 'damaged';
  format: string;
  reason: string;
}

/** What a file's own bytes say about its symbols. */
export type Reading = { kind: 'object'; definitions: Definition[] } | Unreadable | { kind: 'unknown' };

export function readObject(data: Extent, { onlyStrong = false } = {}): Reading {
  const format = objectFormatOf(data);
  if (!format) return { kind: 'unknown' };
  try {
    // A name that is empty or holds a NUL would shift every name after it in the index.
    const definitions = format
      .definitions(new View(data), onlyStrong)
      .filter(({ name }) => name !== '' && !name.includes('\0'));
    return { kind: 'object', definitions };
  } catch (error) {
    if (error instanceof OpaqueObject) return { kind: 'opaque', format: format.name, reason: error.reason };
    if (!isDamage(error)) throw error;
    const offset = (error.offset ?? data.offset) - data.offset;
    return { kind: 'damaged', format: format.name, reason: `offset ${offset}: ${error.reason}` };
  }
}

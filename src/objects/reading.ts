import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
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

/** What a file's own bytes say about its symbols. `needs` is empty unless it was asked for. */
export type Reading =
  { kind: 'object'; definitions: Definition[]; needs: ByteString[] } | Unreadable | { kind: 'unknown' };

export function readObject(data: Extent, { withNeeds = false } = {}): Reading {
  const format = objectFormatOf(data);
  if (!format) return { kind: 'unknown' };
  try {
    const needs: ByteString[] = [];
    const definitions = format.definitions(new View(data), withNeeds ? needs : undefined);
    return { kind: 'object', definitions: definitions.filter(({ name }) => isName(name)), needs: needs.filter(isName) };
  } catch (error) {
    if (error instanceof OpaqueObject) return { kind: 'opaque', format: format.name, reason: error.reason };
    if (!isDamage(error)) throw error;
    const offset = (error.offset ?? data.offset) - data.offset;
    return { kind: 'damaged', format: format.name, reason: `offset ${offset}: ${error.reason}` };
  }
}

/** A name that is empty or holds a NUL would shift every name after it in the index. */
function isName(name: ByteString): boolean {
  return name !== '' && !name.includes('\0');
}

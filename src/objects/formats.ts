import type { Extent } from '../bytes/source.js';
import { View } from '../bytes/view.js';
import { isDamage } from '../errors.js';
import { aout } from './aout.js';
import { bitcode } from './bitcode.js';
import { coff } from './coff.js';
import { elf } from './elf.js';
import { machO } from './mach-o.js';
import type { Definition } from './object-format.js';
import { HEAD_BYTES, type ObjectFormat, type Traits } from './object-format.js';
import { sdcc } from './sdcc.js';
import { wasm } from './wasm.js';
import { xcoff } from './xcoff.js';

/** The first match wins, so formats with a two-byte magic come last. */
const OBJECT_FORMATS: readonly ObjectFormat[] = [elf, machO, bitcode, wasm, sdcc, xcoff, coff, aout];

/** The object format that these bytes claim to be in. */
export function objectFormatOf(data: Extent): ObjectFormat | undefined {
  const file = new View(data);
  const head = file.size < HEAD_BYTES ? Buffer.concat([file.head(HEAD_BYTES)], HEAD_BYTES) : file.head(HEAD_BYTES);
  return OBJECT_FORMATS.find((format) => format.matches(head, file));
}

export function traitsOf(data: Extent): Traits | undefined {
  return unlessDamaged(() => objectFormatOf(data)?.traits(new View(data)));
}

export function systemOf(data: Extent): string | undefined {
  return unlessDamaged(() => objectFormatOf(data)?.system?.(new View(data)));
}

/** See `ObjectFormat.confirm`. */
export function confirmEntries(data: Extent, entries: Buffer): Definition[] | undefined {
  return unlessDamaged(() => objectFormatOf(data)?.confirm?.(new View(data), entries));
}

/** Reading its symbols is what reports a damaged object. */
function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (isDamage(error)) return undefined;
    throw error;
  }
}

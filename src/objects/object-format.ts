import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import type { ByteOrder } from '../bytes/words.js';
import { ArchiveError } from '../errors.js';
import type { Cpu } from './architectures.js';

/** A global symbol that an object defines. */
export interface Definition {
  name: ByteString;
  /** False for weak, common and COMDAT symbols, which several members may define without a clash. */
  strong: boolean;
  /** The value of an absolute symbol. Linkers take two definitions of one value for one. */
  constant?: number;
  /** Where archivers differ. We list an `optional` symbol, but some leave it out. A `marker` is the other way round. */
  listing?: 'optional' | 'marker';
}

/** What archive writers need to know about an object, apart from its symbols. */
export interface Traits {
  byteOrder: ByteOrder;
  /** Objects can be linked together only if this is the same. Undefined for one that suits any, or if we can't tell. */
  machine?: string | undefined;
  /** The slice of a universal library that it belongs in. Only objects for Apple's systems have one. */
  architecture?: ByteString | undefined;
  /** A Mach-O object's own words for that, with the bits that name its ABI. */
  cpu?: Cpu;
  /** A program or a shared library, of which a linker can't take parts. */
  isLinked?: boolean;
  /** AIX archives index 64-bit objects apart. */
  is64?: boolean;
  /** What the AIX loader needs to map a shared object straight from its archive. */
  alignment?: number;
}

export interface ObjectFormat {
  readonly name: string;
  /** `head` is the first HEAD_BYTES of the file, padded with zeros. A two-byte magic is no proof by itself. */
  matches(head: Buffer, file: View): boolean;
  traits(object: View): Traits;
  /** Which of Apple's systems it is for, if it says. One architecture serves several, and a linker won't mix them. */
  system?(object: View): string | undefined;
  /**
   * Defined global symbols in the object's own order: weak, common, hidden and unique ones too. The same pass adds
   * the strong undefined ones to `needs`, if that is given.
   */
  definitions(object: View, needs?: ByteString[]): Definition[];
  /**
   * A quick way for a merge, which makes no string of a weak symbol's name. If `entries` are the NUL-ended names of
   * just its definitions, in their order, gives the strong ones.
   */
  confirm?(object: View, entries: Buffer): Definition[] | undefined;
}

export const HEAD_BYTES = 32;

/** Thrown for an object that may well be sound, but whose symbols only its vendor's tools can read. */
export class OpaqueObject extends ArchiveError {
  constructor(reason: string) {
    super('ERR_DAMAGED', reason);
  }
}

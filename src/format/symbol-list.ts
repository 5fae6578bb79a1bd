import { BufferSource, type Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';

/** One member's entries in the index: an array, or a part of the table that they were read from. */
export interface SymbolList extends Iterable<ByteString> {
  readonly length: number;
}

export const NO_SYMBOLS: SymbolList = [];

/**
 * NUL-ended names that stay as a table stored them until someone asks for one. A C++ library has tens of megabytes of
 * them, and most are only ever copied into the next index.
 */
export class PackedNames implements SymbolList, Extent {
  readonly offset: number;
  readonly size: number;
  private strings: ByteString[] | undefined;

  /** The first `count` names from `at` on. The last may end with the view instead of a NUL. */
  static read(view: View, at: number, count: number, what: string): PackedNames {
    const bytes = view.restWithNul(at, what);

    const starts = new Uint32Array(count + 1);
    for (let i = 0, end = 0; i < count; i++) {
      end = bytes.indexOf(0, end) + 1;
      if (end === 0) throw view.fault(at, `${what} has fewer than its ${count} names`);
      starts[i + 1] = end;
    }
    return new PackedNames(new BufferSource(bytes), starts, 0, count);
  }

  private constructor(
    readonly source: BufferSource,
    private readonly starts: Uint32Array,
    private readonly first: number,
    readonly length: number,
  ) {
    this.offset = starts[first] as number;
    this.size = (starts[first + length] as number) - this.offset;
  }

  slice(start: number, stop: number): PackedNames {
    return new PackedNames(this.source, this.starts, this.first + start, stop - start);
  }

  [Symbol.iterator](): Iterator<ByteString> {
    this.strings ??= this.source.buffer
      .toString('latin1', this.offset, this.offset + this.size)
      .split('\0', this.length);
    return this.strings.values();
  }
}

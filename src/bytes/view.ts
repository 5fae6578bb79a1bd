import { ArchiveError, damaged } from '../errors.js';
import { LIMITS } from '../limits.js';
import { type ByteSource, bytesOf, type Extent } from './source.js';
import type { ByteString } from './text.js';
import { type ByteOrder, Words } from './words.js';

/** Headers come in runs, so a small read fetches this much and the next few are free. */
const WINDOW_BYTES = 32 * 1024;
/** Headers that lie far apart share no window, so at first and after a long jump only a little is read. */
const FAR = { jumpBytes: WINDOW_BYTES / 4, windowBytes: 512 } as const;

/**
 * The only way that parsers reach their input. Every read is checked against the end before anything is allocated,
 * and says `what` it was after, so a bad offset or count becomes an error that names the field.
 */
export class View implements Extent, ByteSource {
  readonly source: ByteSource;
  readonly offset: number;
  readonly size: number;
  private window: Buffer | undefined;
  private windowStart = 0;
  private lastEnd = 0;
  /** Someone holds a part of the window, so the next one needs new memory. */
  private isWindowLent = false;

  constructor({ source, offset, size }: Extent) {
    this.source = source;
    this.offset = offset;
    this.size = size;
  }

  /** The first bytes, or all of them when there are fewer. */
  head(length: number): Buffer {
    return bytesOf({ source: this.source, offset: this.offset, size: Math.min(length, this.size) });
  }

  require(at: number, length: number, what: string): void {
    if (at >= 0 && length >= 0 && at + length <= this.size) return;
    if (at > this.size) throw this.fault(this.size, `cut short: ${what} should start at offset ${at}`);
    throw this.fault(at, `cut short: ${what} needs ${length} bytes, but ${this.size - at} are left`);
  }

  fault(at: number, reason: string): ArchiveError {
    return damaged(this.offset + at, reason);
  }

  part(at: number, length: number, what: string): View {
    this.require(at, length, what);
    return new View({ source: this.source, offset: this.offset + at, size: length });
  }

  bytes(at: number, length: number, what: string): Buffer {
    const window = this.load(at, length, what);
    this.isWindowLent = true;
    return window.subarray(at - this.windowStart, at - this.windowStart + length);
  }

  /** A view is a source too, which serves small neighbouring reads from its window. */
  read(target: Buffer, at: number): void {
    this.load(at, target.length, 'the data').copy(target, 0, at - this.windowStart);
  }

  /** A copy of all from `at` on, with a NUL after it. Keeping it keeps no other memory. */
  restWithNul(at: number, what: string): Buffer {
    const length = this.size - at;
    this.require(at, length, what);
    if (length > LIMITS.tableBytes) throw tooLarge(what, this.offset + at);
    const bytes = Buffer.allocUnsafe(length + 1).fill(0, length);
    this.source.read(bytes.subarray(0, length), this.offset + at);
    return bytes;
  }

  text(at: number, length: number, what: string): ByteString {
    return this.load(at, length, what).toString('latin1', at - this.windowStart, at - this.windowStart + length);
  }

  words(at: number, length: number, order: ByteOrder, what: string): Words {
    return new Words(this.bytes(at, length, what), order);
  }

  strings(at: number, length: number, what: string): StringTable {
    return new StringTable(this.text(at, length, what), this.offset + at, what);
  }

  /** Like `strings`, for a table of which few strings are wanted, or kept: a slice would keep all of it in memory. */
  names(at: number, length: number, what: string): Names {
    const bytes = this.bytes(at, length, what);
    let budget: number = LIMITS.tableBytes;
    return {
      at: (start) => {
        if (start >= length) throw this.fault(at, `offset ${start} is outside ${what}`);
        const end = bytes.indexOf(0, start);
        const name = bytes.toString('latin1', start, end < 0 ? length : end);
        budget -= name.length;
        if (budget < 0) throw tooLarge(`the text named in ${what}`, this.offset + at);
        return name;
      },
      matchIn(list, from, start) {
        let end = from;
        for (let i = start; bytes[i] === list[end] && i < length; i++) if (list[end++] === 0) return end;
        return undefined;
      },
      startsWith(prefix, start) {
        for (let i = 0; i < prefix.length; i++) if (bytes[start + i] !== prefix.charCodeAt(i)) return false;
        return true;
      },
    };
  }

  private load(at: number, length: number, what: string): Buffer {
    this.require(at, length, what);
    const isFar = !this.window || Math.abs(at - this.lastEnd) > FAR.jumpBytes;
    this.lastEnd = at + length;
    if (this.window && at >= this.windowStart && at + length <= this.windowStart + this.window.length) {
      return this.window;
    }
    if (length > LIMITS.tableBytes) throw tooLarge(what, this.offset + at);
    const size = Math.min(Math.max(length, isFar ? FAR.windowBytes : WINDOW_BYTES), this.size - at);
    const spare = this.window?.length === size && !this.isWindowLent ? this.window : undefined;
    // If the read fails, the spare memory must not pass for the old window.
    this.window = undefined;
    this.window = bytesOf({ source: this.source, offset: this.offset + at, size }, spare);
    this.windowStart = at;
    this.isWindowLent = false;
    return this.window;
  }
}

export interface Names {
  at(start: number): ByteString;
  startsWith(prefix: ByteString, start: number): boolean;
  /** If `list` has the name at `start`, with its NUL, at `from`: where its next name begins. */
  matchIn(list: Buffer, from: number, start: number): number | undefined;
}

function tooLarge(what: string, offset: number): ArchiveError {
  return new ArchiveError('ERR_LIMIT', `${what} is over the limit of ${LIMITS.tableBytes} bytes`, { offset });
}

/** Strings found by offset. Entries may overlap, so a small table could yield gigabytes if the total had no bound. */
export class StringTable {
  private budget: number = LIMITS.tableBytes;

  constructor(
    readonly text: ByteString,
    private readonly offset: number,
    private readonly what: string,
  ) {}

  /** The string from `start` to the next `terminator`, or to the table's end. */
  at(start: number, terminator = '\0'): ByteString {
    const end = this.text.indexOf(terminator, start);
    return this.slice(start, Math.max(1, this.text.length - start), end < 0 ? this.text.length : end);
  }

  sized(start: number, length: number): ByteString {
    return this.slice(start, length, start + length);
  }

  private slice(start: number, needed: number, end: number): ByteString {
    if (start + needed > this.text.length) throw damaged(this.offset, `offset ${start} is outside ${this.what}`);
    this.budget -= end - start;
    if (this.budget < 0) throw tooLarge(`the text named in ${this.what}`, this.offset);
    return this.text.slice(start, end);
  }
}

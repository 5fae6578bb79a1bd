// What XCOFF inherited from COFF: the shape of the header, and the symbol names.
import { type ByteString, untilNul } from '../bytes/text.js';
import type { StringTable, View } from '../bytes/view.js';
import type { ByteOrder, Words } from '../bytes/words.js';

const MAX_OPTIONAL_BYTES = 256;
const MIN_SECTION_BYTES = 40;

interface Header {
  bytes: number;
  sectionCount: number;
  optionalBytes: number;
  symbolsAt: number;
}

/** Whether the fields after a two-byte magic fit together. The file's end is left out: an object may be cut short. */
export function isPlausibleHeader(
  fileBytes: number,
  { bytes, sectionCount, optionalBytes, symbolsAt }: Header,
): boolean {
  if (fileBytes < bytes || optionalBytes > MAX_OPTIONAL_BYTES) return false;
  const tablesEnd = bytes + optionalBytes + sectionCount * MIN_SECTION_BYTES;
  return symbolsAt === 0 ? tablesEnd > bytes && tablesEnd <= fileBytes : symbolsAt >= tablesEnd;
}

/** The table follows the symbols and starts with its own size. An object with only short names may lack it. */
export function readLongNames(object: View, at: number, order: ByteOrder): StringTable {
  const size = at === object.size ? 0 : object.words(at, 4, order, 'the size of the symbol names').u32(0);
  return object.strings(at, size, 'the symbol names');
}

/** Eight bytes hold the name, or four zeros and its offset among the long names. */
export function symbolName(symbols: Words, at: number, longNames: StringTable): ByteString {
  if (symbols.u32(at) === 0) return longNames.at(symbols.u32(at + 4));
  return untilNul(symbols.bytes.toString('latin1', at, at + 8));
}

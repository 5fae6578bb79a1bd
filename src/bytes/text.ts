/**
 * Bytes held in a string, one character each (latin1). Names and symbols need not be UTF-8, and in this form
 * `length` counts bytes, comparison is bytewise, and they can key a Map.
 */
export type ByteString = string;

const NON_ASCII = /[\u0080-\uffff]/;
const TAIL = '[\x80-\xbf]';
const UTF8_SEQUENCE_OR_STRAY_BYTE = new RegExp(
  [
    `[\xc2-\xdf]${TAIL}`,
    `(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef]${TAIL}|\xed[\x80-\x9f])${TAIL}`,
    `(?:\xf0[\x90-\xbf]|[\xf1-\xf3]${TAIL}|\xf4[\x80-\x8f])${TAIL}{2}`,
    '[\x80-\xff]',
  ].join('|'),
  'g',
);
/** Control codes, line separators, and the marks that reverse the direction of text. */
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

export function fromText(text: string): ByteString {
  return NON_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}

/** Rewrites each byte that is no part of valid UTF-8 as `%XX`. */
export function escapeInvalid(bytes: ByteString): ByteString {
  if (!NON_ASCII.test(bytes)) return bytes;
  return bytes.replace(UTF8_SEQUENCE_OR_STRAY_BYTE, (match) =>
    match.length > 1 ? match : `%${match.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

export function toText(bytes: ByteString): string {
  return NON_ASCII.test(bytes) ? Buffer.from(escapeInvalid(bytes), 'latin1').toString() : bytes;
}

/** Makes text safe for one line of a terminal or a log. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const hex = character.charCodeAt(0).toString(16);
    return hex.length > 2 ? `\\u${hex}` : `\\x${hex.padStart(2, '0')}`;
  });
}

/** A name as error messages show it. */
export function quote(bytes: ByteString): string {
  return `'${toText(bytes.length > 200 ? `${bytes.slice(0, 200)}...` : bytes)}'`;
}

export function untilNul(bytes: ByteString): ByteString {
  const end = bytes.indexOf('\0');
  return end < 0 ? bytes : bytes.slice(0, end);
}

export function compareBytes(a: ByteString, b: ByteString): number {
  return a < b ? -1 : Number(a > b);
}

/** A short stand-in for a long name (FNV-1a). Loading node:crypto for this would slow every start. */
export function digest(text: string): string {
  let hash = 0xcbf29ce484222325n;
  for (const byte of Buffer.from(text)) hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  return hash.toString(16).padStart(16, '0');
}

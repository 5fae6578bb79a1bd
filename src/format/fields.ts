// Headers in every modern dialect are numbers in ASCII, padded with spaces.
import type { ByteString } from '../bytes/text.js';
import { type Attributes, NOBODY } from './member.js';

export interface Field {
  readonly at: number;
  readonly width: number;
  readonly radix: 8 | 10;
}

export type AttributeFields = Readonly<Record<keyof Attributes, Field>>;

export const ZERO_ATTRIBUTES: Attributes = { mtime: 0, uid: 0, gid: 0, mode: 0 };
/** What stands in for a field that is blank or unreadable. */
const FALLBACK: Attributes = { mtime: 0, uid: NOBODY, gid: NOBODY, mode: 0o644 };
const ORDER = ['mtime', 'uid', 'gid', 'mode'] as const;
const NUMBER = { 8: /^ *[0-7]+[ \0]*$/, 10: /^ *\d+[ \0]*$/ } as const;

export function decimal(at: number, width: number): Field {
  return { at, width, radix: 10 };
}

export function octal(at: number, width: number): Field {
  return { at, width, radix: 8 };
}

/** Undefined for anything but digits, padded with spaces or NULs. */
export function readNumber(header: ByteString, { at, width, radix }: Field): number | undefined {
  const text = header.slice(at, at + width);
  return NUMBER[radix].test(text) ? Number.parseInt(text, radix) : undefined;
}

export function writeNumber(value: number, { width, radix }: Field): ByteString {
  const digits = value.toString(radix);
  if (digits.length > width) throw new RangeError(`${value} does not fit a field of ${width} digits`);
  return digits.padEnd(width);
}

export function readAttributes(header: ByteString, fields: AttributeFields): Attributes {
  return {
    mtime: readNumber(header, fields.mtime) ?? FALLBACK.mtime,
    uid: idOrNobody(readNumber(header, fields.uid)),
    gid: idOrNobody(readNumber(header, fields.gid)),
    mode: readNumber(header, fields.mode) ?? FALLBACK.mode,
  };
}

/** AIX fields are wide enough for numbers that no system accepts as an id. */
function idOrNobody(id: number | undefined): number {
  return id === undefined || id >= 0xffffffff ? NOBODY : id;
}

/** The four fields, which are adjacent everywhere. One that reads the same in `previous` keeps its bytes. */
export function writeAttributes(attributes: Attributes, fields: AttributeFields, previous: ByteString): ByteString {
  const before = previous === '' ? undefined : readAttributes(previous, fields);
  let text = '';
  for (const key of ORDER) {
    const field = fields[key];
    const unchanged = before?.[key] === attributes[key];
    text += unchanged ? previous.slice(field.at, field.at + field.width) : writeNumber(attributes[key], field);
  }
  return text;
}

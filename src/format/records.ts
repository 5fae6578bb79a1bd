// The `!<arch>` container that System V, BSD, Darwin, Microsoft and thin archives share: 60-byte headers, each
// followed by its data. The dialects differ only in how they spell names and in their tables.
import { type ByteString, quote, untilNul } from '../bytes/text.js';
import type { StringTable, View } from '../bytes/view.js';
import { type Ending, readEnding } from './ending.js';
import { decimal, octal, readAttributes, readNumber, writeAttributes, writeNumber } from './fields.js';
import { type Attributes, checkMemberCount, checkNameLength, type Member, newMember } from './member.js';

export const MAGIC = '!<arch>\n';
export const THIN_MAGIC = '!<thin>\n';
export const HEADER_BYTES = 60;
export const NAME_BYTES = 16;
export const BSD_LONG_NAME = '#1/';
const ATTRIBUTES = { mtime: decimal(16, 12), uid: decimal(28, 6), gid: decimal(34, 6), mode: octal(40, 8) };
const SIZE = decimal(48, 10);
const TRAILER = '`\n';

const BSD_INDEX = /^__\.SYMDEF(_64)?( SORTED)?$/;
/** ECOFF (Ultrix, IRIX, Tru64) puts a hash table here. */
const ECOFF_INDEX = /^________(__|64)E[BL]E[BL]_/;
/** What binutils called the long-name table before `//`. */
const OLD_NAME_TABLE = 'ARFILENAMES';
export const TI_NAME_TABLE = '<filenames>';
/** Slack in the limits, for what no member or name is charged with. */
const MAX_TABLES = 8;
const MAX_NAME_PADDING = 16;

export interface Records {
  readonly view: View;
  readonly members: Member[];
  /** Symbol tables, and other members that belong to the format. The long-name table is already applied. */
  readonly tables: Member[];
  /** How many members spell their name in each way. */
  readonly spellings: Record<Spelling, number>;
  longNames: StringTable | undefined;
  /** Microsoft ends long names with NUL, everyone else with a slash and a newline. */
  hasNulEndings: boolean;
  ending: Ending;
}

type Scan = Omit<Records, 'ending'>;

/** `name/`; `/N`, an offset into the long-name table; `#1/N`, a name after the header; or just `name`. */
type Spelling = 'slash' | 'table' | 'prefix' | 'bare';

export function isBsdIndex(name: ByteString): boolean {
  return BSD_INDEX.test(name);
}

/** Why no `!<arch>` dialect can store this name, if none can. */
export function refuseTableName(name: ByteString): string | undefined {
  const reserved = isBsdIndex(name) || ECOFF_INDEX.test(name) || name === OLD_NAME_TABLE || name === TI_NAME_TABLE;
  return reserved ? "it would be mistaken for one of the archive's own tables" : undefined;
}

export function encodeHeader(name: ByteString, attributes: Attributes, size: number, previous = ''): ByteString {
  const fields = writeAttributes(attributes, ATTRIBUTES, previous);
  return name.padEnd(NAME_BYTES) + fields + writeNumber(size, SIZE) + TRAILER;
}

export function withSize(header: ByteString, size: number): ByteString {
  return header.slice(0, SIZE.at) + writeNumber(size, SIZE) + TRAILER;
}

/** The header of the long-name table, which has nothing but a size. */
export function encodeBlankHeader(name: ByteString, size: number): ByteString {
  return name.padEnd(SIZE.at) + writeNumber(size, SIZE) + TRAILER;
}

/** In a thin archive only the tables have data. */
export function scanRecords(view: View, thin = false): Records {
  const spellings = { slash: 0, table: 0, prefix: 0, bare: 0 };
  const records: Scan = { view, members: [], tables: [], spellings, longNames: undefined, hasNulEndings: false };
  for (let at = MAGIC.length, count = 0; ; count++) {
    const header = at < view.size ? view.text(at, Math.min(HEADER_BYTES, view.size - at), 'a member header') : '';
    if (header.length < HEADER_BYTES || !header.endsWith(TRAILER)) {
      const ending = readEnding(view, at, records.members);
      if (ending) return { ...records, ending };
      view.require(at, HEADER_BYTES, 'a member header');
      throw view.fault(at, 'no member header here: its last two bytes are wrong');
    }
    checkMemberCount(Math.max(records.members.length + 1, count - MAX_TABLES), view.offset + at);
    const end = readRecord(records, at, header, thin);
    at = end + (end % 2);
  }
}

/** Returns where the record ends. */
function readRecord(records: Scan, at: number, header: ByteString, thin: boolean): number {
  const { view } = records;
  const size = readNumber(header, SIZE);
  if (size === undefined) throw view.fault(at + SIZE.at, 'the size in a member header is not a number');
  const field = nameField(header);
  const spelling = spellingOf(field);
  const prefixBytes = spelling === 'prefix' ? Number(field.slice(BSD_LONG_NAME.length)) : 0;
  if (prefixBytes > size) throw view.fault(at, `a name of ${prefixBytes} bytes is longer than its member`);
  checkNameLength(prefixBytes - MAX_NAME_PADDING, view.offset + at);
  const prefix = prefixBytes === 0 ? '' : view.text(at + HEADER_BYTES, prefixBytes, "a member's name");
  const name = spelling === 'prefix' ? untilNul(prefix) : resolveName(records, field, spelling, at);
  checkNameLength(name.length, view.offset + at);

  const start = at + HEADER_BYTES + prefixBytes;
  const data = { source: view.source, offset: view.offset + start, size: size - prefixBytes };
  const member = newMember(
    name,
    attributesOf(header, records.members[records.members.length - 1]),
    data,
    header + prefix,
  );
  const isNameTable = field === '//' || (spelling === 'slash' && name === OLD_NAME_TABLE);
  const isFirst = at === MAGIC.length || (name === TI_NAME_TABLE && records.members.length === 0);
  const isTable = (spelling === 'bare' && field.startsWith('/')) || (isFirst && refuseTableName(name) !== undefined);
  const isStored = !thin || isTable || isNameTable;
  if (isStored && start + data.size > view.size) view.require(start, data.size, `member ${quote(name)}`);

  if (isNameTable) {
    if (records.longNames) throw view.fault(at, 'a second long-name table');
    records.longNames = view.strings(start, data.size, 'the long-name table');
    records.hasNulEndings = hasNulEndings(records.longNames);
  } else if (isTable) records.tables.push(member);
  else {
    records.members.push(member);
    records.spellings[spelling]++;
  }
  return isStored ? start + data.size : start;
}

function nameField(header: ByteString): ByteString {
  return header.slice(0, NAME_BYTES).replace(/ *(\0.*)?$/s, '');
}

/** Most archives repeat one date, owner and mode throughout. */
function attributesOf(header: ByteString, previous: Member | undefined): Attributes {
  const { at } = ATTRIBUTES.mtime;
  return previous?.header.startsWith(header.slice(at, SIZE.at), at) ? previous : readAttributes(header, ATTRIBUTES);
}

function spellingOf(field: ByteString): Spelling {
  if (field[0] === '/') return /^\/\d/.test(field) ? 'table' : 'bare';
  if (field[0] === '#' && /^#1\/\d+$/.test(field)) return 'prefix';
  return field.endsWith('/') ? 'slash' : 'bare';
}

function resolveName(records: Scan, field: ByteString, spelling: Spelling, at: number): ByteString {
  const { view, longNames } = records;
  if (spelling === 'slash') return field.slice(0, -1);
  if (spelling === 'bare') return field;
  if (!longNames) throw view.fault(at, `the name ${quote(field)} needs a long-name table, and there is none`);
  // Thin archives may add `:OFFSET` for a member of a nested archive, which parseInt leaves off.
  const offset = Number.parseInt(field.slice(1), 10);
  if (records.hasNulEndings) return longNames.at(offset, '\0');
  const name = untilNul(longNames.at(offset, '\n'));
  return name.endsWith('/') ? name.slice(0, -1) : name;
}

/** Either kind of table may be padded with the other's ending. */
function hasNulEndings({ text }: StringTable): boolean {
  return text.endsWith('\0\n') || (text.endsWith('\0') && !/\/\n\0+$/.test(text.slice(-16)));
}

// AIX archives, big and small. A file header points at a linked list of members and at the tables, which come last.
import { type ByteString, quote } from '../../bytes/text.js';
import type { View } from '../../bytes/view.js';
import { paddingFor, type WordSize } from '../../bytes/words.js';
import { ArchiveError } from '../../errors.js';
import { traitsOf } from '../../objects/formats.js';
import type { Dialect, ParsedMembers, WriteOptions, Writer } from '../dialect.js';
import {
  decimal,
  type Field,
  octal,
  readAttributes,
  readNumber,
  writeAttributes,
  writeNumber,
  ZERO_ATTRIBUTES,
} from '../fields.js';
import { type Attributes, checkMemberCount, checkNameLength, type Member, newMember } from '../member.js';
import { Plan } from '../plan.js';
import { attachSymbols, fitsNarrowIndex, joinNames, readSystemVTable, SystemVTable } from '../symbol-table.js';

const MAGIC_BYTES = 8;
const TRAILER = '`\n';

type Pointer = 'memberTable' | 'symbols32' | 'symbols64' | 'first' | 'last' | 'free';

/** The two formats differ in the width of their offsets, and the small one has no 64-bit table. */
class Layout {
  readonly fileHeaderBytes: number;
  readonly headerBytes: number;
  readonly size: Field;
  readonly next: Field;
  readonly attributes: Record<keyof Attributes, Field>;
  readonly nameLength: Field;

  constructor(
    readonly magic: ByteString,
    readonly width: number,
    readonly word: WordSize,
    readonly pointers: readonly Pointer[],
  ) {
    // The size and the offsets of the next and previous members come first.
    const at = 3 * width;
    this.size = decimal(0, width);
    this.next = decimal(width, width);
    this.attributes = {
      mtime: decimal(at, 12),
      uid: decimal(at + 12, 12),
      gid: decimal(at + 24, 12),
      mode: octal(at + 36, 12),
    };
    this.nameLength = decimal(at + 48, 4);
    this.headerBytes = at + 52;
    this.fileHeaderBytes = MAGIC_BYTES + pointers.length * width;
  }

  /** From the start of a header to its data. */
  prefixBytes(nameLength: number): number {
    return this.headerBytes + nameLength + (nameLength % 2) + TRAILER.length;
  }

  numbers(values: readonly number[]): ByteString {
    return values.map((value) => writeNumber(value, this.size)).join('');
  }
}

export const aixBig = dialect(
  new Layout('<bigaf>\n', 20, 8, ['memberTable', 'symbols32', 'symbols64', 'first', 'last', 'free']),
);
export const aixSmall = dialect(new Layout('<aiaff>\n', 12, 4, ['memberTable', 'symbols32', 'first', 'last', 'free']));

function dialect(layout: Layout): Dialect {
  const has64 = layout.pointers.includes('symbols64');
  const writer: Writer = {
    write: (members, options) => write(layout, members, options),
    refuseObject: ({ is64 }) => (is64 && !has64 ? 'the small AIX format has no index for 64-bit objects' : undefined),
  };
  return {
    read: ({ view, magic }) => (magic === layout.magic ? { ...read(layout, view), writer } : undefined),
    create: () => ({ members: [], hasIndex: false, writer }),
  };
}

function read(layout: Layout, view: View): Omit<ParsedMembers, 'writer'> {
  const fileHeader = view.text(0, layout.fileHeaderBytes, 'the file header');
  const pointer = (name: Pointer): number => {
    if (!layout.pointers.includes(name)) return 0;
    const field = decimal(MAGIC_BYTES + layout.pointers.indexOf(name) * layout.width, layout.width);
    // An unused offset may be blank. Without the first one, the members that follow would be lost.
    const mayBeUnused = name !== 'first' || view.size === fileHeader.length;
    if (mayBeUnused && /^[\0 ]*$/.test(fileHeader.slice(field.at, field.at + field.width))) return 0;
    return requireNumber(view, 0, fileHeader, field, 'an offset in the file header');
  };
  const members = readMembers(layout, view, pointer('first'), pointer('last'));
  // The member table only repeats the list, but a file that lacks part of it was cut short.
  if (pointer('memberTable') !== 0) readMember(layout, view, pointer('memberTable'));

  let indexFault: string | undefined;
  // The 64-bit table is read first, so that the members with entries by then are its own.
  for (const name of ['symbols64', 'symbols32'] as const) {
    if (pointer(name) === 0) continue;
    const table = readMember(layout, view, pointer(name));
    indexFault = attachSymbols(view, members, () => readSystemVTable(table, layout.word)) ?? indexFault;
    if (name === 'symbols64') for (const member of members) member.is64 = Boolean(member.symbols?.length);
  }
  return { members, indexFault, hasIndex: pointer('symbols32') + pointer('symbols64') > 0 };
}

function readMembers(layout: Layout, view: View, first: number, last: number): Member[] {
  const members: Member[] = [];
  const seen = new Set<number>();
  let totalBytes = 0;
  for (let at = first; at !== 0; ) {
    if (seen.has(at)) throw view.fault(at, 'the list of members runs in a circle');
    seen.add(at);
    checkMemberCount(seen.size, at);
    const member = readMember(layout, view, at);
    members.push(member);
    totalBytes += member.header.length + member.size;
    if (totalBytes > view.size) throw view.fault(at, 'members overlap');
    // The last member links on to the member table.
    if (at === last) return members;
    at = requireNumber(view, at, member.header, layout.next, 'the offset of the next member');
  }
  if (last !== 0) throw view.fault(last, 'the list of members ends before it reaches the last one');
  return members;
}

function readMember(layout: Layout, view: View, at: number): Member {
  const fixed = view.text(at, layout.headerBytes, 'a member header');
  const size = requireNumber(view, at, fixed, layout.size, 'the size in a member header');
  const nameLength = requireNumber(view, at, fixed, layout.nameLength, 'the name length in a member header');
  checkNameLength(nameLength, at);
  const header = view.text(at, layout.prefixBytes(nameLength), 'a member header with its name');
  const name = header.slice(layout.headerBytes, layout.headerBytes + nameLength);
  const data = view.part(at + header.length, size, name === '' ? 'a table' : `member ${quote(name)}`);
  return newMember(name, readAttributes(header, layout.attributes), data, header);
}

function requireNumber(view: View, at: number, header: ByteString, field: Field, what: string): number {
  const value = readNumber(header, field);
  if (value === undefined) throw view.fault(at + field.at, `${what} is not a number`);
  return value;
}

/** Members are written in list order with no gaps, so the free list is always empty. */
function write(layout: Layout, members: readonly Member[], options: WriteOptions): Plan {
  const { offsets, end } = placeMembers(layout, members);
  const body = new Plan();
  members.forEach((member, i) => {
    const [previous = 0, offset = 0, next = end] = [offsets[i - 1], offsets[i], offsets[i + 1]];
    body.text('\0'.repeat(offset - layout.fileHeaderBytes - body.size));
    body.member(member, encodeHeader(layout, member, next, previous), '\0');
  });

  const pointers = {
    memberTable: 0,
    symbols32: 0,
    symbols64: 0,
    first: offsets[0] ?? 0,
    last: offsets.at(-1) ?? 0,
    free: 0,
  };
  const tables = members.length === 0 ? [] : listTables(layout, members, offsets, body, options);
  let previous = pointers.last;
  tables.forEach(([pointer, data], i) => {
    const at = layout.fileHeaderBytes + body.size;
    const next = i + 1 < tables.length ? at + layout.prefixBytes(0) + data.size + (data.size % 2) : 0;
    body.text(encodeHeader(layout, { ...ZERO_ATTRIBUTES, name: '', header: '', size: data.size }, next, previous));
    body.append(data).text(next === 0 ? '' : '\0'.repeat(data.size % 2));
    pointers[pointer] = at;
    previous = at;
  });
  return new Plan().text(layout.magic + layout.numbers(layout.pointers.map((name) => pointers[name]))).append(body);
}

/** The loader maps shared objects where they lie, so their data is aligned by a gap before the header. */
function placeMembers(layout: Layout, members: readonly Member[]): { offsets: number[]; end: number } {
  let end = layout.fileHeaderBytes;
  const offsets = members.map((member) => {
    const prefixBytes = layout.prefixBytes(member.name.length);
    const offset = end + paddingFor(end + prefixBytes, traitsOf(member)?.alignment ?? 2);
    end = offset + prefixBytes + member.size + (member.size % 2);
    return offset;
  });
  return { offsets, end };
}

function listTables(
  layout: Layout,
  members: readonly Member[],
  offsets: number[],
  body: Plan,
  options: WriteOptions,
): [Pointer, Plan][] {
  const names = joinNames(members.map((member) => member.name));
  const tables: [Pointer, Plan][] = [
    ['memberTable', new Plan().text(layout.numbers([members.length].concat(offsets)) + names)],
  ];
  if (layout.word === 4 && !fitsNarrowIndex(body.placements, layout.fileHeaderBytes, options.wideOffset)) {
    throw new ArchiveError('EFBIG', "the small AIX format can't reach past 4 GiB");
  }
  for (const pointer of options.index ? (['symbols32', 'symbols64'] as const) : []) {
    const table = new SystemVTable(body.placements.filter(({ member }) => member.is64 === (pointer === 'symbols64')));
    if (table.count > 0) tables.push([pointer, table.encode(layout.word, layout.fileHeaderBytes)]);
  }
  return tables;
}

type Described = Attributes & { name: ByteString; header: ByteString; size: number };

function encodeHeader(layout: Layout, member: Described, next: number, previous: number): ByteString {
  const { name } = member;
  return (
    layout.numbers([member.size, next, previous]) +
    writeAttributes(member, layout.attributes, member.header) +
    writeNumber(name.length, layout.nameLength) +
    name.padEnd(name.length + (name.length % 2), '\0') +
    TRAILER
  );
}

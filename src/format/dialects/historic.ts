// The binary formats from before 4.0BSD, known by their magic numbers 0177555 and 0177545.
import { quote, untilNul } from '../../bytes/text.js';
import { View } from '../../bytes/view.js';
import type { ByteOrder, Words } from '../../bytes/words.js';
import type { Dialect, ParsedMembers } from '../dialect.js';
import { type Attributes, checkMemberCount, type Member, NOBODY, newMember } from '../member.js';
import { attachSymbols, type SymbolTable } from '../symbol-table.js';

interface Layout {
  magic: string;
  order: ByteOrder;
  headerBytes: number;
  nameBytes: number;
  decode(header: Words): Attributes & { size: number };
}

const V6: Layout = {
  magic: '\x6d\xff',
  order: 'middle',
  headerBytes: 16,
  nameBytes: 8,
  decode: (h) => ({ mtime: h.u32(8), uid: h.u8(12), gid: NOBODY, mode: widenMode(h.u8(13)), size: h.u16(14) }),
};
const V7_PDP11: Layout = {
  magic: '\x65\xff',
  order: 'middle',
  headerBytes: 26,
  nameBytes: 14,
  decode: (h) => ({ mtime: h.u32(14), uid: h.u8(18), gid: h.u8(19), mode: h.u16(20), size: h.u32(22) }),
};
const V7_VAX: Layout = {
  magic: '\x65\xff\0\0',
  order: 'little',
  headerBytes: 32,
  nameBytes: 14,
  decode: (h) => ({ mtime: h.u32(16), uid: h.u8(20), gid: h.u8(21), mode: h.u32(24), size: h.u32(28) }),
};

/** The mode bits before Version 4, and what each means today. */
const EARLY_MODE = [
  [0o40, 0o4000],
  [0o20, 0o111],
  [0o10, 0o400],
  [0o4, 0o200],
  [0o2, 0o044],
  [0o1, 0o022],
] as const;
const INDEX = { name: '__.SYMDEF', entryBytes: 12, nameBytes: 8 } as const;

export const v6 = dialect([V6]);
export const v7 = dialect([V7_VAX, V7_PDP11]);

function dialect(layouts: readonly Layout[]): Dialect {
  return {
    read({ view, magic }) {
      const layout = layouts.find((each) => magic.startsWith(each.magic));
      return layout && read(layout, view);
    },
  };
}

function read(layout: Layout, view: View): ParsedMembers {
  const members: Member[] = [];
  for (let at = layout.magic.length; at < view.size; ) {
    checkMemberCount(members.length + 1, at);
    const words = view.words(at, layout.headerBytes, layout.order, 'a member header');
    const header = words.bytes.toString('latin1');
    const name = untilNul(header.slice(0, layout.nameBytes));
    const fields = layout.decode(words);
    const data = view.part(at + layout.headerBytes, fields.size, `member ${quote(name)}`);
    members.push(newMember(name, fields, data, header));
    at += layout.headerBytes + fields.size + (fields.size % 2);
  }
  const index = members[0]?.name === INDEX.name ? members.shift() : undefined;
  return {
    members,
    hasIndex: index !== undefined,
    indexFault: index && attachSymbols(view, members, () => readIndex(new View(index), layout.order)),
    writer: { readOnly: 'mount-ar only reads this historic format; --convert makes a modern archive' },
  };
}

function readIndex(data: View, order: ByteOrder): SymbolTable {
  const words = data.words(0, data.size, order, 'the index');
  const table: SymbolTable = { names: [], offsets: [] };
  for (let at = 0; at + INDEX.entryBytes <= data.size; at += INDEX.entryBytes) {
    table.names.push(untilNul(words.bytes.toString('latin1', at, at + INDEX.nameBytes)));
    table.offsets.push(words.u32(at + INDEX.nameBytes));
  }
  return table;
}

/**
 * From Version 4 on, the byte is the low end of a Unix mode, and the owner's read bit is lost. Early modes are
 * below 0100 and have 010, owner read. As a Unix mode that would let the group execute what its owner can't.
 */
function widenMode(byte: number): number {
  if (byte >= 0o100 || !(byte & 0o10)) return 0o400 | byte;
  return EARLY_MODE.reduce<number>((mode, [bit, meaning]) => (byte & bit ? mode | meaning : mode), 0);
}

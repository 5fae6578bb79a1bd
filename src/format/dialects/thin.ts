import { type ByteSource, wholeOf } from '../../bytes/source.js';
import { type ByteString, quote } from '../../bytes/text.js';
import { View } from '../../bytes/view.js';
import { damaged } from '../../errors.js';
import type { Dialect, OpenThinTarget } from '../dialect.js';
import { WIDE_OFFSET } from '../dialect.js';
import { encodeNameTable } from '../long-names.js';
import { headerOffsetOf, type Member } from '../member.js';
import { Plan } from '../plan.js';
import type { Records } from '../records.js';
import { MAGIC, scanRecords, THIN_MAGIC, withSize } from '../records.js';
import { NO_SYMBOLS } from '../symbol-list.js';
import { readSystemVIndex, withSystemVIndex } from './gnu.js';

/** GNU thin archives hold no data: each name is the path of a file, from the archive's folder. */
export const thin: Dialect = {
  read({ view, magic, openFile }) {
    if (magic !== THIN_MAGIC) return undefined;
    const records = scanRecords(view, true);
    const index = readSystemVIndex(records);
    const readOnly = 'a thin archive only names its files; --convert makes a full one';
    return {
      ...resolveNested(records.members, openFile),
      ...index,
      references: records.members,
      ending: records.ending,
      writer: { readOnly },
      reindex: (members) => rewrite(records, members),
    };
  },
};

/** Every record keeps its name as it is spelled, and so the table of names stays as it is. */
function rewrite(records: Records, members: readonly Member[]): Plan {
  const body = new Plan();
  records.members.forEach((record, i) => {
    const { size, symbols } = members[i] as Member;
    body.member({ ...record, symbols, size: 0, intact: false }, withSize(record.header, size), '');
  });
  const options = { index: true, wideOffset: WIDE_OFFSET };
  return withSystemVIndex(body, encodeNameTable(records.longNames?.text ?? ''), options, THIN_MAGIC);
}

/** `ar` records a member of a nested archive as `/N:OFFSET`, under that archive's name. */
export function nestedOffsetOf({ header }: Member): number | undefined {
  const [, offset] = /^\/\d+:(\d+)/.exec(header.slice(0, 16)) ?? [];
  return offset === undefined ? undefined : Number(offset);
}

/** A nested archive that can't be opened shows as one link, with the entries of all its members. */
function resolveNested(
  stored: readonly Member[],
  openFile: OpenThinTarget | undefined,
): { members: Member[]; links: Set<Member> } {
  const members: Member[] = [];
  const links = new Set<Member>();
  const nested = new Map<ByteString, Map<number, Member> | Member>();
  for (const member of stored) {
    const offset = nestedOffsetOf(member);
    if (offset !== undefined && !nested.has(member.name)) {
      const source = openFile?.(member.name);
      nested.set(member.name, source ? membersByOffset(source) : member);
    }
    const inside = offset === undefined ? member : (nested.get(member.name) as Map<number, Member> | Member);
    if (inside instanceof Map) {
      const found = inside.get(offset as number);
      if (!found)
        throw damaged(headerOffsetOf(member), `${quote(member.name)} has changed: no member starts at ${offset}`);
      members.push({ ...found, symbols: member.symbols });
    } else if (inside === member) {
      members.push(member);
      links.add(member);
    } else {
      inside.symbols &&= [...inside.symbols, ...(member.symbols ?? NO_SYMBOLS)];
    }
  }
  return { members, links };
}

function membersByOffset(source: ByteSource): Map<number, Member> {
  const view = new View(wholeOf(source));
  const members = view.head(MAGIC.length).toString('latin1') === MAGIC ? scanRecords(view).members : [];
  return new Map(members.map((member) => [headerOffsetOf(member), member]));
}

// Microsoft libraries: a System V index, then a second one that is sorted for binary search.

import { type ByteString, compareBytes, quote } from '../../bytes/text.js';
import { View } from '../../bytes/view.js';
import { paddingFor } from '../../bytes/words.js';
import { ArchiveError } from '../../errors.js';
import type { Dialect, WriteOptions, Writer } from '../dialect.js';
import { ZERO_ATTRIBUTES } from '../fields.js';
import { encodeNameTable, layOutMembers } from '../long-names.js';
import type { Member } from '../member.js';
import { type Placement, Plan } from '../plan.js';
import { encodeHeader, HEADER_BYTES, MAGIC, type Records, refuseTableName } from '../records.js';
import { NO_SYMBOLS, PackedNames } from '../symbol-list.js';
import {
  attachSymbols,
  fitsNarrowIndex,
  joinNames,
  listedSymbols,
  type SymbolTable,
  SystemVTable,
} from '../symbol-table.js';
import { cannotRebuild, readSystemVIndex } from './gnu.js';

const ARM64EC_MAP = '/<ECSYMBOLS>/';

interface Entry {
  name: ByteString;
  /** Counted from 1. */
  memberNumber: number;
}

export const coff: Dialect = {
  read({ records }) {
    if (!records || !isMicrosoft(records)) return undefined;
    const { view, members, tables } = records;
    const index = readSystemVIndex(records);
    const [, second, extra] = tables;
    if (second) index.indexFault ??= compareSecondIndex(view, members, second);
    if (second && extra?.name === ARM64EC_MAP)
      attachSymbols(view, members, () => readNumberedTable(second, new View(extra)));
    const names = members.flatMap((member) => [...(member.symbols ?? NO_SYMBOLS)]);
    const firstDefinitionOnly = new Set(names).size === names.length;
    return {
      members,
      ...index,
      firstDefinitionOnly,
      writer: extra ? cannotRebuild(extra) : writer(firstDefinitionOnly),
    };
  },
  create: () => ({ members: [], hasIndex: true, firstDefinitionOnly: true, writer: writer(true) }),
};

function isMicrosoft({ tables, hasNulEndings }: Records): boolean {
  if (tables.length === 0) return hasNulEndings;
  return tables[0]?.name === '/' && tables[1]?.name === '/';
}

/** Linkers use the second index. We read the first, so the two must agree. Returns the fault if they don't. */
function compareSecondIndex(archive: View, members: readonly Member[], second: Member): string | undefined {
  const copies = members.map((member): Member => ({ ...member, symbols: undefined }));
  const fault = attachSymbols(archive, copies, () => {
    const view = new View(second);
    const at = 4 + 4 * view.words(0, 4, 'little', 'the member count').u32(0);
    return readNumberedTable(second, view.part(at, view.size - at, 'the second index'));
  });
  const entries = (member: Member | undefined): string => [...new Set(member?.symbols)].sort().join('\0');
  const differing = members.find((member, i) => entries(member) !== entries(copies[i]));
  return fault ?? (differing && `its two tables disagree about ${quote(differing.name)}`);
}

/** A count, then 16-bit numbers into the second index's list of member offsets, then the names. */
function readNumberedTable(secondIndex: Member, view: View): SymbolTable {
  const memberList = new View(secondIndex);
  const memberCount = memberList.words(0, 4, 'little', 'the member count').u32(0);
  const offsets = memberList.words(4, memberCount * 4, 'little', 'the list of member offsets');
  const count = view.words(0, 4, 'little', 'the symbol count').u32(0);
  const numbers = view.words(4, count * 2, 'little', 'the list of member numbers');
  const names = [...PackedNames.read(view, 4 + count * 2, count, 'the list of symbols')];
  const offsetOf = (number: number): number => (number > 0 && number <= memberCount ? offsets.u32(4 * number - 4) : 0);
  return { names, offsets: names.map((_, i) => offsetOf(numbers.u16(i * 2))) };
}

function writer(firstDefinitionOnly: boolean): Writer {
  return {
    write: (members, options) => write(members, options, firstDefinitionOnly),
    refuseName: refuseTableName,
    refuseObject: ({ machine }) =>
      machine === 'COFF arm64ec' ? "mount-ar can't write the map that ARM64EC objects need" : undefined,
    keepsEmptyIndex: true,
  };
}

function write(members: readonly Member[], options: WriteOptions, firstDefinitionOnly: boolean): Plan {
  const { body, longNames } = layOutMembers(members, { ending: '\0', shareEntries: true, bareNames: false });
  const nameTable = encodeNameTable(longNames);
  const plan = new Plan().text(MAGIC);
  if (options.index) {
    const lists = listedSymbols(members, firstDefinitionOnly);
    const first = new SystemVTable(body.placements, lists);
    const padding = '\0'.repeat(paddingFor(first.sizeWith(4), 2));
    const firstBytes = first.sizeWith(4) + padding.length;
    const sorted = sortedEntries(lists);
    const sortedNames = joinNames(sorted.map(({ name }) => name)) + padding;
    const secondBytes = 8 + 4 * members.length + 2 * sorted.length + sortedNames.length;
    const bodyAt = MAGIC.length + 2 * HEADER_BYTES + firstBytes + secondBytes + nameTable.length;
    if (!fitsNarrowIndex(body.placements, bodyAt, options.wideOffset)) {
      throw new ArchiveError('EFBIG', "a Microsoft library's index can't reach past 4 GiB");
    }
    plan.text(encodeHeader('/', ZERO_ATTRIBUTES, firstBytes));
    plan.append(first.encode(4, bodyAt)).text(padding);
    plan.text(encodeHeader('/', ZERO_ATTRIBUTES, secondBytes));
    plan.bytes(encodeSecondIndex(body.placements, sorted, bodyAt)).text(sortedNames);
  }
  return plan.text(nameTable).append(body);
}

function sortedEntries(lists: readonly ByteString[][]): Entry[] {
  const entries = lists.flatMap((list, i) => list.map((name) => ({ name, memberNumber: i + 1 })));
  return entries.sort((a, b) => compareBytes(a.name, b.name));
}

/** The member count and offsets, then the symbol count and each symbol's member number. */
function encodeSecondIndex(placements: readonly Placement[], sorted: readonly Entry[], bodyAt: number): Buffer {
  const bytes = Buffer.allocUnsafe(8 + 4 * placements.length + 2 * sorted.length);
  let at = bytes.writeUInt32LE(placements.length);
  for (const { headerOffset } of placements) at = bytes.writeUInt32LE(bodyAt + headerOffset, at);
  at = bytes.writeUInt32LE(sorted.length, at);
  for (const { memberNumber } of sorted) at = bytes.writeUInt16LE(memberNumber, at);
  return bytes;
}

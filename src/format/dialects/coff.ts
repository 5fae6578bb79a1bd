// Microsoft libraries: a System V index, then a second one that is sorted for binary search.

import { type ByteString, compareBytes, quote } from '../../bytes/text.js';
import { View } from '../../bytes/view.js';
import { paddingFor } from '../../bytes/words.js';
import { addIfNew } from '../../collections.js';
import { ArchiveError } from '../../errors.js';
import { isImportDescriptor } from '../../objects/coff-imports.js';
import { ARM64EC_MAP, Arm64ecSides } from '../arm64ec.js';
import type { Dialect, ParsedMembers, WriteOptions, Writer } from '../dialect.js';
import { ZERO_ATTRIBUTES } from '../fields.js';
import { encodeNameTable, layOutMembers } from '../long-names.js';
import type { Member } from '../member.js';
import { type Placement, Plan } from '../plan.js';
import { encodeHeader, HEADER_BYTES, MAGIC, type Records, refuseTableName } from '../records.js';
import { NO_SYMBOLS, PackedNames } from '../symbol-list.js';
import { attachSymbols, fitsNarrowIndex, joinNames, type SymbolTable, SystemVTable } from '../symbol-table.js';
import { cannotRebuild, readSystemVIndex } from './gnu.js';

/** Each member's entries in the usual map, and in that for ARM64EC. */
interface Maps {
  usual: ByteString[][];
  arm64ec: ByteString[][];
}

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
    if (second && extra?.name === ARM64EC_MAP) {
      return readWithArm64ecMap(records, index.indexFault, () => readNumberedTable(second, new View(extra)));
    }
    const firstDefinitionOnly = hasNoRepeats(members.map(entriesOf));
    const written = extra ? cannotRebuild(extra) : writer(firstDefinitionOnly, new Arm64ecSides(members));
    return { members, ...index, firstDefinitionOnly, writer: written };
  },
  create: () => ({ members: [], hasIndex: true, firstDefinitionOnly: true, writer: writer(true, new Arm64ecSides()) }),
};

/** Each member ends with its entries from both maps. */
function readWithArm64ecMap(
  { view, members, tables }: Records,
  fault: string | undefined,
  readMap: () => SymbolTable,
): ParsedMembers {
  const copies = members.map((member): Member => ({ ...member, symbols: undefined }));
  const indexFault = attachSymbols(view, copies, readMap) ?? fault;
  const maps = { usual: members.map(entriesOf), arm64ec: copies.map(entriesOf) };
  const entries = bothMaps(maps);
  for (const [i, member] of members.entries()) member.symbols = entries[i];
  const firstDefinitionOnly = hasNoRepeats(maps.usual) && hasNoRepeats(maps.arm64ec);
  const sides = new Arm64ecSides();
  const unknown = indexFault || isSplitByMachine(members, maps, sides) ? tables[3] : tables[2];
  const written = unknown ? cannotRebuild(unknown) : writer(firstDefinitionOnly, sides);
  return { members, hasIndex: true, indexFault, firstDefinitionOnly, hasArm64ecMap: true, writer: written };
}

function bothMaps({ usual, arm64ec }: Maps): ByteString[][] {
  return usual.map((names, i) => (arm64ec[i] ? [...new Set([...names, ...arm64ec[i]])] : names));
}

function hasNoRepeats(map: readonly ByteString[][]): boolean {
  const names = map.flat();
  return new Set(names).size === names.length;
}

function entriesOf({ symbols = NO_SYMBOLS }: Member): ByteString[] {
  return [...symbols];
}

/** Whether a save would leave each entry in the map that it is in. */
function isSplitByMachine(members: readonly Member[], { usual, arm64ec }: Maps, sides: Arm64ecSides): boolean {
  return members.every((member, i) =>
    sides.isNative(member) ? arm64ec[i]?.every(isImportDescriptor) : usual[i]?.length === 0,
  );
}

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

function writer(firstDefinitionOnly: boolean, sides: Arm64ecSides): Writer {
  const mapsOf = (members: readonly Member[]): Maps => {
    const isSplit = sides.needsMap(members);
    const list = (keeps: (member: Member, name: ByteString) => boolean): ByteString[][] => {
      const seen = new Set<ByteString>();
      return members.map((member) =>
        entriesOf(member).filter((name) => keeps(member, name) && (addIfNew(seen, name) || !firstDefinitionOnly)),
      );
    };
    if (!isSplit) return { usual: list(() => true), arm64ec: [] };
    return {
      usual: list((member) => sides.isNative(member)),
      arm64ec: list((member, name) => !sides.isNative(member) || isImportDescriptor(name)),
    };
  };
  return {
    write: (members, options) => write(members, options.index ? mapsOf(members) : undefined, options),
    listEntries: (members) => bothMaps(mapsOf(members)),
    refuseName: refuseTableName,
    keepsEmptyIndex: true,
  };
}

function write(members: readonly Member[], maps: Maps | undefined, options: WriteOptions): Plan {
  const { body, longNames } = layOutMembers(members, { ending: '\0', shareEntries: true, bareNames: false });
  const nameTable = encodeNameTable(longNames);
  const arm64ecMap = encodeArm64ecMap(sortedEntries(maps?.arm64ec ?? []));
  const plan = new Plan().text(MAGIC);
  if (maps) {
    const first = new SystemVTable(body.placements, maps.usual);
    const padding = '\0'.repeat(paddingFor(first.sizeWith(4), 2));
    const firstBytes = first.sizeWith(4) + padding.length;
    const sorted = sortedEntries(maps.usual);
    const sortedNames = joinNames(sorted.map(({ name }) => name)) + padding;
    const secondBytes = 8 + 4 * members.length + 2 * sorted.length + sortedNames.length;
    const bodyAt = MAGIC.length + 2 * HEADER_BYTES + firstBytes + secondBytes + nameTable.length + arm64ecMap.size;
    if (!fitsNarrowIndex(body.placements, bodyAt, options.wideOffset)) {
      throw new ArchiveError('EFBIG', "a Microsoft library's index can't reach past 4 GiB");
    }
    plan.text(encodeHeader('/', ZERO_ATTRIBUTES, firstBytes));
    plan.append(first.encode(4, bodyAt)).text(padding);
    plan.text(encodeHeader('/', ZERO_ATTRIBUTES, secondBytes));
    plan.bytes(encodeSecondIndex(body.placements, sorted, bodyAt)).text(sortedNames);
  }
  return plan.text(nameTable).append(arm64ecMap).append(body);
}

/** The member with the count, each symbol's member number, and the names. With no entries there is none. */
function encodeArm64ecMap(sorted: readonly Entry[]): Plan {
  if (sorted.length === 0) return new Plan();
  const numbers = Buffer.allocUnsafe(4 + 2 * sorted.length);
  let at = numbers.writeUInt32LE(sorted.length);
  for (const { memberNumber } of sorted) at = numbers.writeUInt16LE(memberNumber, at);
  const joined = joinNames(sorted.map(({ name }) => name));
  const names = joined + '\0'.repeat(paddingFor(joined.length, 2));
  return new Plan()
    .text(encodeHeader(ARM64EC_MAP, ZERO_ATTRIBUTES, numbers.length + names.length))
    .bytes(numbers)
    .text(names);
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

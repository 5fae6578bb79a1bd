// System V and GNU archives. Where the manual leaves a choice, the bytes are those of GNU `ar D`.
import { type ByteString, quote } from '../../bytes/text.js';
import { paddingFor, type WordSize } from '../../bytes/words.js';
import { objectFormatOf } from '../../objects/formats.js';
import type { Dialect, ParsedMembers, WriteOptions, Writer } from '../dialect.js';
import { ZERO_ATTRIBUTES } from '../fields.js';
import { encodeNameTable, layOutMembers, type NameStyle, needsNameTable } from '../long-names.js';
import type { Member } from '../member.js';
import { Plan } from '../plan.js';
import { encodeHeader, HEADER_BYTES, isBsdIndex, MAGIC, type Records, refuseTableName } from '../records.js';
import { attachSymbols, fitsNarrowIndex, readSystemVTable, SystemVTable } from '../symbol-table.js';

const INDEX_NAME = { 4: '/', 8: '/SYM64/' } as const;
const GNU_NAMES: NameStyle = { ending: '/\n', shareEntries: false, bareNames: false };

export const gnu: Dialect = {
  read({ records }) {
    if (!records || !isSystemV(records)) return undefined;
    const { members, spellings, tables } = records;
    const index = readSystemVIndex(records);
    const unknown = tables.find((table, i) => i > 0 || wordSizeOf(table) === undefined);
    // HP-UX calls its own kind of index `/` too. Its objects are none that we could index again.
    const foreign = index.indexFault !== undefined && !members.some(objectFormatOf) ? tables[0] : undefined;
    const table = unknown ?? foreign;
    if (table) return { members, hasIndex: true, isIndexUnread: table === tables[0], writer: cannotRebuild(table) };
    const bareNames = spellings.bare > 0 && spellings.slash === 0;
    const ending = records.hasNulEndings ? '\0' : GNU_NAMES.ending;
    return { members, ...index, writer: writer({ ...GNU_NAMES, bareNames, ending }) };
  },
  // Only a merge brings many members of one name, and llvm-ar gives those one entry.
  create: () => ({ members: [], hasIndex: false, writer: writer({ ...GNU_NAMES, shareEntries: true }) }),
};

function isSystemV({ tables: [first], longNames, spellings, members }: Records): boolean {
  if (first) return !isBsdIndex(first.name);
  return longNames !== undefined || spellings.slash > 0 || members.length === 0;
}

function wordSizeOf({ name }: Member): WordSize | undefined {
  return ([4, 8] as const).find((word) => INDEX_NAME[word] === name);
}

export function readSystemVIndex({
  view,
  members,
  tables: [table],
  ending,
}: Records): Pick<ParsedMembers, 'hasIndex' | 'indexFault'> {
  const word = table && wordSizeOf(table);
  if (!table || !word) return { hasIndex: false };
  return { hasIndex: true, indexFault: attachSymbols(view, members, () => readSystemVTable(table, word), ending.at) };
}

export function cannotRebuild(table: Member): { readOnly: string } {
  return { readOnly: `its table ${quote(table.name)} is of a kind that mount-ar can't rebuild` };
}

function writer(style: NameStyle): Writer {
  return {
    write: (members, options) => write(members, options, style),
    refuseName: (name) =>
      name.includes('\n') && needsNameTable(name) ? "a long name can't hold a newline" : refuseTableName(name),
  };
}

function write(members: readonly Member[], options: WriteOptions, style: NameStyle): Plan {
  const { body, longNames } = layOutMembers(members, { ...style, hasNoTable: options.isPackage });
  return withSystemVIndex(body, encodeNameTable(longNames), options);
}

/** Puts the magic, the index and the table of long names before `body`. */
export function withSystemVIndex(
  body: Plan,
  nameTable: ByteString,
  options: Pick<WriteOptions, 'index' | 'wideOffset'>,
  magic = MAGIC,
): Plan {
  const plan = new Plan().text(magic);
  if (options.index) {
    const table = new SystemVTable(body.placements);
    const paddingWith = (word: WordSize): number => paddingFor(table.sizeWith(word), word === 8 ? 8 : 2);
    const sizeWith = (word: WordSize): number => table.sizeWith(word) + paddingWith(word);
    const bodyAt = (word: WordSize): number => MAGIC.length + HEADER_BYTES + sizeWith(word) + nameTable.length;
    const word = fitsNarrowIndex(body.placements, bodyAt(4), options.wideOffset) ? 4 : 8;
    plan.text(encodeHeader(INDEX_NAME[word], ZERO_ATTRIBUTES, sizeWith(word)));
    plan.append(table.encode(word, bodyAt(word))).text('\0'.repeat(paddingWith(word)));
  }
  return plan.text(nameTable).append(body);
}

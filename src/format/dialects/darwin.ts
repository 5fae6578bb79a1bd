// Apple's BSD archives. ld64 wants headers and objects at multiples of 8, so every name follows its header
// and takes up the slack.
import { paddingFor } from '../../bytes/words.js';
import { bitcode } from '../../objects/bitcode.js';
import { objectFormatOf } from '../../objects/formats.js';
import { machO } from '../../objects/mach-o.js';
import type { ObjectFormat } from '../../objects/object-format.js';
import type { Contents, Dialect, Writer } from '../dialect.js';
import { headerOffsetOf, type Member } from '../member.js';
import { Plan } from '../plan.js';
import { PLAIN_RANLIB, type RanlibStyle, readRanlib, withRanlib } from '../ranlib.js';
import { HEADER_BYTES, isBsdIndex, type Records, refuseTableName } from '../records.js';
import { prefixedHeader } from './bsd.js';

const ALIGNMENT = 8;
const DARWIN_RANLIB: RanlibStyle = { ...PLAIN_RANLIB, prefixBytes: 12, dated: false };

export const darwin: Dialect = {
  read: ({ records }) => (records && isDarwin(records) ? readDarwin(records) : undefined),
  create: () => ({ members: [], hasIndex: true, writer: newDarwinWriter() }),
};

export function newDarwinWriter(): Writer {
  return writer(DARWIN_RANLIB);
}

export function readDarwin(records: Records): Contents & { writer: Writer } {
  const { style, ...index } = readRanlib(records, DARWIN_RANLIB);
  return { members: records.members, ...index, writer: writer(style) };
}

/** No field says so: it shows in the names, the objects and the alignment. */
function isDarwin({ members, tables, spellings }: Records): boolean {
  const isPrefixedIndex = ({ name, header }: Member): boolean => isBsdIndex(name) && header.length > HEADER_BYTES;
  if (spellings.prefix < members.length || !tables.every(isPrefixedIndex)) return false;
  const format = firstObjectFormat(members);
  if (format === machO) return true;
  const [index] = tables;
  if (!index || members.some((member) => headerOffsetOf(member) % ALIGNMENT !== 0)) return false;
  return !isForeign(format) || index.name.endsWith('SORTED');
}

function firstObjectFormat(members: readonly Member[]): ObjectFormat | undefined {
  const object = members.find(objectFormatOf);
  return object && objectFormatOf(object);
}

function isForeign(format: ObjectFormat | undefined): boolean {
  return format !== undefined && format !== machO && format !== bitcode;
}

function writer(style: RanlibStyle): Writer {
  return {
    refuseName: refuseTableName,
    keepsEmptyIndex: true,
    write(members, options) {
      const body = new Plan();
      for (const member of members) layOut(member, body);
      // With ELF objects, only the sorted index of Apple's tools tells this dialect from llvm-ar's BSD.
      const sorted = style.sorted || isForeign(firstObjectFormat(members));
      return withRanlib(
        body,
        { ...style, sorted, prefixBytes: style.prefixBytes || DARWIN_RANLIB.prefixBytes },
        options,
      );
    },
  };
}

function layOut(member: Member, body: Plan): void {
  const { name, size, header } = member;
  const format = size % ALIGNMENT === 0 ? undefined : objectFormatOf(member);
  // Padding inside the recorded size is harmless to an object, but would change any other file.
  const pad = format === machO || format === bitcode ? paddingFor(size, ALIGNMENT) : 0;
  if (member.intact && header.length > HEADER_BYTES && pad === 0 && (header.length + size) % ALIGNMENT === 0) {
    body.member(member, header, '');
    return;
  }
  const prefixBytes = name.length + paddingFor(HEADER_BYTES + name.length + size + pad, ALIGNMENT);
  body.member(member, prefixedHeader(member, prefixBytes, size + pad), '');
  body.text('\n'.repeat(pad));
}

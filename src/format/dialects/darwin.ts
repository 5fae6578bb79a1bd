// Apple's BSD archives. ld64 wants headers and objects at multiples of 8, so every name follows its header
// and takes up the slack.
import { paddingFor } from '../../bytes/words.js';
import { bitcode, isWrapped } from '../../objects/bitcode.js';
import { objectFormatOf, traitsOf } from '../../objects/formats.js';
import { machO } from '../../objects/mach-o.js';
import { prefixedHeader } from '../bsd-names.js';
import type { Dialect, ParsedMembers, Writer } from '../dialect.js';
import type { Member } from '../member.js';
import { Plan } from '../plan.js';
import { PLAIN_RANLIB, type RanlibStyle, readRanlib, withRanlib } from '../ranlib.js';
import { HEADER_BYTES, isBsdIndex, type Records, refuseTableName } from '../records.js';

const ALIGNMENT = 8;
/** How far to look for an object where no index points at one. */
const MAX_SNIFFED = 256;
const DARWIN_RANLIB: RanlibStyle = { ...PLAIN_RANLIB, prefixBytes: 12, dated: false };

export const darwin: Dialect = {
  read: ({ records }) => (records && isDarwin(records) ? readDarwin(records) : undefined),
  create: () => ({ members: [], hasIndex: true, writer: darwinWriter() }),
};

export function readDarwin(records: Records): ParsedMembers & { writer: Writer } {
  const { style, ...index } = readRanlib(records, DARWIN_RANLIB);
  return { members: records.members, ...index, writer: darwinWriter(style) };
}

/** No field says so: it shows in the objects, and else in the names. */
function isDarwin({ members, tables, spellings }: Records): boolean {
  const [index, extra] = tables;
  if (extra || (index && !isBsdIndex(index.name))) return false;
  // Go packages hold Mach-O objects too, after their own first member.
  if (!index && /^(__\.PKGDEF|debian-binary)$/.test(members[0]?.name ?? '')) return false;
  if (holdsAppleObjects(members)) return true;
  if (!index || index.header.length === HEADER_BYTES || spellings.prefix < members.length) return false;
  return index.name.endsWith('SORTED') || !firstObject(members);
}

function firstObject(members: readonly Member[]): Member | undefined {
  return members.find(({ symbols }) => symbols?.length) ?? members.slice(0, MAX_SNIFFED).find(objectFormatOf);
}

export function holdsAppleObjects(members: readonly Member[]): boolean {
  const object = firstObject(members);
  const format = object && objectFormatOf(object);
  if (!object || format !== bitcode) return format === machO;
  return isWrapped(object) || traitsOf(object)?.architecture !== undefined;
}

export function darwinWriter(style = DARWIN_RANLIB): Writer {
  return {
    refuseName: refuseTableName,
    keepsEmptyIndex: true,
    write(members, options) {
      const body = new Plan();
      for (const member of members) layOut(member, body);
      // With ELF objects, only the sorted index of Apple's tools tells this dialect from llvm-ar's BSD.
      const sorted = style.sorted || (firstObject(members) !== undefined && !holdsAppleObjects(members));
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

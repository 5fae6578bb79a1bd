// Names as System V and Microsoft archives store them: `name/` when short, else `/N` into the table `//`.
import type { ByteString } from '../bytes/text.js';
import { bsdHeader } from './bsd-names.js';
import type { Member } from './member.js';
import { Plan } from './plan.js';
import { encodeBlankHeader, encodeHeader, NAME_BYTES } from './records.js';

export interface NameStyle {
  /** What ends an entry in the table. */
  ending: '/\n' | '\0';
  /** Members of one name point at one entry, as import libraries need to stay small. */
  shareEntries: boolean;
  /** Short names have no trailing slash. */
  bareNames: boolean;
  /** Long names are spelled as in BSD, which every reader of this dialect knows too. */
  hasNoTable?: boolean;
}

export function needsNameTable(name: ByteString): boolean {
  // `#1/` would read as BSD's long name, and llvm-ar drops a last space, and all from the first one
  // if the name starts with `#`.
  return name.length >= NAME_BYTES || name === '' || /\/|^#1$|^#.* | $/s.test(name);
}

export function layOutMembers(members: readonly Member[], style: NameStyle): { body: Plan; longNames: ByteString } {
  const body = new Plan();
  const entries = new Map<ByteString, ByteString>();
  let longNames = '';
  const entryFor = (name: ByteString): ByteString => {
    let field = entries.get(name);
    if (field !== undefined) return field;
    field = `/${longNames.length}`.padEnd(NAME_BYTES);
    longNames += name + style.ending;
    if (style.shareEntries) entries.set(name, field);
    return field;
  };

  members.forEach((member) => {
    const { name, header, intact } = member;
    if (style.hasNoTable && needsNameTable(name)) {
      body.member(member, bsdHeader(member), '\n');
    } else if (!intact || (style.hasNoTable && header[0] === '/')) {
      const shortName = style.bareNames && !name.includes(' ') ? name : `${name}/`;
      const field = needsNameTable(name) ? entryFor(name) : shortName;
      body.member(member, encodeHeader(field, member, member.size, header), '\n');
    } else if (header[0] === '/') {
      const field = entryFor(name);
      body.member(member, header.startsWith(field) ? header : field + header.slice(NAME_BYTES), '\n');
    } else {
      body.member(member, header, '\n');
    }
  });
  return { body, longNames };
}

/** The `//` member, or nothing. GNU ar counts the pad byte in its size. */
export function encodeNameTable(longNames: ByteString): ByteString {
  const padded = longNames.length % 2 === 0 ? longNames : `${longNames}\n`;
  return padded === '' ? '' : encodeBlankHeader('//', padded.length) + padded;
}

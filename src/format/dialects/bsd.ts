// 4.4BSD archives. Debian and Go packages are these too, with short names only and no index.
import type { ByteString } from '../../bytes/text.js';
import { objectFormatOf } from '../../objects/formats.js';
import type { Dialect, Writer } from '../dialect.js';
import type { Member } from '../member.js';
import { Plan } from '../plan.js';
import { PLAIN_RANLIB, type RanlibStyle, readRanlib, withRanlib } from '../ranlib.js';
import { BSD_LONG_NAME, encodeHeader, NAME_BYTES, refuseTableName } from '../records.js';
import { cannotRebuild } from './gnu.js';

export const bsd: Dialect = {
  read({ records }) {
    if (!records) return undefined;
    const { members, tables, spellings } = records;
    const { style, ...index } = readRanlib(records, PLAIN_RANLIB);
    if (tables[1]) return { members, ...index, writer: cannotRebuild(tables[1]) };
    // Binutils for a.out paired a BSD index with System V names. Nothing here can keep that pairing.
    if (spellings.table > 0) return { members, ...index, writer: { readOnly: 'it mixes BSD and System V tables' } };
    return { members, ...index, writer: writer(style) };
  },
  create: () => ({ members: [], hasIndex: false, writer: writer(PLAIN_RANLIB) }),
};

function writer(style: RanlibStyle): Writer {
  return {
    refuseName: refuseTableName,
    write(members, options) {
      const body = new Plan();
      for (const member of members) body.member(member, member.intact ? member.header : headerOf(member), '\n');
      return withRanlib(body, style, options);
    },
  };
}

function headerOf(member: Member): ByteString {
  const { name } = member;
  if (name.length <= NAME_BYTES && /^[^ /]+$/.test(name)) return encodeHeader(name, member, member.size, member.header);
  // LLVM refuses an object that starts at an odd address.
  const pad = name.length % 2 === 1 && objectFormatOf(member) ? 1 : 0;
  return prefixedHeader(member, name.length + pad, member.size);
}

/** A `#1/N` header, with the name after it. */
export function prefixedHeader(member: Member, prefixBytes: number, dataBytes: number): ByteString {
  const header = encodeHeader(BSD_LONG_NAME + prefixBytes, member, prefixBytes + dataBytes, member.header);
  return header + member.name.padEnd(prefixBytes, '\0');
}

// Names as BSD and Darwin archives store them: in the header when short and plain, else `#1/N` and after it.
import type { ByteString } from '../bytes/text.js';
import { objectFormatOf } from '../objects/formats.js';
import type { Member } from './member.js';
import { BSD_LONG_NAME, encodeHeader, NAME_BYTES } from './records.js';

export function bsdHeader(member: Member): ByteString {
  const { name } = member;
  const fitsHeader = name.length <= NAME_BYTES && /^[^ /]+$/.test(name);
  if (fitsHeader) return encodeHeader(name, member, member.size, member.header);
  // LLVM refuses an object that starts at an odd address.
  const pad = name.length % 2 === 1 && objectFormatOf(member) ? 1 : 0;
  return prefixedHeader(member, name.length + pad, member.size);
}

/** A `#1/N` header, with the name after it. */
export function prefixedHeader(member: Member, prefixBytes: number, dataBytes: number): ByteString {
  const header = encodeHeader(BSD_LONG_NAME + prefixBytes, member, prefixBytes + dataBytes, member.header);
  return header + member.name.padEnd(prefixBytes, '\0');
}

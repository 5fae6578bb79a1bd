// Whether there is anything to save.
import { sameBytes } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { type Attributes, fileModeOf, type Member } from '../format/member.js';

export function sameAttributes(a: Attributes, b: Attributes): boolean {
  return a.mtime === b.mtime && a.uid === b.uid && a.gid === b.gid && fileModeOf(a) === fileModeOf(b);
}

/** Whether two lists would make the same archive. */
export function sameMembers(before: readonly Member[], after: readonly Member[]): boolean {
  const pairs = (alike: (a: Member, b: Member) => boolean): boolean =>
    after.every((member, i) => member === before[i] || alike(member, before[i] as Member));
  const sameHeader = (a: Member, b: Member): boolean =>
    a.name === b.name && a.architecture === b.architecture && a.size === b.size && sameAttributes(a, b);
  return before.length === after.length && pairs(sameHeader) && pairs(sameBytes);
}

export function sameArchitectures(before: readonly ByteString[], after: readonly ByteString[]): boolean {
  return before.join() === after.join();
}

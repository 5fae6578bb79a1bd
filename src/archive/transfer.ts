import { quote } from '../bytes/text.js';
import { fileModeOf, type Member, newMember, type StoredName } from '../format/member.js';
import { traitsOf } from '../objects/formats.js';
import type { Warn } from '../reporting.js';
import type { Archive } from './archive.js';
import { nameOf } from './paths.js';
import { refusal } from './rules.js';

/**
 * A member of one archive, or a loose file if `from` is undefined, as a member of another. Refuses one whose name or
 * data the other can't hold.
 */
export function transfer(member: Member, from: Archive | undefined, to: Archive, warn: Warn): Member {
  const { rules } = to;
  const { uid, gid, symbols } = member;
  // The names in a thin archive are paths in a build tree, which `ar x` could not extract.
  const name = from?.habits.isThin ? (nameOf(member.name) as StoredName) : member.name;
  rules.checkName(name);
  rules.checkSize(name, member.size);
  const traits = rules.refusesSomeObjects ? traitsOf(member) : undefined;
  const reason = traits && rules.refuseObject(traits, '');
  if (reason) throw refusal('ENOTSUP', name, reason);
  // An AIX mode field is wider than any other.
  const attributes = rules.fit({ ...member, mode: member.mode > 0o177777 ? fileModeOf(member) : member.mode });
  if (attributes.uid !== uid || attributes.gid !== gid) {
    warn(`the owner of ${quote(name)}, ${uid}:${gid}, is stored as ${attributes.uid}:${attributes.gid}`);
  }
  // Fields keep their spelling, blank ones too, where both headers have one layout.
  const header = from?.habits.headerLayout === to.habits.headerLayout ? member.header : '';
  return Object.assign(newMember(name, attributes, member), { header, symbols, is64: traits?.is64 ?? member.is64 });
}

export function foldedMapWarning(from: Archive | undefined, to: Archive): string | undefined {
  if (!from?.parsed.hasArm64ecMap || to.habits.hasArm64ecMap) return undefined;
  return `a ${to.format} archive has no ARM64EC map, so a link may take a member for the wrong machine; coff keeps the map`;
}

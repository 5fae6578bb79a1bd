// Work on a whole archive: checking its index, rebuilding it, and changing dialect.
import { type ByteString, compareBytes, quote } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import { fileModeOf, type Member, NO_SYMBOLS, newMember } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { objectFormatOf, traitsOf } from '../objects/formats.js';
import { Archive } from './archive.js';
import { refusal } from './rules.js';
import { definitionsOf, type Warn } from './symbols.js';

/** `members` are the archive's own, or for a thin archive the same with their data. Returns what is wrong. */
export function checkIndex(archive: Archive, members: readonly Member[], warn: Warn): string[] {
  const { indexFault, hasIndex } = archive.parsed;
  if (indexFault) return [`the index is damaged: ${indexFault}`];
  const problems: string[] = [];
  const rebuilt = members.map((member) => reread(member, (message) => problems.push(message), warn));
  if (!hasIndex) {
    // The oldest format has no place for one.
    const needsIndex =
      archive.format !== 'v6' && archive.prepareIndex(rebuilt) && rebuilt.some((member) => member.symbols?.length);
    return needsIndex ? [...problems, 'it holds objects but has no index'] : problems;
  }
  const expected = archive.indexEntries(rebuilt);
  const indexed = new Set(members.flatMap((member) => member.symbols ?? NO_SYMBOLS));
  archive.entries.forEach(({ place, member }, i) => {
    const [stored, defined] = [new Set(member.symbols), new Set(rebuilt[i]?.symbols)];
    // An index of first definitions may well have picked another member than we would.
    const isListed = (name: ByteString): boolean => (archive.firstDefinitionOnly ? indexed : stored).has(name);
    for (const name of expected[i] ?? NO_SYMBOLS) {
      // Apple's ranlib leaves out the symbols of unwind tables.
      if (archive.format === 'darwin' && name.endsWith('.eh')) continue;
      if (!isListed(name)) problems.push(`${quote(place.path)} defines ${quote(name)}, which the index lacks`);
    }
    if (isInWrongTable(archive, member, rebuilt[i]))
      problems.push(`${quote(place.path)} is in the wrong one of the 32-bit and 64-bit tables`);
    for (const name of stored) {
      if (!defined.has(name))
        problems.push(`the index lists ${quote(name)}, which ${quote(place.path)} does not define`);
    }
  });
  return problems;
}

/** Undefined when the index is already right, with each member's entries in the object's order or sorted. */
export function planReindex(archive: Archive, warn: Warn): Plan | undefined {
  const { members, hasIndex, indexFault } = archive.parsed;
  archive.requireWriter();
  const rebuilt = members.map((member) => reread(member, warn, warn));
  const [before, after] = [archive.indexEntries(members), archive.indexEntries(rebuilt)];
  const same = (names: readonly ByteString[], i: number): boolean =>
    [after[i], after[i]?.toSorted(compareBytes)].some((wanted) => wanted?.join('\0') === names.join('\0')) &&
    !isInWrongTable(archive, members[i] as Member, rebuilt[i]);
  const isRight = hasIndex ? !indexFault && before.every(same) : !archive.prepareIndex(rebuilt);
  return isRight ? undefined : archive.plan(rebuilt);
}

/** Refuses, naming the member, rather than lose a name or any data. */
export function planConversion(archive: Archive, members: readonly Member[], format: string, warn: Warn): Plan {
  const target = Archive.create(format, { warn });
  if (archive.architectures.length > 0) {
    if (format === archive.format) return archive.plan(members.map((member) => reread(member, warn, warn)));
    throw new ArchiveError('ENOTSUP', `${format} archives can't keep ${archive.architectures.join(' and ')} apart`);
  }
  const { rules } = target;
  const converted = members.map((member) => {
    const { name, uid, gid } = member;
    rules.checkName(name);
    rules.checkSize(name, member.size);
    const traits = traitsOf(member);
    const reason = traits && rules.refuseObject(traits, '');
    if (reason) throw refusal('ENOTSUP', name, reason);
    // An AIX mode field is wider than any other.
    const attributes = rules.fit({ ...member, mode: member.mode > 0o177777 ? fileModeOf(member) : member.mode });
    if (attributes.uid !== uid || attributes.gid !== gid) {
      warn(`the owner of ${quote(name)}, ${uid}:${gid}, is stored as ${attributes.uid}:${attributes.gid}`);
    }
    const { symbols, is64 } = reread(member, warn, warn);
    return { ...newMember(name, attributes, member), symbols, is64 };
  });
  return target.plan(converted);
}

function isInWrongTable({ format }: Archive, stored: Member, rebuilt: Member | undefined): boolean {
  return format === 'aix-big' && Boolean(stored.symbols?.length) && stored.is64 !== rebuilt?.is64;
}

/** A member with the entries that its bytes give. If they can't be read, it keeps those that it has. */
function reread(member: Member, onDamage: Warn, warn: Warn): Member {
  const names = definitionsOf(member, onDamage)?.map(({ name }) => name);
  if (names) return { ...member, symbols: names, is64: traitsOf(member)?.is64 ?? false };
  if (member.symbols?.length && !objectFormatOf(member)) {
    warn(`${quote(member.name)} is in no object format that we read; its index entries are taken on trust`);
  }
  return { ...member, symbols: member.symbols ?? NO_SYMBOLS };
}

// Archives and universal objects that are members. No linker looks inside them.
import { Archive } from '../archive/archive.js';
import { type MergeInput, readArchiveOrObject } from '../archive/merge-input.js';
import { isPackage } from '../archive/packages.js';
import { isLinkable } from '../archive/symbols.js';
import { isText } from '../archive/unindexed.js';
import { quote } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { codeOf, isDamage } from '../errors.js';
import { containerKindOf } from '../format/lookalikes.js';
import type { Member } from '../format/member.js';
import { traitsOf } from '../objects/formats.js';

const MAX_DEPTH = 16;

/** A member, and the innermost archive that held it. */
export interface Unpacked {
  member: Member;
  input: MergeInput;
}

/** The members of `input`, with the contents of each container of code in its place. */
export function takeApart(input: MergeInput, opensUniversal = true, depth = 0): Unpacked[] {
  const mayNest = depth < MAX_DEPTH && !isPackage(input.members);
  return input.members.flatMap((member) => {
    // No archiver gives a container entries, so a member that has some is spared the read. A thin one may have changed.
    const isIndexed = member.symbols?.length && !input.archive?.habits.isThin;
    const inner = mayNest && !isIndexed ? openContainer(member, input.label) : undefined;
    const staysWhole = !inner || inner.archive?.habits.isThin || (!opensUniversal && inner.members.some(hasSlice));
    const contents = staysWhole ? [] : takeApart(inner, opensUniversal, depth + 1);
    return contents.some((each) => isCode(each.member)) ? contents : { member, input };
  });
}

export function hasSlice({ architecture }: Member): boolean {
  return architecture !== '';
}

/** Whether it is a container with code in it. Of a thin archive, only the index can tell. */
export function hidesCode(member: Member): boolean {
  const inner = openContainer(member, '');
  if (!inner) return false;
  if (inner.archive?.habits.isThin) return inner.members.some(({ symbols }) => symbols?.length);
  return takeApart(inner).some((each) => isCode(each.member));
}

/** Whether a member is meant for a linker. A program is not, and an archive of those is no library. */
export function isCode(member: Member): boolean {
  if (isLinkable(member) && member.size > 0 && !isText(member)) return true;
  const traits = traitsOf(member);
  return traits ? !traits.isLinked : Boolean(member.symbols?.length);
}

function openContainer(member: Member, outer: string): MergeInput | undefined {
  if (!containerKindOf(member)) return undefined;
  let found: Archive | Member[];
  try {
    found = readArchiveOrObject(new View(member), member, {});
  } catch (error) {
    if (isDamage(error) || codeOf(error) === 'ERR_NOT_ARCHIVE') return undefined;
    throw error;
  }
  const archive = found instanceof Archive ? found : undefined;
  const all = found instanceof Archive ? found.parsed.members : found;
  // Slices that overlap would multiply at each level.
  if (isPackage(all) || all.reduce((sum, { size }) => sum + size, 0) > member.size) return undefined;
  const slice = member.architecture;
  const members = all
    .filter(({ architecture }) => !slice || !architecture || architecture === slice)
    .map((each) => ({ ...each, architecture: each.architecture || slice }));
  return { label: `${quote(member.name)} of ${outer}`, archive, members };
}

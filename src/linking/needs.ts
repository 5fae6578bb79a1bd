// The symbols that a set of members uses and does not define.

import { symbolsOf } from '../archive/symbols.js';
import { type ByteString, compareBytes } from '../bytes/text.js';
import { addTo, groupBy } from '../collections.js';
import type { Member } from '../format/member.js';
import { NO_SYMBOLS } from '../format/symbol-list.js';
import { traitsOf } from '../objects/formats.js';
import { readObject } from '../objects/reading.js';
import { hidesCode } from './containers.js';
import { linkedAs } from './machines.js';
import { Lookalikes } from './part.js';

export interface Need {
  name: ByteString;
  neededBy: Member[];
}

export interface Needs {
  /** Sorted by name. */
  needs: Need[];
  /** The members that seem to hold code, and whose needs are unknown. Their index entries count as definitions. */
  unread: Member[];
}

/** What a member can be linked with. An empty field suits any. */
interface Target {
  slice: ByteString;
  machine: string;
}

export function findNeeds(members: readonly Member[]): Needs {
  const defined = new Map<string, Target & { names: Set<ByteString> }>();
  const users: { member: Member; target: Target; names: ByteString[] }[] = [];
  const unread: Member[] = [];
  const lookalikes = new Lookalikes(members);
  for (const member of members) {
    const target = { slice: member.architecture, machine: linkedAs(traitsOf(member)?.machine) ?? '' };
    const key = `${target.slice}/${target.machine}`;
    const { names } = defined.get(key) ?? { names: new Set<ByteString>() };
    defined.set(key, { ...target, names });
    const reading = readObject(member, { withNeeds: true });
    if (reading.kind === 'object') {
      for (const { name } of reading.definitions) names.add(name).add(withoutDefaultVersion(name));
      users.push({ member, target, names: reading.needs });
    } else if (reading.kind !== 'unknown' || lookalikes.seemsObject(member) || hidesCode(member)) {
      for (const name of member.symbols ?? NO_SYMBOLS) names.add(name);
      unread.push(member);
    }
  }

  const open = new Map<ByteString, Member[]>();
  for (const { member, target, names } of users) {
    const reachable = [...defined.values()].filter((each) => suits(each, target));
    for (const name of new Set(names)) if (!reachable.some((each) => each.names.has(name))) addTo(open, name, member);
  }
  const needs = Array.from(open, ([name, neededBy]) => ({ name, neededBy }));
  return { needs: needs.sort((a, b) => compareBytes(a.name, b.name)), unread };
}

/** The symbols that `before` defined and `after` still needs. If the index lost none, no object is read. */
export function needsLeftByRemoval(before: readonly Member[], after: readonly Member[]): Need[] {
  const lost = new Map<ByteString, Set<ByteString>>();
  const remaining = groupBy(after, ({ architecture }) => architecture);
  for (const [slice, members] of groupBy(before, ({ architecture }) => architecture)) {
    const names = lostEntries(members, remaining.get(slice) ?? []);
    if (names.size > 0) lost.set(slice, names);
  }
  return findNeeds(after.filter(({ architecture }) => lost.has(architecture))).needs.flatMap(({ name, neededBy }) => {
    const bereft = neededBy.filter(({ architecture }) => lost.get(architecture)?.has(name));
    return bereft.length > 0 ? { name, neededBy: bereft } : [];
  });
}

function lostEntries(before: readonly Member[], after: readonly Member[]): Set<ByteString> {
  const kept = new Set(after.map((member) => symbolsOf(member)));
  const lost = new Set(before.flatMap((member) => (kept.has(symbolsOf(member)) ? [] : [...symbolsOf(member)])));
  if (lost.size > 0) for (const list of kept) for (const name of list) lost.delete(name);
  return lost;
}

function suits(a: Target, b: Target): boolean {
  return (['slice', 'machine'] as const).every((field) => !a[field] || !b[field] || a[field] === b[field]);
}

/** In ELF, `f@@V2` also defines `f`. */
function withoutDefaultVersion(name: ByteString): ByteString {
  return name.includes('@@') ? name.replace(/^([\w.$]+)@@[\w.]+$/, '$1') : name;
}

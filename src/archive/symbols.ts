// Which entries each member has in the index. Members that nobody touched keep theirs unread: that is fast,
// and it is safe for object formats that we can't read.
import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { type Member, NO_SYMBOLS } from '../format/member.js';
import { objectFormatOf, traitsOf } from '../objects/formats.js';
import type { Definition } from '../objects/object-format.js';
import { readObject } from '../objects/reading.js';
import { describeUnreadable } from './unindexed.js';

export type Warn = (message: string) => void;

/** What a file defines, by its own bytes. Undefined when it is no object that we can read. */
export function definitionsOf(member: Extent & { name: ByteString }, warn?: Warn): Definition[] | undefined {
  const reading = readObject(member);
  if ('reason' in reading) warn?.(describeUnreadable(member.name, reading));
  return reading.kind === 'object' ? reading.definitions : undefined;
}

/** A member's entries, read from its bytes the first time if no index had them. */
export function symbolsOf(member: Member, warn?: Warn): readonly ByteString[] {
  if (!member.symbols) {
    member.symbols = definitionsOf(member, warn)?.map(({ name }) => name) ?? NO_SYMBOLS;
    member.is64 = traitsOf(member)?.is64 ?? false;
  }
  return member.symbols;
}

export function holdsObjects(members: readonly Member[]): boolean {
  return members.some((member) => member.symbols?.length) || members.some(objectFormatOf);
}

/**
 * An index that names only a symbol's first definer hides the others. They must take over when that one goes,
 * so from then on each member gets back the entries that the index had given to another.
 */
export class ShadowedSymbols {
  private readonly storedLists: (readonly ByteString[])[];
  private readonly indexed: Set<ByteString>;
  private readonly restored = new WeakSet<Member>();

  constructor(stored: readonly Member[]) {
    this.storedLists = stored.flatMap(({ symbols }) => (symbols?.length ? [symbols] : []));
    this.indexed = new Set(this.storedLists.flat());
  }

  restore(members: readonly Member[]): void {
    const present = new Set(members.map(({ symbols }) => symbols));
    if (this.storedLists.every((list) => present.has(list))) return;
    for (const member of members.filter((each) => !this.restored.has(each))) {
      const own = new Set(member.symbols);
      const defined = definitionsOf(member)?.map(({ name }) => name) ?? [];
      const listed = defined.filter((name) => this.indexed.has(name) || own.has(name));
      if (listed.some((name) => !own.has(name))) member.symbols = [...new Set([...listed, ...own])];
      this.restored.add(member);
    }
  }
}

export interface Clash {
  name: ByteString;
  member: Member;
  other: Member;
}

/** Leaves out temporary files and backups, which `strip` or `rsync` put beside the very member that they copy. */
function isLinkable({ name }: Member): boolean {
  return /\.(o|obj|lo|os|bc|wasm|dll|so)$/i.test(name);
}

/** Strong symbols of the members that are new or changed which another member also defines strongly. */
export function findClashes(members: readonly Member[]): Clash[] {
  const changed = new Set(members.filter((member) => !member.intact && isLinkable(member)));
  const newlyDefined = new Set<ByteString>();
  for (const member of changed) for (const name of member.symbols ?? NO_SYMBOLS) newlyDefined.add(name);
  if (newlyDefined.size === 0) return [];

  const strongNames = new Map<Member, Set<ByteString>>();
  const isStrong = (member: Member, name: ByteString): boolean => {
    const names = strongNames.get(member) ?? new Set(definitionsOf(member)?.flatMap((d) => (d.strong ? d.name : [])));
    return strongNames.set(member, names).get(member)?.has(name) ?? false;
  };
  const definers = new Map<string, Member>();
  const clashes: Clash[] = [];
  const isNew = Set.prototype.has.bind(newlyDefined);
  for (const member of members.filter((each) => each.symbols?.some(isNew) && isLinkable(each))) {
    // A linker sees one architecture at a time.
    const target = `${member.architecture}/${traitsOf(member)?.is64}`;
    for (const name of member.symbols ?? NO_SYMBOLS) {
      if (!newlyDefined.has(name)) continue;
      const key = `${target}/${name}`;
      const first = definers.get(key);
      if (!first || !isStrong(first, name)) definers.set(key, member);
      else if (first !== member && (changed.has(first) || changed.has(member)) && isStrong(member, name)) {
        clashes.push(changed.has(member) ? { name, member, other: first } : { name, member: first, other: member });
      }
    }
  }
  return clashes;
}

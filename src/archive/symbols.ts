// Which entries each member has in the index. Members that nobody touched keep theirs unread: that is fast,
// and it is safe for object formats that we can't read.

import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { Member } from '../format/member.js';
import { NO_SYMBOLS, type SymbolList } from '../format/symbol-list.js';
import { objectFormatOf, traitsOf } from '../objects/formats.js';
import type { Definition } from '../objects/object-format.js';
import { readObject } from '../objects/reading.js';
import type { Warn } from '../reporting.js';
import { describeUnreadable } from './unindexed.js';

/** What a file defines, by its own bytes. Undefined when it is no object that we can read. */
export function definitionsOf(member: Extent & { name: ByteString }, warn?: Warn): Definition[] | undefined {
  const reading = readObject(member);
  if ('reason' in reading) warn?.(describeUnreadable(member.name, reading));
  return reading.kind === 'object' ? reading.definitions : undefined;
}

export function namesToList(definitions: readonly Definition[]): ByteString[] {
  return definitions.filter(({ listing }) => listing !== 'marker').map(({ name }) => name);
}

/** A member's entries, read from its bytes the first time if no index had them. */
export function symbolsOf(member: Member, warn?: Warn): SymbolList {
  if (!member.symbols) {
    member.symbols = namesToList(definitionsOf(member, warn) ?? []);
    member.is64 = traitsOf(member)?.is64 ?? false;
  }
  return member.symbols;
}

export function holdsObjects(members: readonly Member[]): boolean {
  return members.some((member) => member.symbols?.length) || members.some(objectFormatOf);
}

/**
 * An index that names only a symbol's first definer hides the others. They must take over while that one is gone,
 * and step back if it returns.
 */
export class ShadowedSymbols {
  private readonly storedLists: SymbolList[];
  /** For each list that we have added to, the list that it was. */
  private readonly originals = new WeakMap<SymbolList, SymbolList>();
  private readonly defined = new WeakMap<Member, ByteString[]>();

  constructor(stored: readonly Member[]) {
    this.storedLists = stored.flatMap(({ symbols }) => (symbols?.length ? [symbols] : []));
  }

  restore(members: readonly Member[]): void {
    for (const member of members) member.symbols = this.originals.get(member.symbols ?? NO_SYMBOLS) ?? member.symbols;
    const present = new Set(members.map(({ symbols }) => symbols));
    const orphans = new Set(this.storedLists.filter((list) => !present.has(list)).flatMap((list) => [...list]));
    if (orphans.size === 0) return;
    for (const member of members) {
      const { symbols: own = NO_SYMBOLS } = member;
      const defined = this.defined.get(member) ?? namesToList(definitionsOf(member) ?? []);
      this.defined.set(member, defined);
      const inherited = defined.filter((name) => orphans.has(name));
      if (inherited.length === 0) continue;
      member.symbols = [...new Set([...own, ...inherited])];
      this.originals.set(member.symbols, own);
    }
  }
}

/** Leaves out temporary files and backups, which `strip` or `rsync` put beside the very member that they copy. */
export function isLinkable({ name }: Member): boolean {
  return /\.(o|obj|rel|lo|os|bc|wasm|dll|dylib|so(\.\d+)*)$/i.test(name);
}

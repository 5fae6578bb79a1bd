// Follows the members of an open archive through their edits: which entries each has, and who is left without.
import type { Extent } from '../bytes/source.js';
import { bestEffort } from '../errors.js';
import type { ParsedArchive } from '../format/dialects/table.js';
import type { Member } from '../format/member.js';
import { Inheritance } from './inheritance.js';
import type { MemberPath } from './paths.js';
import { ShadowedSymbols, symbolsOf } from './symbols.js';
import { explainUnindexed, Neighbours } from './unindexed.js';
import type { Warner } from './warner.js';

interface Edit {
  path: MemberPath;
  /** Its bytes are none that the archive came with. */
  isNew: boolean;
}

export class Indexer {
  private readonly inheritance: Inheritance;
  private readonly shadowed: ShadowedSymbols | undefined;
  private readonly edits = new WeakMap<Member, Edit>();
  /** The paths that an edit came to when they had entries. */
  private readonly indexedPaths = new Set<MemberPath>();
  private readonly neighbours = new Neighbours();

  constructor(
    { members, hasIndex, indexFault, firstDefinitionOnly }: ParsedArchive,
    private readonly warner: Warner,
  ) {
    this.inheritance = new Inheritance(hasIndex && !indexFault ? members : []);
    if (firstDefinitionOnly) this.shadowed = new ShadowedSymbols(members);
  }

  /** The members that the archive came with that had these bytes. */
  ancestorsOf(data: Extent): readonly Member[] {
    return this.inheritance.ancestorsOf(data);
  }

  /** The stored member whose entries these bytes get. Of several, `preferred` wins, and else the one with most. */
  ancestorOf(member: Member, preferred: Member | undefined): Member | undefined {
    const ancestors = this.inheritance.ancestorsOf(member);
    if (preferred && ancestors.includes(preferred)) return preferred;
    const count = ({ symbols }: Member): number => symbols?.length ?? 0;
    return ancestors.reduce((best, each) => (count(each) > count(best as Member) ? each : best), ancestors[0]);
  }

  /** Notes a new version of the file at `path`. It has the bytes of `twin`, and comes after `replaced`. */
  follow(member: Member, path: MemberPath, twin: Member | undefined, replaced: readonly (Member | undefined)[]): void {
    member.symbols = twin?.symbols;
    member.is64 = twin?.is64 ?? false;
    const before = twin && this.edits.get(twin);
    this.edits.set(member, { path, isNew: before?.isNew ?? !twin });
    // A file that moves on takes its past along, so that a temporary name can be used again.
    if (before && before.path !== path) this.indexedPaths.delete(before.path);
    if (replaced.some((each) => each?.symbols?.length)) this.indexedPaths.add(path);
  }

  /** Fills in every member's `symbols`, and warns once of each surprise. */
  update(members: readonly Member[]): void {
    this.inheritance.keepOnly(members);
    for (const member of members.filter(({ symbols }) => !symbols)) {
      // An archive's first index reads the members that nobody touched, too.
      symbolsOf(member, this.edits.has(member) ? undefined : this.warner.once);
    }
    this.shadowed?.restore(members);
    const neighbours = this.neighboursAmong(members);
    for (const member of members.filter(({ intact }) => !intact)) {
      const path = this.edits.get(member)?.path;
      if (path !== undefined) this.warner.aboutFile(path, member.size, this.warningFor(member, neighbours));
    }
  }

  /** The warnings that hold for these members. */
  warnings(members: readonly Member[]): string[] {
    const neighbours = this.neighboursAmong(members);
    return members.flatMap((member) => this.warningFor(member, neighbours) ?? []);
  }

  private warningFor(member: Member, neighbours: () => Neighbours): string | undefined {
    const edit = this.edits.get(member);
    if (!edit) return undefined;
    const { path, isNew } = edit;
    if (symbolsOf(member).length > 0) {
      this.indexedPaths.add(path);
      return undefined;
    }
    const hadEntries = this.indexedPaths.has(path);
    return isNew || hadEntries ? explainUnindexed(path, member, hadEntries, neighbours) : undefined;
  }

  /** They are looked at only when a file needs it, and then once. */
  private neighboursAmong(members: readonly Member[]): () => Neighbours {
    let areAdded = false;
    return () => {
      if (!areAdded) bestEffort(() => this.neighbours.add(members));
      areAdded = true;
      return this.neighbours;
    };
  }
}

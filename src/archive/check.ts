// Compares an archive with what its members say, and works out the index that would be right.
import { type ByteString, quote } from '../bytes/text.js';
import { containerKindOf } from '../format/lookalikes.js';
import type { Member } from '../format/member.js';
import { NO_SYMBOLS } from '../format/symbol-list.js';
import { traitsOf } from '../objects/formats.js';
import type { Definition } from '../objects/object-format.js';
import { type Reading, readObject } from '../objects/reading.js';
import type { Archive } from './archive.js';
import { isPackage, looksLikeDebian, storedDebianFault } from './packages.js';
import { emptySliceWarning } from './slices.js';
import { isLinkable, namesToList } from './symbols.js';
import { describeUnreadable, isText, Neighbours } from './unindexed.js';

interface Problem {
  text: string;
  /** Writing the archive again with the `mended` members cures it. */
  isCurable: boolean;
}

export interface Findings {
  problems: Problem[];
  /** How many symbols the index lacks because some archiver leaves them out on purpose. */
  omitted: number;
  /** The paths of members that are objects, or seem to be, and whose entries are taken on trust. */
  unchecked: ByteString[];
  /** The members with their right entries. Those that we can't read keep what they have. */
  mended: Member[];
  /** Why no new index can be written, if none can. */
  obstacle: string | undefined;
}

/** `members` are the archive's own, or for a thin archive the same with their data. */
export function examine(archive: Archive, members: readonly Member[]): Findings {
  return new Examination(archive, members).findings();
}

class Examination {
  private readonly problems: Problem[] = [];
  private readonly unchecked: ByteString[] = [];
  private omitted = 0;
  private readonly readings: Reading[];
  /** Whether there are stored entries to compare with. */
  private readonly hasEntries: boolean;
  /** The symbols of each architecture that the index gives to a member that may well define them. */
  private readonly served = new Set<string>();
  private neighbours: Neighbours | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly members: readonly Member[],
  ) {
    this.hasEntries = archive.parsed.hasIndex && !archive.parsed.indexFault && !archive.parsed.isIndexUnread;
    this.readings = members.map((member) => readObject(member));
    members.forEach(({ symbols = NO_SYMBOLS, architecture }, i) => {
      const reading = this.readings[i];
      const defined = reading?.kind === 'object' ? new Set(reading.definitions.map(({ name }) => name)) : undefined;
      for (const name of symbols) if (defined?.has(name) ?? true) this.served.add(`${architecture}/${name}`);
    });
  }

  findings(): Findings {
    const { archive, members, problems } = this;
    const { hasIndex, indexFault, writer } = archive.parsed;
    const isDebian = looksLikeDebian(members);
    const isUnindexable = isDebian || (!hasIndex && isPackage(members));
    const mended = isUnindexable ? [...members] : members.map((member, i) => this.mend(member, i));
    const lacksIndex = !hasIndex && !archive.habits.hasNoIndex && mended.some(({ symbols }) => symbols?.length);
    if (indexFault) this.report(`the index is damaged: ${indexFault}`);
    if (lacksIndex) this.report('it holds objects but has no index');
    const fault = isDebian && storedDebianFault(members);
    if (fault) this.report(`dpkg would not read it: ${fault}`, false);
    const emptySlice = emptySliceWarning(archive.architectures, members);
    if (emptySlice) this.report(emptySlice, false);
    this.checkEnding(isDebian);

    const unchecked = archive.parsed.isIndexUnread ? archive.entries.map(({ slot }) => slot.path) : this.unchecked;
    const [unreadable] = indexFault || lacksIndex ? unchecked : [];
    let obstacle =
      unreadable && `a new index would lack ${quote(unreadable)}, which only its vendor's archiver can read`;
    if ('readOnly' in writer) obstacle = writer.readOnly;
    if (obstacle) for (const problem of problems) problem.isCurable = false;
    return { problems, omitted: this.omitted, unchecked, mended, obstacle };
  }

  private mend(member: Member, i: number): Member {
    const path = this.archive.entries[i]?.slot.path ?? member.name;
    const reading = this.readings[i] as Reading;
    const { symbols = NO_SYMBOLS } = member;
    if (reading.kind === 'object') return this.compare(path, member, reading.definitions);
    if (member.size === 0 && symbols.length > 0) return this.compare(path, member, []);
    if (reading.kind === 'damaged') this.report(describeUnreadable(path, reading), false);
    else if (reading.kind !== 'unknown' || symbols.length > 0 || this.seemsObject(member)) this.unchecked.push(path);
    return { ...member, symbols };
  }

  private seemsObject(member: Member): boolean {
    if (member.size === 0) return false;
    this.neighbours ??= new Neighbours().add(this.members);
    return (
      this.neighbours.resemble(member) ||
      containerKindOf(member) !== undefined ||
      (isLinkable(member) && !isText(member))
    );
  }

  private compare(path: ByteString, member: Member, definitions: readonly Definition[]): Member {
    const is64 = traitsOf(member)?.is64 ?? false;
    if (!this.hasEntries) return { ...member, symbols: namesToList(definitions), is64 };
    const stored = new Set(member.symbols);
    const symbols: ByteString[] = [];
    for (const { name, strong, listing } of definitions) {
      // Of several definers, Microsoft's lib lists one. Any will do for a weak symbol.
      const isServed = (): boolean =>
        (this.archive.habits.listsOneDefiner || !strong) && this.served.has(`${member.architecture}/${name}`);
      if (stored.has(name)) symbols.push(name);
      else if (listing === 'optional') this.omitted++;
      else if (!listing && !isServed()) {
        this.report(`${quote(path)} defines ${quote(name)}, which the index lacks`);
        symbols.push(name);
      }
    }
    if (this.archive.habits.splitsIndexByWidth && stored.size > 0 && member.is64 !== is64) {
      this.report(`${quote(path)} is in the wrong one of the 32-bit and 64-bit tables`);
    }
    for (const name of symbols) stored.delete(name);
    for (const name of stored) this.report(`the index lists ${quote(name)}, which ${quote(path)} does not define`);
    return { ...member, symbols, is64 };
  }

  /** dpkg stops reading after the data, but LLVM's tools take whatever follows for a header. */
  private checkEnding(isDebian: boolean): void {
    const rest = this.archive.parsed.ending?.rest;
    if (rest === 'no pad byte') this.report("its last member lacks its pad byte, so LLVM's tools refuse it");
    if ((rest === 'stray bytes' || rest === 'filler') && !isDebian) {
      this.report("there are bytes after its last member, so LLVM's tools refuse it");
    }
  }

  private report(text: string, isCurable = true): void {
    this.problems.push({ text, isCurable });
  }
}

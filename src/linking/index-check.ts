// Compares an archive's index with what its members say, and works out the index that would be right.
import type { Archive } from '../archive/archive.js';
import { namesToList } from '../archive/symbols.js';
import type { ByteString } from '../bytes/text.js';
import type { Member } from '../format/member.js';
import { NO_SYMBOLS } from '../format/symbol-list.js';
import type { Definition } from '../objects/object-format.js';
import { type Finding, finding, someOf } from './findings.js';
import { linkedAs } from './machines.js';
import type { Part } from './part.js';

export class IndexCheck {
  readonly findings: Finding[] = [];
  /** How many symbols the index lacks because some archiver leaves them out on purpose. */
  omitted = 0;
  /** The members with their right entries. Those that we can't read keep what they have. */
  readonly mended: Member[];
  /** Whether there are stored entries to compare with. */
  readonly hasEntries: boolean;
  /** What each member defines, where we can tell. */
  private readonly definitions: (readonly Definition[] | undefined)[];
  private served: Set<string> | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly parts: readonly Part[],
  ) {
    const { hasIndex, indexFault, isIndexUnread } = archive.parsed;
    this.hasEntries = hasIndex && !indexFault && !isIndexUnread;
    this.definitions = parts.map((part) => {
      const reading = part.read();
      return reading.kind === 'object' ? reading.definitions : part.member.size === 0 ? [] : undefined;
    });
    this.mended = parts.map((part, i) => this.mend(part, this.definitions[i]));
    if (!hasIndex && !archive.habits.hasNoIndex && this.mended.some(({ symbols }) => symbols?.length)) {
      this.findings.push(finding('no-index', 'it holds objects but has no index'));
    }
  }

  private mend(part: Part, definitions: readonly Definition[] | undefined): Member {
    const { member, title } = part;
    if (!definitions) return { ...member, symbols: member.symbols ?? NO_SYMBOLS };
    const is64 = part.traits?.is64 ?? false;
    if (!this.hasEntries) return { ...member, symbols: namesToList(definitions), is64 };
    const stored = new Set(member.symbols);
    const symbols: ByteString[] = [];
    const unlisted: ByteString[] = [];
    for (const definition of definitions) {
      const { name, listing } = definition;
      if (stored.has(name)) symbols.push(name);
      else if (listing === 'optional') this.omitted++;
      else if (!listing && !this.isServed(part, definition)) {
        unlisted.push(name);
        symbols.push(name);
      }
    }
    const report = (message: string, names: readonly ByteString[] = []): void => {
      this.findings.push(finding('stale-index', message, [part], names));
    };
    if (unlisted.length > 0) report(`${title} defines ${someOf(unlisted)}, which the index lacks`, unlisted);
    if (this.archive.habits.splitsIndexByWidth && stored.size > 0 && member.is64 !== is64) {
      report(`${title} is in the wrong one of the 32-bit and 64-bit tables`);
    }
    for (const name of symbols) stored.delete(name);
    if (stored.size > 0) report(`the index lists ${someOf([...stored])}, which ${title} does not define`, [...stored]);
    return { ...member, symbols, is64 };
  }

  /** Of several definers, Microsoft's lib lists one. Any will do for a weak symbol. */
  private isServed(part: Part, { name, strong }: Definition): boolean {
    if (strong && !this.archive.habits.listsOneDefiner) return false;
    this.served ??= new Set(
      this.parts.flatMap((each, i) => {
        const defined = this.definitions[i] && new Set(this.definitions[i].map((definition) => definition.name));
        const listed = [...(each.member.symbols ?? NO_SYMBOLS)].filter((entry) => defined?.has(entry) ?? true);
        return listed.map((entry) => this.keyOf(each, entry));
      }),
    );
    return this.served.has(this.keyOf(part, name));
  }

  /** An entry serves only the links that read its slice, and its one of an ARM64X library's two maps. */
  private keyOf({ member, machine }: Part, name: ByteString): string {
    return `${member.architecture}/${this.archive.parsed.hasArm64ecMap ? linkedAs(machine) : ''}/${name}`;
  }
}

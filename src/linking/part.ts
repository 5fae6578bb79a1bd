// A member as a linker sees it.

import type { MergeInput } from '../archive/merge-input.js';
import { isLinkable } from '../archive/symbols.js';
import { isText, Neighbours } from '../archive/unindexed.js';
import type { Extent } from '../bytes/source.js';
import { BufferSource, bytesOf, wholeOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import type { Member } from '../format/member.js';
import { PackedNames } from '../format/symbol-list.js';
import { confirmEntries, systemOf, traitsOf } from '../objects/formats.js';
import type { Definition, Traits } from '../objects/object-format.js';
import { type Reading, readObject, type Unreadable } from '../objects/reading.js';

/** What is kept of a reading. Most of a C++ library's symbols are weak, and those would fill the memory. */
interface Summary {
  kind: Reading['kind'];
  unreadable?: Unreadable | undefined;
  strong: readonly Definition[];
  importLibrary?: ByteString | undefined;
}

const IMPORT_HEAD = /^_?_head_+(.+)$/;
const IMPORT_TAIL = /^_*(.+)_iname$/;

/** One read into reused memory costs less than a read and a new buffer for each of an object's tables. */
const SCRATCH_BYTES = 2 ** 20;
let scratch: Buffer | undefined;

/** Each fact is read when it is first needed, and once. */
export class Part {
  private header: { traits: Traits | undefined; system: string | undefined } | undefined;
  private summary: Summary | undefined;

  /** In a merge, `input` is where it comes from. Duplicates within one input are not the merge's doing. */
  constructor(
    readonly member: Member,
    readonly path: ByteString,
    readonly input?: MergeInput,
  ) {}

  /** What messages call it. */
  get title(): string {
    const { input, member } = this;
    if (!input) return quote(this.path);
    const slice = member.architecture === '' ? '' : ` (${member.architecture})`;
    return `${input.archive ? `${quote(this.path)} of ` : ''}${input.label}${slice}`;
  }

  get traits(): Traits | undefined {
    return this.readHeader().traits;
  }

  get machine(): string | undefined {
    return this.traits?.machine;
  }

  get system(): string | undefined {
    return this.readHeader().system;
  }

  get isRead(): boolean {
    return this.summary !== undefined;
  }

  get contents(): Summary {
    if (!this.summary) this.read();
    return this.summary as Summary;
  }

  /** All that it defines, for a caller that needs the weak symbols too. */
  read(): Reading {
    const data = this.load();
    const isCoff = this.readHeader(data).traits?.machine?.startsWith('COFF') ?? false;
    const reading = readObject(data, { withNeeds: isCoff });
    const { kind } = reading;
    if (kind === 'object') {
      const strong = reading.definitions.filter((each) => each.strong);
      this.summary = { kind, strong, importLibrary: isCoff ? importLibraryOf(strong, reading.needs) : undefined };
    } else this.summary = { kind, strong: [], unreadable: kind === 'unknown' ? undefined : reading };
    return reading;
  }

  /** True if a quick reading shows that its entries are right. False proves nothing. */
  confirmEntries(): boolean {
    const { symbols } = this.member;
    if (!(symbols instanceof PackedNames)) return false;
    const data = this.load();
    this.readHeader(data);
    const strong = confirmEntries(data, bytesOf(symbols))?.filter((each) => each.strong);
    if (strong) this.summary = { kind: 'object', strong };
    return strong !== undefined;
  }

  /** A program or a shared library. */
  get isLinked(): boolean {
    if (this.traits) return this.traits.isLinked ?? false;
    return /\.dll$/i.test(this.member.name) && new View(this.member).head(2).toString('latin1') === 'MZ';
  }

  /** Good until the next part is loaded. */
  private load(): Extent {
    const { member } = this;
    if (member.size > SCRATCH_BYTES) return member;
    scratch ??= Buffer.allocUnsafe(SCRATCH_BYTES);
    return wholeOf(new BufferSource(bytesOf(member, scratch.subarray(0, member.size))));
  }

  private readHeader(data: Extent = this.member): NonNullable<Part['header']> {
    if (this.header) return this.header;
    const traits = traitsOf(data);
    this.header = { traits, system: traits?.architecture && systemOf(data) };
    return this.header;
  }
}

/** A MinGW import library has a head, a member for each import, which needs the head, and a tail. All bear its name. */
function importLibraryOf(strong: readonly Definition[], needs: readonly ByteString[]): ByteString | undefined {
  const defined = strong.map(({ name }) => name);
  const find = (names: readonly ByteString[], pattern: RegExp): ByteString | undefined =>
    pattern.exec(names.find((name) => pattern.test(name)) ?? '')?.[1];
  if (defined.some((name) => name.startsWith('__imp_'))) return find(needs, IMPORT_HEAD);
  if (find(needs, IMPORT_TAIL)) return find(defined, IMPORT_HEAD);
  return defined.length === 1 ? find(defined, IMPORT_TAIL) : undefined;
}

/** Goes by its entries, so nothing is read. */
export function startsImportTable({ member }: Part): boolean {
  return [...(member.symbols ?? [])].some((name) => IMPORT_HEAD.test(name));
}

/** Tells which members in no format that we read are likely to be objects all the same. */
export class Lookalikes {
  private neighbours: Neighbours | undefined;

  constructor(private readonly members: readonly Member[]) {}

  seemsObject(member: Member): boolean {
    if (member.symbols?.length) return true;
    if (member.size === 0) return false;
    this.neighbours ??= new Neighbours().add(this.members);
    return this.neighbours.resemble(member) || (isLinkable(member) && !isText(member));
  }
}

// Entries belong to bytes. A file with the bytes of a member that the archive came with gets that member's entries,
// which we may be unable to work out again: its format may be unknown, or its archiver may have left some out.

import { fingerprintOf } from '../bytes/fingerprint.js';
import type { Extent } from '../bytes/source.js';
import { addTo, groupBy } from '../collections.js';
import { bestEffort } from '../errors.js';
import type { Member } from '../format/member.js';
import { objectFormatOf } from '../objects/formats.js';

/** A larger file that is no object and has no entries is not worth reading through. */
const MAX_DATA_BYTES = 16 * 2 ** 20;
const MAX_SEARCHES = 16;

export class Inheritance {
  /** Members by size, until a file of that size comes. */
  private unread: Map<number, Member[]> | undefined;
  private searches = 0;
  private readonly byFingerprint = new Map<string, Member[]>();
  private readonly remembered = new Set<Member>();
  private readonly rememberedSizes = new Set<number>();
  /** A stored member that was only renamed or touched lives on in another, from which its bytes can still be read. */
  private readonly heirs = new Map<Member, Member>();

  /** `present` starts as the members that the stored index speaks of. */
  constructor(private present: readonly Member[]) {}

  /** The stored members that had these bytes. Only those of the same size are read. */
  ancestorsOf(data: Extent): readonly Member[] {
    for (const member of this.takeUnread(data.size)) this.remember(member);
    return (this.rememberedSizes.has(data.size) && this.byFingerprint.get(fingerprintOf(data))) || [];
  }

  /** Call before a save of `members`: the bytes of those that it drops may be gone afterwards. */
  keepOnly(members: readonly Member[]): void {
    if (this.present.every((member, i) => this.holderOf(member) === members[i])) return;
    const byOffset = new Map(members.map((member) => [member.offset, member]));
    this.present = this.present.filter((member) => {
      const { source, offset, size } = this.holderOf(member);
      const heir = byOffset.get(offset);
      const livesOn = heir?.source === source && heir.size === size;
      if (!livesOn) this.remember(member);
      else if (heir !== this.holderOf(member)) this.heirs.set(member, heir);
      return livesOn;
    });
  }

  private holderOf(member: Member): Member {
    return this.heirs.get(member) ?? member;
  }

  /** Grouping pays only when many files come. For the first few, a search is quicker. */
  private takeUnread(size: number): readonly Member[] {
    if (this.searches++ < MAX_SEARCHES) return this.present.filter((member) => member.size === size);
    this.unread ??= groupBy(this.present, (member) => member.size);
    const members = this.unread.get(size) ?? [];
    this.unread.delete(size);
    return members;
  }

  private remember(member: Member): void {
    if (this.remembered.has(member)) return;
    // A rescue plans an archive when the old one can no longer be read.
    bestEffort(() => {
      const data = this.holderOf(member);
      if (member.size > MAX_DATA_BYTES && !member.symbols?.length && !objectFormatOf(data)) return;
      addTo(this.byFingerprint, fingerprintOf(data), member);
      this.rememberedSizes.add(member.size);
      this.remembered.add(member);
    });
  }
}

import { isLinkable } from '../archive/symbols.js';
import { isText, Neighbours } from '../archive/unindexed.js';
import { containerKindOf } from '../format/lookalikes.js';
import type { Member } from '../format/member.js';

/** Tells which members in no format that we read are likely to be objects all the same. */
export class Lookalikes {
  private neighbours: Neighbours | undefined;

  constructor(private readonly members: readonly Member[]) {}

  seemsCode(member: Member): boolean {
    if (member.symbols?.length) return true;
    if (member.size === 0) return false;
    this.neighbours ??= new Neighbours().add(this.members);
    return (
      this.neighbours.resemble(member) ||
      containerKindOf(member) !== undefined ||
      (isLinkable(member) && !isText(member))
    );
  }
}

// Member order. A path remembers its rank and stored name for as long as the archive is open, so every way of
// replacing a file (write and rename over, move aside and write, delete and create) leaves the order as it was.
import type { ByteString } from '../bytes/text.js';
import type { StoredName } from '../format/member.js';
import type { MemberPath } from './paths.js';

export interface Slot {
  readonly path: MemberPath;
  /** Only `joinDuplicates` changes it. */
  name: StoredName;
  readonly architecture: ByteString;
  readonly rank: number;
  /** Orders slots of one rank, such as a file and its backup: the older path comes first. */
  readonly serial: number;
  /** The rank that the file now here takes along when it moves to a new path. */
  carriedRank: number;
  /** A path that files pass through, such as a reused temporary name. It lends its rank but never gives it away. */
  passing: boolean;
}

export interface Naming {
  name: StoredName;
  architecture: ByteString;
}

export class Slots {
  /** Whether a new path could be a duplicate's. Few are, and a save is spared the search. */
  hasNumberedNewcomer = false;
  private readonly byPath = new Map<MemberPath, Slot>();
  private nextSerial = 0;
  private storedCount = 0;

  constructor(private readonly namingOf: (path: MemberPath) => Naming) {}

  /** For the members that the archive came with, in their order, before any claim. */
  addStored(path: MemberPath, naming: Naming): Slot {
    this.storedCount++;
    return this.add(path, naming, this.nextSerial);
  }

  /** The slot for a file that is created at `path`, or moved there `from` another slot. */
  assign(path: MemberPath, from?: Slot): Slot {
    this.hasNumberedNewcomer ||= path.includes('~') && !this.wasStored(path);
    const ownRank = from ? from.carriedRank : this.nextSerial++;
    if (from && from.serial >= this.storedCount) from.passing = true;
    const slot = this.byPath.get(path) ?? this.add(path, this.namingOf(path), ownRank);
    slot.carriedRank = slot.passing ? ownRank : slot.rank;
    return slot;
  }

  has(path: ByteString): boolean {
    return this.byPath.has(path as MemberPath);
  }

  /** Whether the archive came with a member at `path`. */
  wasStored(path: MemberPath): boolean {
    return (this.byPath.get(path)?.serial ?? this.storedCount) < this.storedCount;
  }

  /** The position of the member that the archive came with at `path`. */
  storedIndexOf(path: MemberPath): number {
    return this.wasStored(path) ? (this.byPath.get(path) as Slot).serial : -1;
  }

  private add(path: MemberPath, { name, architecture }: Naming, rank: number): Slot {
    const slot = { path, name, architecture, rank, serial: this.nextSerial++, carriedRank: rank, passing: false };
    this.byPath.set(path, slot);
    return slot;
  }
}

/** They usually are, and finding that out is far quicker than a sort. */
export function isInOrder(files: readonly { readonly slot: Slot }[]): boolean {
  let rank = -1;
  return files.every(({ slot }) => {
    const follows = slot.rank > rank;
    rank = slot.rank;
    return follows;
  });
}

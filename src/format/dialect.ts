import type { ByteSource } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import type { Traits } from '../objects/object-format.js';
import type { Ending } from './ending.js';
import type { Member } from './member.js';
import type { Plan } from './plan.js';
import type { Records } from './records.js';

/** What a dialect implements. `dialects/table.ts` lists them all. */
export interface Dialect {
  /** Undefined when the bytes are in another dialect. */
  read(input: Input): ParsedMembers | undefined;
  /** An empty archive. Absent from dialects that can't be created. */
  create?(): ParsedMembers;
}

/** Opens a file that a thin archive names. Undefined if it can't. */
export type OpenThinTarget = (name: ByteString) => ByteSource | undefined;

export interface Input {
  readonly view: View;
  /** The first eight bytes. */
  readonly magic: ByteString;
  /** Set for `!<arch>` files, which several dialects share and which are scanned only once. */
  readonly records: Records | undefined;
  readonly openFile?: OpenThinTarget | undefined;
}

export interface ParsedMembers {
  members: Member[];
  hasIndex: boolean;
  /** What is wrong with the index. Rebuilding it from the objects cures this. */
  indexFault?: string | undefined;
  /** The index is of a kind that we pass over, so the members' entries are unknown. */
  isIndexUnread?: boolean;
  /** The index names only the first member that defines a symbol. */
  firstDefinitionOnly?: boolean;
  /** A Microsoft library with a map of its own for ARM64EC and x64 members. */
  hasArm64ecMap?: boolean;
  /** Writes in the style that this archive was read in, or says why it can't be written. */
  writer: Writer | { readOnly: string };
  /** The slices of a universal library. */
  architectures?: readonly ByteString[];
  /** Those of the slices that have a GNU index. */
  gnuSlices?: readonly ByteString[];
  /** For a thin archive, which takes no other change: itself, with the sizes and entries of these members. */
  reindex?(members: readonly Member[]): Plan;
  /** The members of a thin archive that only name a file. */
  links?: ReadonlySet<Member>;
  /** A thin archive's records as they are stored. Each names a file, which may be a nested archive. */
  references?: readonly Member[];
  /** For `!<arch>` files. Of a universal library, that of a slice with something amiss. */
  ending?: Ending | undefined;
}

export interface Writer {
  write(members: readonly Member[], options: WriteOptions): Plan;
  /** Why a name can't be stored, if it can't. */
  refuseName?(name: ByteString): string | undefined;
  /** Why an object can't be indexed, if it can't. */
  refuseObject?(traits: Traits): string | undefined;
  /** Each member's entries as the written index would have them, if that leaves some out. */
  listEntries?(members: readonly Member[]): ByteString[][];
  /** The index tells this dialect from its neighbours, so it stays even when no object is left. */
  readonly keepsEmptyIndex?: boolean;
}

export interface WriteOptions {
  /** Whether to write an index. If so, every member's `symbols` are known. */
  index: boolean;
  deterministic: boolean;
  /** dpkg and Go want their own member first, with no table in front. */
  isPackage: boolean;
  /** The first offset that a 32-bit index can't hold. Tests lower it. */
  wideOffset: number;
  /** The slices that a universal library is to have. */
  architectures: readonly ByteString[];
}

export const WIDE_OFFSET = 2 ** 32;

import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import { LIMITS } from '../limits.js';
import type { SymbolList } from './symbol-list.js';

/** A name as the archive stores it. It may be absolute or hold `..`, so it must never pass as a path. */
export type StoredName = ByteString & { readonly brand: 'StoredName' };

export const NOBODY = 60001;
export const REGULAR_FILE = 0o100000;
export const PERMISSION_BITS = 0o7777;

export interface Attributes {
  /** Whole seconds since 1970. */
  mtime: number;
  uid: number;
  gid: number;
  /** As the header has it, with or without type bits. */
  mode: number;
}

/** What `ar D` stores. */
export const DETERMINISTIC: Attributes = { mtime: 0, uid: 0, gid: 0, mode: 0o644 };

/** One version of one member. An edit makes a new Member; a save only updates where this one lies. */
export interface Member extends Attributes, Extent {
  readonly name: StoredName;
  /** The header it was last stored with, or ''. Fields whose value is unchanged keep their spelling from it. */
  header: ByteString;
  /** `header` still describes this member, and lies in `source` just before the data. */
  intact: boolean;
  /** Its entries in the index. Undefined until an index or the object itself has said. */
  symbols: SymbolList | undefined;
  /** AIX: the entries belong in the 64-bit table. */
  is64: boolean;
  /** Universal libraries: the slice that holds it. '' elsewhere. */
  architecture: ByteString;
}

export function newMember(name: ByteString, attributes: Attributes, data: Extent, header: ByteString = ''): Member {
  return {
    name: name as StoredName,
    mtime: attributes.mtime,
    uid: attributes.uid,
    gid: attributes.gid,
    mode: attributes.mode,
    source: data.source,
    offset: data.offset,
    size: data.size,
    header,
    intact: header !== '',
    symbols: undefined,
    is64: false,
    architecture: '',
  };
}

export function headerOffsetOf(member: Member): number {
  return member.offset - member.header.length;
}

/** The `st_mode` of a member: whatever its header says, it is a regular file. */
export function fileModeOf({ mode }: Attributes): number {
  return REGULAR_FILE | (mode & PERMISSION_BITS);
}

export function checkMemberCount(count: number, offset: number): void {
  if (count > LIMITS.members) {
    throw new ArchiveError('ERR_LIMIT', `more members than the limit of ${LIMITS.members}`, { offset });
  }
}

export function checkNameLength(length: number, offset: number): void {
  if (length > LIMITS.nameBytes) {
    throw new ArchiveError('ERR_LIMIT', `a name of ${length} bytes is over the limit of ${LIMITS.nameBytes}`, {
      offset,
    });
  }
}

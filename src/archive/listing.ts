import { toText } from '../bytes/text.js';
import { fileModeOf } from '../format/member.js';
import type { Archive, ArchiveEntry } from './archive.js';

export interface MemberInfo {
  /** Where the member shows, without a leading slash. */
  path: string;
  /** The name that the archive stores. Bytes that are not UTF-8 show as `%XX`. */
  name: string;
  size: number;
  /** Seconds since 1970. */
  mtime: number;
  uid: number;
  gid: number;
  /** As `stat` gives it, type bits included. */
  mode: number;
}

export interface SymbolInfo {
  name: string;
  /** The path of the member that defines it. */
  path: string;
}

export function listMembers(entries: readonly ArchiveEntry[]): MemberInfo[] {
  return entries.map(({ slot, member }) => ({
    path: toText(slot.path),
    name: toText(member.name),
    size: member.size,
    mtime: member.mtime,
    uid: member.uid,
    gid: member.gid,
    mode: fileModeOf(member),
  }));
}

/** The index entries that the members have now, in member order. */
export function listSymbols(archive: Archive, entries: readonly ArchiveEntry[]): SymbolInfo[] {
  const names = archive.indexEntries(entries.map(({ member }) => member));
  return entries.flatMap(({ slot }, i) => {
    const path = toText(slot.path);
    return (names[i] ?? []).map((name) => ({ name: toText(name), path }));
  });
}

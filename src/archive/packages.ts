// Debian and Go packages are archives with rules of their own.
import { type ByteString, quote } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { headerOffsetOf, type Member, type StoredName } from '../format/member.js';
import { HEADER_BYTES, MAGIC, NAME_BYTES } from '../format/records.js';
import { BLOCK, startsTar } from '../package/tar/header.js';
import type { Slot } from './slots.js';

export const DEBIAN_MARKER = 'debian-binary';
export const GO_MARKER = '__.PKGDEF';
const DEBIAN_PARTS = [
  { title: DEBIAN_MARKER, pattern: /^debian-binary$/ },
  { title: 'control.tar', pattern: /^control\.tar(\.(gz|xz|zst))?$/ },
  { title: 'data.tar', pattern: /^data\.tar(\.(gz|xz|zst|bz2|lzma))?$/ },
] as const;
/** dpkg passes over these, if it can see the name: a long one is not in the header. */
const SKIPPED_BY_DPKG = /^_[^ /]{0,14}$/;

/** dpkg and the Go linker expect their own member first, so an index would break them. */
export function isPackage([first]: readonly Member[]): boolean {
  return first?.name === DEBIAN_MARKER || first?.name === GO_MARKER;
}

/** Go's tools know no long names, and its own archiver cuts them. */
export function goName(name: StoredName): StoredName {
  return name.slice(0, NAME_BYTES).replace(/[ /]/g, '_') as StoredName;
}

export function goNameWarning(wanted: ByteString, name: ByteString): string | undefined {
  if (wanted === name) return undefined;
  return `${quote(wanted)} is stored as ${quote(name)}: Go's tools know only plain names of up to 16 bytes`;
}

/**
 * Puts the three members of a .deb first, in the order that dpkg insists on. Recompressing one changes its name, so
 * that as a new file it would go last, and a backup would stay between them.
 */
export function inDebianOrder<T extends { readonly slot: Slot }>(files: T[]): T[] {
  const parts = DEBIAN_PARTS.map(({ pattern }) => files.findIndex(({ slot }) => pattern.test(slot.name)));
  if (parts.includes(-1)) return files;
  const [, control = 0, data = 0] = parts;
  const stageOf = ({ slot }: T, i: number): number => {
    if (parts.includes(i)) return parts.indexOf(i);
    if (!SKIPPED_BY_DPKG.test(slot.name) || i > data) return parts.length;
    return i < control ? 0.5 : 1.5;
  };
  const staged = files.map((file, i) => ({ file, stage: stageOf(file, i) }));
  return staged.sort((a, b) => a.stage - b.stage).map(({ file }) => file);
}

/** Whether these members are meant as a .deb, even if they are out of order or one is missing. */
export function looksLikeDebian(members: readonly Member[]): boolean {
  const found = DEBIAN_PARTS.filter(({ pattern }) => members.some(({ name }) => pattern.test(name)));
  return members[0]?.name === DEBIAN_MARKER || found.length > 1;
}

/** Why dpkg would not get through these members, if it would not. What the tars hold is not looked at. */
function debianFault(members: readonly Member[]): string | undefined {
  let at = 0;
  for (const { title, pattern } of DEBIAN_PARTS) {
    while (at > 0 && SKIPPED_BY_DPKG.test(members[at]?.name ?? '')) at++;
    const member = members[at++];
    if (!member) return `it has no ${title}`;
    if (!pattern.test(member.name)) return `${quote(member.name)} stands where ${title} should`;
    const fault = contentFault(member);
    if (fault) return `${quote(member.name)} ${fault}`;
  }
  return undefined;
}

/** How each compression starts, by the end of a member's name. */
const STARTS: Readonly<Record<string, ByteString>> = {
  '.gz': '\x1f\x8b',
  '.xz': '\xfd7zXZ',
  '.zst': '\x28\xb5\x2f\xfd',
  '.bz2': 'BZh',
};

/** What should follow `.tar` in its name, to judge by its first bytes. Undefined if they do not tell. */
export function trueSuffixOf(member: Member): string | undefined {
  const head = new View(member).head(BLOCK);
  if (startsTar(head)) return '';
  return Object.entries(STARTS).find(([, start]) => head.toString('latin1').startsWith(start))?.[0];
}

function contentFault(member: Member): string | undefined {
  const head = new View(member).head(32).toString('latin1');
  if (member.name === DEBIAN_MARKER) return /^2\.\d+\n/.test(head) ? undefined : "does not hold the line '2.0'";
  if (head === '') return 'is empty';
  const [named, actual] = [member.name.replace(/^\w+\.tar/, ''), trueSuffixOf(member)];
  // zlib passes on what is not gzip.
  const isRight = actual === undefined ? !(named in STARTS) : actual === named || (named === '.gz' && actual === '');
  return isRight ? undefined : 'is not compressed as its name says';
}

/** The same for a package as it is stored, where the spelling of its headers counts too. */
export function storedDebianFault(members: readonly Member[]): string | undefined {
  const [first] = members;
  if (first && headerOffsetOf(first) !== MAGIC.length) return 'an index or a table of long names stands in front';
  const unread = members.findIndex(({ name }) => DEBIAN_PARTS[2].pattern.test(name)) + 1;
  const prefixed = members.slice(0, unread).find(({ header }) => header.length !== HEADER_BYTES);
  return debianFault(members) ?? (prefixed && `the name of ${quote(prefixed.name)} is not in its header`);
}

/** For an edit of a .deb that leaves something other than one. */
export function debianWarning(stored: readonly Member[], members: readonly Member[]): string | undefined {
  if (stored[0]?.name !== DEBIAN_MARKER) return undefined;
  const isEdited = members.length !== stored.length || members.some((member, i) => member !== stored[i]);
  const fault = isEdited ? debianFault(members) : undefined;
  return fault && `dpkg will not read this package: ${fault}`;
}

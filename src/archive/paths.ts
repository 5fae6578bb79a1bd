// Stored names -> paths. Any name gets a path inside the root that no other member has.

import { type ByteString, escapeInvalid, quote } from '../bytes/text.js';
import { addIfNew } from '../collections.js';
import { ArchiveError } from '../errors.js';
import type { Member } from '../format/member.js';
import { LIMITS } from '../limits.js';

/** Where a member shows: parts joined by slashes, none of them empty, `.` or `..`, with no slash in front. */
export type MemberPath = ByteString & { readonly brand: 'MemberPath' };

export interface PathRules {
  separator: '/' | '\\';
  /** The front end can only carry UTF-8, so other bytes show as `%XX`. */
  utf8Only: boolean;
}

const MAX_EXTENSION_BYTES = 16;
const PLAIN_NAME = new RegExp(`^[\\w+-][\\w+.-]{0,${LIMITS.partBytes - 1}}$`);

export function joinPath(folder: ByteString, name: ByteString): MemberPath {
  return (folder === '' ? name : `${folder}/${name}`) as MemberPath;
}

/** '' for a path in the root. */
export function folderOf(path: ByteString): ByteString {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

export function nameOf(path: ByteString): ByteString {
  return path.slice(path.lastIndexOf('/') + 1);
}

/** From the last dot of a file's name on, or '' if it has none to speak of. */
export function extensionOf(path: ByteString): ByteString {
  const name = nameOf(path);
  const dot = name.lastIndexOf('.');
  return dot > 0 && name.length - dot <= MAX_EXTENSION_BYTES ? name.slice(dot) : '';
}

export function depthOf(path: ByteString): number {
  return path.split('/').length - 1;
}

/** One path for each member, in order. */
export function assignPaths(members: readonly Member[], rules: PathRules): MemberPath[] {
  // Most archives have only plain names, each once. Then the names are the paths.
  const names = members.map(({ name, architecture }) => (architecture === '' && PLAIN_NAME.test(name) ? name : ''));
  const distinct = new Set<ByteString>(names);
  if (distinct.size === names.length && !distinct.has('')) return names as ByteString[] as MemberPath[];

  const wanted = members.map((member) => joinPath(member.architecture, safePath(member.name, rules)));
  const taken = foldersOf(wanted);
  const assign = (path: MemberPath): MemberPath | undefined => (addIfNew(taken, path) ? path : undefined);
  // A name that needed no change comes first, so that a made-up path never displaces a real one.
  const exact = wanted.map((path, i) => {
    const { architecture, name } = members[i] as Member;
    return path === joinPath(architecture, name) ? assign(path) : undefined;
  });
  const firstChoice = wanted.map((path, i) => exact[i] ?? assign(path));
  const lastNumber = new Map<ByteString, number>();
  return wanted.map((path, i) => {
    let found = firstChoice[i];
    while (found === undefined) {
      // Long names that differ only in what gets cut off share a count, or each would retry the others' numbers.
      const family = joinPath(folderOf(path), fitPart(nameOf(path), `~${LIMITS.members}`, rules));
      const number = (lastNumber.get(family) ?? 1) + 1;
      lastNumber.set(family, number);
      found = assign(joinPath(folderOf(path), fitPart(nameOf(path), `~${number}`, rules)));
    }
    return found;
  });
}

function safePath(name: ByteString, rules: PathRules): ByteString {
  if (PLAIN_NAME.test(name)) return name;
  const parts = name.split(rules.separator === '/' ? '/' : /[/\\]/).filter((part) => part !== '' && part !== '.');
  if (parts.length > LIMITS.folderDepth + 1) {
    throw new ArchiveError(
      'ERR_LIMIT',
      `member ${quote(name)} is deeper than the limit of ${LIMITS.folderDepth} folders`,
    );
  }
  return parts.map((part) => safePart(part, rules)).join('/') || '_';
}

function safePart(part: ByteString, rules: PathRules): ByteString {
  if (part === '..') return '__';
  const escaped = (rules.utf8Only ? escapeInvalid(part) : part).replaceAll('\0', '%00');
  return escaped.length > LIMITS.partBytes ? fitPart(escaped, '', rules) : escaped;
}

/** Puts `suffix` before the extension, and shortens the stem until all of it fits in a file name. */
function fitPart(part: ByteString, suffix: ByteString, rules: PathRules): ByteString {
  const stemBytes = part.length - extensionOf(part).length;
  const tail = suffix + part.slice(stemBytes);
  let end = Math.min(stemBytes, LIMITS.partBytes - tail.length);
  // Never cut inside a UTF-8 character.
  while (rules.utf8Only && end < stemBytes && (part.charCodeAt(end) & 0xc0) === 0x80) end--;
  return part.slice(0, end) + tail;
}

function foldersOf(paths: readonly MemberPath[]): Set<ByteString> {
  const folders = new Set<ByteString>();
  for (const path of paths) {
    for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (!addIfNew(folders, path.slice(0, end))) break;
    }
    if (folders.size > LIMITS.members) {
      throw new ArchiveError('ERR_LIMIT', `its names make more folders than the limit of ${LIMITS.members}`);
    }
  }
  return folders;
}

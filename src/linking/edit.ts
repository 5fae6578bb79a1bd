// What an edit has brought about. A save may follow each write, so untouched objects are read only on suspicion.

import type { Archive, ArchiveEntry } from '../archive/archive.js';
import { isPackage } from '../archive/packages.js';
import { isLinkable } from '../archive/symbols.js';
import type { ByteString } from '../bytes/text.js';
import { toText } from '../bytes/text.js';
import { addTo } from '../collections.js';
import type { Member } from '../format/member.js';
import { NO_SYMBOLS } from '../format/symbol-list.js';
import { findGnuIndex, findUnevenSlices } from './apple.js';
import { findSharedLibrary, separationOf } from './diagnosis.js';
import { findDuplicates } from './duplicates.js';
import type { Finding } from './findings.js';
import { findImportClashes } from './imports.js';
import { findMixtures } from './machines.js';
import { Part, startsImportTable } from './part.js';

interface Edit {
  before: readonly Part[];
  after: readonly Part[];
  /** Those of `after` that are new or changed. */
  added: readonly Part[];
}

/**
 * Call between the plan and the commit, while `saved` can be read. `mayPass` says that a tool could be midway, as
 * between the slices of a removal from all of them.
 */
export function diagnoseEdit(
  archive: Archive,
  saved: readonly Member[],
  entries: readonly ArchiveEntry[],
  mayPass: boolean,
): Finding[] {
  const comparesSlices = archive.architectures.length > 1 && !mayPass;
  const hasArrival = entries.some(({ member }) => !member.intact && isLinkable(member));
  if (!(hasArrival || comparesSlices) || isPackage(saved)) return [];
  const after = entries
    .filter(({ member }) => isLinkable(member))
    .map(({ member, slot }) => new Part(member, slot.path));
  const added = after.filter(({ member }) => !member.intact);
  const before = saved.filter(isLinkable).map((member) => new Part(member, member.name));
  const isNewName = ({ member }: Part): boolean => !saved.some(({ name }) => name === member.name);
  const firstObjects = before.length === 0 ? added.map(({ member }) => member) : [];
  return [
    ...added.filter((part) => part.isLinked && isNewName(part)).flatMap(findSharedLibrary),
    ...(firstObjects.length > 0 ? findGnuIndex(archive, firstObjects) : []),
    ...newMixtures(archive, { before, after, added }),
    ...newDuplicates({ before, after, added }),
    ...(added.some(startsImportTable) ? unlessBefore(findImportClashes, before, after) : []),
    ...(comparesSlices ? unlessBefore(findUnevenSlices, before, inOldSlices(after, before)) : []),
  ];
}

function newMixtures(archive: Archive, { before, after, added }: Edit): Finding[] {
  return (['machine', 'system'] as const).flatMap((fact) => {
    const kindOf = (part: Part): string => `${part.member.architecture}/${part[fact]}`;
    const kinds = new Set(added.filter((part) => part[fact]).map(kindOf));
    if ([...kinds].every((kind) => before.some((part) => kindOf(part) === kind))) return [];
    return findMixtures(after, separationOf(archive)).filter(({ code }) => code === `mixed-${fact}s`);
  });
}

function inOldSlices(after: readonly Part[], before: readonly Part[]): Part[] {
  const slices = new Set(before.map(({ member }) => member.architecture));
  return after.filter(({ member }) => slices.has(member.architecture));
}

function newDuplicates({ before, after, added }: Edit): Finding[] {
  const definers = new Map<ByteString, Part[]>();
  for (const part of added) for (const name of part.member.symbols ?? NO_SYMBOLS) addTo(definers, name, part);
  if (definers.size === 0) return [];
  const untouched = after.filter(({ member }) => member.intact);
  for (const part of untouched) for (const name of part.member.symbols ?? NO_SYMBOLS) definers.get(name)?.push(part);
  // Most names have no rival, and then no object is read.
  const contested = new Set([...definers.values()].filter((parts) => parts.length > 1).flat());
  if (contested.size === 0) return [];
  const rivals = untouched.filter((part) => contested.has(part));
  const present = new Set(untouched.map(({ member }) => member));
  const removed = before.filter(({ member }) => !present.has(member));
  return unlessBefore(
    findDuplicates,
    [...rivals, ...removed],
    [...rivals, ...added.filter((part) => contested.has(part))],
  );
}

/** The findings for `after` that concern a symbol, or else a member, more often than those for `before` did. */
function unlessBefore(
  find: (parts: readonly Part[]) => Finding[],
  before: readonly Part[],
  after: readonly Part[],
): Finding[] {
  const findings = find(after);
  const names = new Map([...before, ...after].map(({ path, member }) => [toText(path), member.name]));
  const subjectsOf = ({ symbols, members }: Finding): string[] =>
    symbols.length > 0 ? symbols : members.map((path) => names.get(path) ?? path);
  const known = new Map<string, number>();
  for (const subject of findings.length > 0 ? find(before).flatMap(subjectsOf) : []) {
    known.set(subject, (known.get(subject) ?? 0) + 1);
  }
  const isNew = (subject: string): boolean => {
    const left = known.get(subject) ?? 0;
    known.set(subject, left - 1);
    return left <= 0;
  };
  return findings.filter((each) => subjectsOf(each).filter(isNew).length > 0);
}

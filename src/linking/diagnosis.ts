// What would stop a link, or make it go wrong.

import type { Archive } from '../archive/archive.js';
import { isPackage, looksLikeDebian, storedDebianFault } from '../archive/packages.js';
import { isLinkable } from '../archive/symbols.js';
import { bytesOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { containerKindOf } from '../format/lookalikes.js';
import type { Member } from '../format/member.js';
import { BSD_LONG_NAME, MAGIC } from '../format/records.js';
import { findEmptySlice, findGnuIndex, findMisaligned, findUnevenSlices } from './apple.js';
import { hidesCode, isCode } from './containers.js';
import { findDuplicates } from './duplicates.js';
import { type Finding, finding, isCuredByReindex } from './findings.js';
import { findImportClashes } from './imports.js';
import { IndexCheck } from './index-check.js';
import { findMixtures, type Separation } from './machines.js';
import { Lookalikes, Part } from './part.js';

export interface Diagnosis {
  findings: Finding[];
  /** How many symbols the index lacks because some archiver leaves them out on purpose. */
  omitted: number;
  /** The paths of members that are objects, or seem to be, and whose entries are taken on trust. */
  unchecked: ByteString[];
  /** The members with their right entries. Those that we can't read keep what they have. */
  mended: Member[];
  /** Why no new index can be written, if none can. */
  obstacle: string | undefined;
}

/** `members` are the archive's own, or for a thin archive the same with their data. */
export function diagnose(archive: Archive, members: readonly Member[]): Diagnosis {
  const { hasIndex, indexFault, writer, reindex } = archive.parsed;
  const isLibrary =
    !looksLikeDebian(members) &&
    (hasIndex || !isPackage(members)) &&
    members.some((member) => isCode(member) || hidesCode(member) || (member.size === 0 && member.symbols?.length));
  const library = isLibrary
    ? diagnoseLibrary(archive, members)
    : { findings: [], omitted: 0, unchecked: [], mended: [...members] };
  const findings = [...findStructuralFaults(archive, members), ...library.findings];

  const startsAfresh = indexFault || findings.some(({ code }) => code === 'no-index');
  const [unreadable] = startsAfresh ? library.unchecked : [];
  let obstacle = unreadable && `a new index would lack ${quote(unreadable)}, which only its vendor's archiver can read`;
  if ('readOnly' in writer && !reindex) obstacle = writer.readOnly;
  if (obstacle) for (const each of findings.filter(isCuredByReindex)) each.cure = `it is beyond mount-ar: ${obstacle}`;
  return { ...library, findings, obstacle };
}

function diagnoseLibrary(archive: Archive, members: readonly Member[]): Omit<Diagnosis, 'obstacle'> {
  const pathOf = (member: Member, i: number): ByteString => archive.entries[i]?.slot.path ?? member.name;
  const parts = members.map((member, i) => new Part(member, pathOf(member, i)));
  const { findings: stale, omitted, mended } = new IndexCheck(archive, parts);
  const findings = [
    ...stale,
    ...parts.flatMap(findMemberFaults),
    ...findMisaligned(archive, parts),
    ...(archive.parsed.hasIndex ? [...findGnuIndex(archive, members), ...findBsdIndex(archive, parts)] : []),
    ...findMixtures(parts, separationOf(archive)),
    ...findDuplicates(parts),
    ...findUnevenSlices(mended.map((member, i) => new Part(member, pathOf(member, i)))),
    ...findImportClashes(parts),
  ];
  const lookalikes = new Lookalikes(members);
  const isUnchecked = ({ member, contents: { kind } }: Part): boolean =>
    kind === 'opaque' ||
    (kind === 'unknown' && member.size > 0 && !hidesCode(member) && lookalikes.seemsObject(member));
  const unchecked = (archive.parsed.isIndexUnread ? parts : parts.filter(isUnchecked)).map(({ path }) => path);
  return { findings, omitted, unchecked, mended };
}

export function separationOf({ habits, parsed }: Archive): Separation {
  return { byWidth: habits.splitsIndexByWidth ?? false, hasArm64ecMap: parsed.hasArm64ecMap ?? false };
}

/** What is wrong with one member, whatever the others are. */
export function findMemberFaults(part: Part): Finding[] {
  const { member, title } = part;
  const { kind, unreadable } = part.contents;
  if (unreadable?.kind === 'damaged') {
    return [
      finding('damaged-object', `can't read the symbols of ${title} as ${unreadable.format}: ${unreadable.reason}`, [
        part,
      ]),
    ];
  }
  // One with entries has a stale index.
  if (member.size === 0 && isLinkable(member) && !member.symbols?.length) {
    return [finding('empty-object', `${title} is empty, so a link of the whole archive fails`, [part])];
  }
  if (kind !== 'unknown' || !hidesCode(member)) return findSharedLibrary(part);
  const container = containerKindOf(member);
  const code = container === 'an archive' ? 'nested-archive' : 'universal-member';
  return [finding(code, `${title} is ${container}, which linkers do not look inside`, [part])];
}

export function findSharedLibrary(part: Part): Finding[] {
  if (!part.isLinked) return [];
  const message = `${part.title} is a program or a shared library, so a static link will not take its code`;
  return [finding('shared-library', message, [part])];
}

/** GNU ld knows a BSD index by its header's name field, and LLVM writes a length there that ld does not expect. */
function findBsdIndex({ habits, architectures }: Archive, parts: readonly Part[]): Finding[] {
  const elf =
    habits.hasBsdIndex && architectures.length === 0 && parts.find(({ machine }) => machine?.startsWith('ELF'));
  if (!elf) return [];
  const field = bytesOf({ source: elf.member.source, offset: MAGIC.length, size: 6 }).toString('latin1');
  if (!field.startsWith(BSD_LONG_NAME) || field === `${BSD_LONG_NAME}20 `) return [];
  return [finding('bsd-index', 'its ELF objects have a BSD index of a kind that GNU ld does not see')];
}

/** These hold for any archive, whether or not it is a library. */
function findStructuralFaults({ parsed, architectures }: Archive, members: readonly Member[]): Finding[] {
  const findings = findEmptySlice(architectures, members);
  if (parsed.indexFault) findings.push(finding('damaged-index', `the index is damaged: ${parsed.indexFault}`));
  const isDebian = looksLikeDebian(members);
  const fault = isDebian && storedDebianFault(members);
  if (fault) findings.push(finding('bad-package', `dpkg would not read it: ${fault}`));
  const rest = parsed.ending?.rest;
  if (rest === 'no pad byte') {
    findings.push(finding('bad-ending', "its last member lacks its pad byte, so LLVM's tools refuse it"));
  }
  // dpkg stops reading after the data, but LLVM's tools take whatever follows for a header.
  if ((rest === 'stray bytes' || rest === 'filler') && !isDebian) {
    findings.push(finding('bad-ending', "there are bytes after its last member, so LLVM's tools refuse it"));
  }
  return findings;
}

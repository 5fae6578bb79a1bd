// Several archives and loose objects as one archive, which links as they did.

import { Archive } from '../archive/archive.js';
import type { MergeInput } from '../archive/merge-input.js';
import { GO_MARKER, goName, goNameWarning, isPackage } from '../archive/packages.js';
import { refusal } from '../archive/rules.js';
import { tooManySlices } from '../archive/slices.js';
import { foldedMapWarning, transfer } from '../archive/transfer.js';
import { describeUnreadable } from '../archive/unindexed.js';
import { compareData } from '../bytes/source.js';
import { type ByteString, compareBytes, quote } from '../bytes/text.js';
import { naming } from '../errors.js';
import { holdsAppleObjects } from '../format/dialects/darwin.js';
import { formatNamed } from '../format/dialects/table.js';
import { isResourceFile } from '../format/lookalikes.js';
import { DETERMINISTIC, type Member } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { NO_SYMBOLS } from '../format/symbol-list.js';
import { cpuOf, isNamed, suitsSlice } from '../objects/architectures.js';
import { objectFormatOf, traitsOf } from '../objects/formats.js';
import { count, type Warn, Warnings } from '../reporting.js';
import { dateNamesakesApart, findGnuIndex, findLackingInputs } from './apple.js';
import { hasSlice, takeApart, type Unpacked } from './containers.js';
import { findMemberFaults, separationOf } from './diagnosis.js';
import { findDuplicates } from './duplicates.js';
import { describeFindings, type Finding } from './findings.js';
import { renameClashingImports } from './imports.js';
import { findMixtures } from './machines.js';
import { Part } from './part.js';

export interface MergeSettings {
  format?: string | undefined;
  /** Order the members by name, then by content. */
  sort?: boolean | undefined;
  deterministic?: boolean | undefined;
  warn: Warn;
}

const FORMAT_FOR_OBJECTS: Readonly<Record<string, string>> = { COFF: 'coff', XCOFF: 'aix-big' };

export function planMerge(inputs: readonly MergeInput[], options: MergeSettings): Plan {
  const { warn } = options;
  const unpacked = unpack(inputs, options.format);
  const contents = inputs.map(({ label }, i) => naming(label, () => withSlices(unpacked[i] ?? [])));
  const slices = [
    ...inputs.flatMap(({ archive }) => archive?.architectures ?? []),
    ...contents.flat().map(({ member }) => member.architecture),
  ];
  const target = createTarget(contents.flat(), inputs, [...new Set(slices)].filter(Boolean).sort(), options);
  const byInput = new Map(
    inputs.map((input, i) => [input, naming(input.label, () => take(contents[i] ?? [], target, options))]),
  );
  const parts = [...byInput.values()].flat();
  const members = parts.map(({ member }) => member);
  if (members[0]?.name === GO_MARKER) cutNames(members, warn);
  // The readers of a package insist on its order, and on its having no index.
  if (isPackage(members)) {
    const indexed = inputs.find(({ archive }) => archive?.parsed.hasIndex);
    if (indexed) warn(`${indexed.label}: its index is dropped, since the result starts as a package does`);
    return target.plan(members);
  }
  const layOut = (): Plan => {
    if (options.sort) members.sort((a, b) => compareBytes(a.name, b.name) || compareData(a, b));
    if (target.habits.isApple) dateNamesakesApart(members);
    return target.plan(members);
  };
  // Stored entries are nearly always right. So the result is written with them, and checked while the disk catches up.
  const recheck = (): Plan | undefined => {
    const stale = [...byInput].flatMap(([{ label }, own]) =>
      naming(label, () => own.filter((part) => !part.isRead && mendEntries(part, true))),
    );
    const hasRenamed = renameImports(parts, warn);
    for (const line of describeFindings(diagnoseMerge(target, byInput))) warn(line);
    return stale.length > 0 || hasRenamed ? layOut() : undefined;
  };
  return Object.assign(layOut(), { recheck });
}

/** A member that is a universal file stays whole where the result can't have slices. */
function unpack(inputs: readonly MergeInput[], format: string | undefined): Unpacked[][] {
  const takeAll = (opensUniversal: boolean): Unpacked[][] =>
    inputs.map((input) => naming(input.label, () => takeApart(input, opensUniversal)));
  const contents = takeAll(true);
  const all = contents.flat();
  if (!all.some(({ member }) => hasSlice(member))) return contents;
  const isForeign = ({ member, input }: Unpacked): boolean =>
    naming(input.label, () => objectFormatOf(member) !== undefined && !holdsAppleObjects([member]));
  const mayHaveSlices = (format === undefined || Archive.create(format).habits.isApple) && !all.some(isForeign);
  return mayHaveSlices ? contents : takeAll(false);
}

function diagnoseMerge(target: Archive, byInput: ReadonlyMap<MergeInput, readonly Part[]>): Finding[] {
  const parts = [...byInput.values()].flat();
  const hasArm64ecMap = [...byInput.keys()].some(({ archive }) => archive?.parsed.hasArm64ecMap);
  return [
    ...parts.flatMap(findMemberFaults),
    ...findGnuIndex(
      target,
      parts.map(({ member }) => member),
    ),
    ...findMixtures(parts, { ...separationOf(target), hasArm64ecMap }),
    ...findDuplicates(parts),
    ...findLackingInputs(byInput),
  ];
}

/** Gives the members of one input their architectures, if it is for Apple's systems. Other files go with its objects. */
function withSlices(contents: Unpacked[]): Unpacked[] {
  const members = contents.map(({ member }) => member);
  if (!members.some(hasSlice) && !holdsAppleObjects(members)) return contents;
  const own = members.map((member) => member.architecture || (traitsOf(member)?.architecture ?? ''));
  const main = own.find(isNamed) ?? own.find(cpuOf) ?? '';
  return contents.map(({ member, input }, i) => {
    const name = own[i] ?? '';
    const architecture = member.architecture || (!cpuOf(name) || suitsSlice(name, main) ? main : name);
    return { member: { ...member, architecture }, input };
  });
}

function createTarget(
  contents: readonly Unpacked[],
  inputs: readonly MergeInput[],
  architectures: ByteString[],
  options: MergeSettings,
): Archive {
  const { deterministic, format, warn } = options;
  const plain = Archive.create(format ?? defaultFormat(contents, inputs), { deterministic });
  if (architectures.length < 2) return plain;
  if (format === undefined || plain.habits.isApple)
    return Archive.createUniversal(architectures, { deterministic, warn });
  throw tooManySlices(plain.format, architectures);
}

/**
 * That of the first archive that holds a member of the result, or is empty and yet shows its dialect. Loose objects
 * get what their archiver would write.
 */
function defaultFormat(contents: readonly Unpacked[], inputs: readonly MergeInput[]): string {
  const holders = contents.map(({ input }) => input);
  const [first] = inputs.filter(({ archive }) => archive && !archive.isBlank);
  const isShell = first && first.members.length > 0 && !holders.includes(first);
  const archive = (isShell ? holders.find((input) => input.archive) : first)?.archive;
  if (archive) return formatNamed(archive.format) ?? 'gnu';
  const members = contents.filter(({ input }) => input === holders[0]).map(({ member }) => member);
  if (holdsAppleObjects(members)) return 'darwin';
  const [object] = members;
  if (object && (isResourceFile(object) || traitsOf(object)?.machine === 'COFF arm64ec')) return 'coff';
  return FORMAT_FOR_OBJECTS[(object && objectFormatOf(object)?.name) ?? ''] ?? 'gnu';
}

function take(contents: readonly Unpacked[], target: Archive, options: MergeSettings): Part[] {
  const { once } = new Warnings(options.warn);
  return contents.map(({ member: stored, input }) => {
    const { archive, label } = input;
    const warn: Warn = (message) => once(`${label}: ${message}`);
    const lost = indexWarning(archive) ?? foldedMapWarning(archive, target);
    if (lost) warn(lost);
    const plain = options.deterministic ? { ...stored, ...DETERMINISTIC, header: '' } : stored;
    const part = new Part(transfer(plain, archive, target, warn), stored.name, input);
    // Which definer Microsoft's index names depends on the order, and so may the order of a member's entries.
    if (!stored.symbols?.length || options.sort || archive?.habits.listsOneDefiner) mendEntries(part, false);
    const unreadable = part.member.symbols?.length === 0 ? part.contents.unreadable : undefined;
    if (unreadable?.kind === 'opaque') warn(`${describeUnreadable(stored.name, unreadable)}; it gets no index entries`);
    if (target.architectures.length === 0) return part;
    part.member.architecture = stored.architecture;
    if (stored.architecture !== '') return part;
    throw refusal('ENOTSUP', stored.name, `it is for none of the architectures ${target.architectures.join(', ')}`);
  });
}

function indexWarning(archive: Archive | undefined): string | undefined {
  const fault = archive?.parsed.indexFault ?? (archive?.parsed.isIndexUnread && 'it is of a kind that we do not know');
  return fault ? `can't use its index (${fault}); only the objects that we can read get entries` : undefined;
}

/**
 * Gives a member all that it defines, in its own order, but for what its archiver left out on purpose. Says whether it
 * had other entries. If not, and `keepsOrder`, the stored list stays.
 */
function mendEntries(part: Part, keepsOrder: boolean): boolean {
  const { member } = part;
  const stored = member.symbols;
  if (part.confirmEntries()) return false;
  const reading = part.read();
  if (reading.kind !== 'object') {
    member.symbols = stored && member.size > 0 ? stored : NO_SYMBOLS;
    return member.symbols.length !== stored?.length;
  }

  let known: Set<ByteString> | undefined;
  const wasListed = (name: ByteString): boolean => {
    known ??= new Set(stored);
    return known.has(name);
  };
  const names = reading.definitions
    .filter(({ name, listing }) => !listing || (stored ? wasListed(name) : listing === 'optional'))
    .map(({ name }) => name);
  const isRight = stored?.length === names.length && names.every(wasListed);
  if (!isRight || !keepsOrder) member.symbols = names;
  return !isRight;
}

function renameImports(parts: readonly Part[], warn: Warn): boolean {
  const renamed = renameClashingImports(parts);
  const [first] = renamed;
  if (!first) return false;
  const example = `${first.title} is now ${quote(first.member.name)}`;
  warn(`${count(renamed.length, 'import member')} got new names, to keep each DLL's table whole: ${example}`);
  return true;
}

function cutNames(members: readonly Member[], warn: Warn): void {
  for (const member of members) {
    const name = goName(member.name);
    const warning = goNameWarning(member.name, name);
    if (warning) warn(warning);
    Object.assign(member, { name });
  }
}

// Several archives and loose objects as one archive.

import { compareData } from '../bytes/source.js';
import { type ByteString, compareBytes } from '../bytes/text.js';
import { groupBy } from '../collections.js';
import { naming } from '../errors.js';
import { holdsAppleObjects } from '../format/dialects/darwin.js';
import { formatNamed } from '../format/dialects/table.js';
import { DETERMINISTIC, type Member } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { NO_SYMBOLS } from '../format/symbol-list.js';
import { cpuOf, isNamed, suitsSlice } from '../objects/architectures.js';
import { objectFormatOf, traitsOf } from '../objects/formats.js';
import { readObject } from '../objects/reading.js';
import type { Warn } from '../reporting.js';
import { Archive } from './archive.js';
import { describeConflicts, type Origins } from './conflicts.js';
import type { MergeInput } from './merge-input.js';
import { GO_MARKER, goName, goNameWarning, isPackage } from './packages.js';
import { refusal } from './rules.js';
import { tooManySlices } from './slices.js';
import { transfer } from './transfer.js';
import { describeUnreadable } from './unindexed.js';

export interface MergeSettings {
  format?: string | undefined;
  /** Order the members by name, then by content. */
  sort?: boolean | undefined;
  deterministic?: boolean | undefined;
  warn: Warn;
}

const FORMAT_FOR_OBJECTS: Readonly<Record<string, string>> = { COFF: 'coff', XCOFF: 'aix-big' };

export function planMerge(inputs: readonly MergeInput[], options: MergeSettings): Plan {
  const slices = inputs.map(slicesOf);
  const stored = inputs.flatMap(({ archive }) => archive?.architectures ?? []);
  const target = createTarget(inputs, [...new Set([...stored, ...slices.flat()])].filter(Boolean).sort(), options);
  const origins: Origins = new Map();
  for (const [i, input] of inputs.entries()) {
    for (const member of naming(input.label, () => take(input, slices[i] ?? [], target, options))) {
      origins.set(member, input);
    }
  }
  const members = [...origins.keys()];
  if (members[0]?.name === GO_MARKER) cutNames(members, options.warn);
  // The readers of a package insist on its order, and on its having no index.
  if (isPackage(members)) {
    const indexed = inputs.find(({ archive }) => archive?.parsed.hasIndex);
    if (indexed) options.warn(`${indexed.label}: its index is dropped, since the result starts as a package does`);
  } else if (options.sort) {
    members.sort((a, b) => compareBytes(a.name, b.name) || compareData(a, b));
  }
  if (options.deterministic && target.habits.isApple) dateNamesakesApart(members);
  for (const warning of describeConflicts(origins, target.habits.splitsIndexByWidth === true)) options.warn(warning);
  return target.plan(members);
}

/** Each member's architecture, or nothing if the input is not for Apple's systems. Other files go with its objects. */
function slicesOf({ archive, members }: MergeInput): ByteString[] {
  if (archive?.architectures.length || members[0]?.architecture) return members.map((each) => each.architecture);
  if (!holdsAppleObjects(members)) return [];
  const own = members.map((member) => traitsOf(member)?.architecture ?? '').map((name) => (cpuOf(name) ? name : ''));
  const main = own.find(isNamed) ?? own.find(Boolean) ?? '';
  return own.map((name) => (name === '' || suitsSlice(name, main) ? main : name));
}

function createTarget(inputs: readonly MergeInput[], architectures: ByteString[], options: MergeSettings): Archive {
  const { deterministic, format, warn } = options;
  const plain = Archive.create(format ?? defaultFormat(inputs), { deterministic });
  if (architectures.length < 2) return plain;
  if (format === undefined || plain.habits.isApple)
    return Archive.createUniversal(architectures, { deterministic, warn });
  throw tooManySlices(plain.format, architectures);
}

/** The first archive's, unless it is empty and so says nothing. Loose objects get what their archiver would write. */
function defaultFormat(inputs: readonly MergeInput[]): string {
  const { archive } = inputs.find(({ archive }) => archive && !archive.isBlank) ?? {};
  if (archive) return formatNamed(archive.format) ?? 'gnu';
  const members = inputs.find((input) => input.members.length > 0)?.members ?? [];
  if (holdsAppleObjects(members)) return 'darwin';
  return FORMAT_FOR_OBJECTS[(members[0] && objectFormatOf(members[0])?.name) ?? ''] ?? 'gnu';
}

function take(input: MergeInput, slices: readonly ByteString[], target: Archive, options: MergeSettings): Member[] {
  const { archive, label } = input;
  const warn: Warn = (message) => options.warn(`${label}: ${message}`);
  const fault = archive?.parsed.indexFault ?? (archive?.parsed.isIndexUnread && 'it is of a kind that we do not know');
  if (fault) warn(`can't use its index (${fault}); only the objects that we can read get entries`);
  if (!archive && input.members.some((member) => traitsOf(member)?.isLinked)) {
    warn('it is a program or a shared library, so a static link will not take its code');
  }
  // Which definer Microsoft's index names depends on the order, and so may the order of a member's entries.
  const isComplete = !fault && !options.sort && !archive?.habits.listsOneDefiner;
  return input.members.map((stored, i) => {
    const member = transfer(
      options.deterministic ? { ...stored, ...DETERMINISTIC, header: '' } : stored,
      archive,
      target,
      warn,
    );
    if (!isComplete || !member.symbols) completeEntries(member, warn);
    if (target.architectures.length === 0) return member;
    member.architecture = slices[i] ?? '';
    if (member.architecture !== '') return member;
    throw refusal('ENOTSUP', member.name, `it is for none of the architectures ${target.architectures.join(', ')}`);
  });
}

/** Gives a member all that it defines, in its own order, but for what its archiver left out on purpose. */
function completeEntries(member: Member, warn: Warn): void {
  const reading = readObject(member);
  const stored = member.symbols && new Set(member.symbols);
  if (reading.kind === 'object') {
    const listed = reading.definitions.filter(
      ({ name, listing }) => !listing || (stored ? stored.has(name) : listing === 'optional'),
    );
    member.symbols = listed.map(({ name }) => name);
  } else if (reading.kind !== 'unknown' && !stored?.size) {
    warn(`${describeUnreadable(member.name, reading)}; it gets no index entries`);
  }
  member.symbols ??= NO_SYMBOLS;
}

/** Apple's debuggers tell members of one name apart by their dates, so llvm-ar numbers those from 1. */
function dateNamesakesApart(members: readonly Member[]): void {
  for (const namesakes of groupBy(members, ({ architecture, name }) => `${architecture}/${name}`).values()) {
    if (namesakes.length > 1) for (const [i, member] of namesakes.entries()) member.mtime = i + 1;
  }
}

function cutNames(members: readonly Member[], warn: Warn): void {
  for (const member of members) {
    const name = goName(member.name);
    const warning = goNameWarning(member.name, name);
    if (warning) warn(warning);
    Object.assign(member, { name });
  }
}

import { type ByteSource, wholeOf } from '../../bytes/source.js';
import type { ByteString } from '../../bytes/text.js';
import { View } from '../../bytes/view.js';
import { ArchiveError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import type { Dialect, OpenThinTarget, ParsedMembers } from '../dialect.js';
import { explainNonArchive } from '../lookalikes.js';
import { MAGIC, scanRecords } from '../records.js';
import { aixBig, aixSmall } from './aix.js';
import { bsd } from './bsd.js';
import { coff } from './coff.js';
import { darwin } from './darwin.js';
import { gnu } from './gnu.js';
import { v6, v7 } from './historic.js';
import { thin } from './thin.js';
import { ti } from './ti.js';
import { newUniversal, universal } from './universal.js';

/** What a dialect can hold. */
export interface Capacity {
  readonly nameBytes: number;
  readonly memberBytes: number;
  readonly members: number;
  /** A larger uid or gid is stored as nobody. */
  readonly maxId: number;
  /** The uid field serves another purpose, so every uid is 0. */
  readonly hasNoUid?: boolean;
  /** What joins folders in a new name. A slash always separates them too. */
  readonly separator: '/' | '\\';
}

const COMMON: Capacity = {
  nameBytes: LIMITS.nameBytes,
  memberBytes: 2 ** 32 - 1,
  members: LIMITS.members,
  maxId: 999_999,
  separator: '/',
};
/** The second index numbers members in 16 bits. */
const MICROSOFT: Capacity = { ...COMMON, members: 0xffff, separator: '\\' };
const AIX: Capacity = { ...COMMON, nameBytes: 255, maxId: 2 ** 32 - 2 };

/** How a dialect differs from the rest, for the code outside its own file. */
export interface Habits {
  /** Dialects that share this can take each other's headers as they are spelled. */
  readonly headerLayout: string;
  /** Its members only name files. */
  readonly isThin?: boolean;
  readonly hasNoIndex?: boolean;
  /** Its archiver lists one of a symbol's definers, and which one depends on their order. */
  readonly listsOneDefiner?: boolean;
  /** It can list ARM64EC and x64 members apart from native ones. */
  readonly hasArm64ecMap?: boolean;
  /** Its index is `__.SYMDEF`, the only one that Apple's tools take. */
  readonly hasBsdIndex?: boolean;
  /** It has one index for 32-bit objects and one for 64-bit ones. */
  readonly splitsIndexByWidth?: boolean;
  /** Apple's tools read it. It can be a slice of a universal library, and its dates tell namesakes apart. */
  readonly isApple?: boolean;
  /** With no member it is only the magic string, which does not show the dialect. */
  readonly isBlankWhenEmpty?: boolean;
}

const ARCH: Habits = { headerLayout: '!<arch>' };
const PLAIN: Habits = { ...ARCH, isBlankWhenEmpty: true };
const APPLE: Habits = { ...ARCH, isApple: true, hasBsdIndex: true };

/** Tried in this order. `bsd` takes any `!<arch>` file that is left. */
const DIALECTS = [
  {
    format: 'coff',
    dialect: coff,
    capacity: MICROSOFT,
    habits: { ...ARCH, listsOneDefiner: true, hasArm64ecMap: true },
  },
  { format: 'gnu', dialect: ti, capacity: { ...COMMON, hasNoUid: true }, habits: PLAIN },
  { format: 'darwin', dialect: darwin, capacity: COMMON, habits: APPLE },
  { format: 'gnu', dialect: gnu, capacity: COMMON, habits: PLAIN },
  { format: 'bsd', dialect: bsd, capacity: COMMON, habits: { ...PLAIN, hasBsdIndex: true } },
  { format: 'darwin', dialect: universal, capacity: COMMON, habits: APPLE },
  {
    format: 'aix-big',
    dialect: aixBig,
    capacity: { ...AIX, memberBytes: Number.MAX_SAFE_INTEGER },
    habits: { headerLayout: '<bigaf>', splitsIndexByWidth: true },
  },
  { format: 'aix-small', dialect: aixSmall, capacity: AIX, habits: { headerLayout: '<aiaff>' } },
  { format: 'thin', dialect: thin, capacity: COMMON, habits: { ...ARCH, isThin: true } },
  { format: 'v6', dialect: v6, capacity: COMMON, habits: { headerLayout: 'v6', hasNoIndex: true } },
  { format: 'v7', dialect: v7, capacity: COMMON, habits: { headerLayout: 'v7' } },
] as const satisfies readonly { format: string; dialect: Dialect; capacity: Capacity; habits: Habits }[];

export type Format = (typeof DIALECTS)[number]['format'];

export interface ParsedArchive extends ParsedMembers {
  format: Format;
  capacity: Capacity;
  habits: Habits;
}

export const WRITABLE_FORMATS: readonly Format[] = DIALECTS.filter(({ dialect }) => dialect.create).map(
  (row) => row.format,
);

/** The writable format of this name, in any letter case. */
export function formatNamed(name: string): Format | undefined {
  return WRITABLE_FORMATS.find((format) => format === name.toLowerCase());
}

export function parseArchive(source: ByteSource, openFile?: OpenThinTarget): ParsedArchive {
  const view = new View(wholeOf(source));
  const magic = view.head(MAGIC.length).toString('latin1');
  const input = { view, magic, openFile, records: magic === MAGIC ? scanRecords(view) : undefined };
  for (const { dialect, ...facts } of DIALECTS) {
    const contents = dialect.read(input);
    if (contents) return { ending: input.records?.ending, ...contents, ...facts };
  }
  throw explainNonArchive(view);
}

export function emptyArchive(wanted: string): ParsedArchive {
  for (const { dialect, ...facts } of DIALECTS) {
    if (facts.format === formatNamed(wanted) && dialect.create) return { ...dialect.create(), ...facts };
  }
  throw new ArchiveError('EINVAL', describeUnwritable(wanted));
}

export function emptyUniversal(architectures: readonly ByteString[]): ParsedArchive {
  return { ...newUniversal(architectures), format: 'darwin', capacity: COMMON, habits: APPLE };
}

export function describeUnwritable(format: string): string {
  return `can't write the format '${format}'; choose from ${WRITABLE_FORMATS.join(', ')}`;
}

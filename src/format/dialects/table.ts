import { type ByteSource, wholeOf } from '../../bytes/source.js';
import type { ByteString } from '../../bytes/text.js';
import { View } from '../../bytes/view.js';
import { ArchiveError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import type { Contents, Dialect, OpenFile } from '../dialect.js';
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

/** Tried in this order. `bsd` takes any `!<arch>` file that is left. */
const DIALECTS = [
  { format: 'coff', dialect: coff, capacity: MICROSOFT },
  { format: 'gnu', dialect: ti, capacity: { ...COMMON, hasNoUid: true } },
  { format: 'darwin', dialect: darwin, capacity: COMMON },
  { format: 'gnu', dialect: gnu, capacity: COMMON },
  { format: 'bsd', dialect: bsd, capacity: COMMON },
  { format: 'darwin', dialect: universal, capacity: COMMON },
  { format: 'aix-big', dialect: aixBig, capacity: { ...AIX, memberBytes: Number.MAX_SAFE_INTEGER } },
  { format: 'aix-small', dialect: aixSmall, capacity: AIX },
  { format: 'thin', dialect: thin, capacity: COMMON },
  { format: 'v6', dialect: v6, capacity: COMMON },
  { format: 'v7', dialect: v7, capacity: COMMON },
] as const satisfies readonly { format: string; dialect: Dialect; capacity: Capacity }[];

export type Format = (typeof DIALECTS)[number]['format'];

export interface Parsed extends Contents {
  format: Format;
  capacity: Capacity;
}

export const WRITABLE_FORMATS: readonly Format[] = DIALECTS.filter(({ dialect }) => dialect.create).map(
  (row) => row.format,
);

/** The writable format of this name, in any letter case. */
export function formatNamed(name: string): Format | undefined {
  return WRITABLE_FORMATS.find((format) => format === name.toLowerCase());
}

export function parseArchive(source: ByteSource, openFile?: OpenFile): Parsed {
  const view = new View(wholeOf(source));
  const magic = view.head(MAGIC.length).toString('latin1');
  const input = { view, magic, openFile, records: magic === MAGIC ? scanRecords(view) : undefined };
  for (const { format, dialect, capacity } of DIALECTS) {
    const contents = dialect.read(input);
    if (contents) return { ending: input.records?.ending, ...contents, format, capacity };
  }
  throw explainNonArchive(view);
}

export function emptyArchive(wanted: string): Parsed {
  for (const { format, dialect, capacity } of DIALECTS) {
    if (format === formatNamed(wanted) && dialect.create) return { ...dialect.create(), format, capacity };
  }
  throw new ArchiveError('EINVAL', describeUnwritable(wanted));
}

export function emptyUniversal(architectures: readonly ByteString[]): Parsed {
  return { ...newUniversal(architectures), format: 'darwin', capacity: COMMON };
}

export function describeUnwritable(format: string): string {
  return `can't write the format '${format}'; choose from ${WRITABLE_FORMATS.join(', ')}`;
}

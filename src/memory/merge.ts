import { Archive } from '../archive/archive.js';
import { type MergeInput, readArchiveOrObject } from '../archive/merge-input.js';
import { BufferSource } from '../bytes/source.js';
import { pathOf } from '../disk/real-fs.js';
import { MergeFiles } from '../document/merge-files.js';
import { ArchiveError, naming } from '../errors.js';
import type { Format } from '../format/dialects/table.js';
import { DETERMINISTIC } from '../format/member.js';
import { LIMITS } from '../limits.js';
import { planMerge } from '../linking/merge.js';
import { checkOptions, isBoolean } from '../options.js';
import type { Warn } from '../reporting.js';
import { asBuffer, type Bytes, isUrl, kindOf } from '../values.js';
import type { MemoryArchive } from './memory-archive.js';
import { archiveOptions, COMMON_CHECKS, type CommonOptions, openSource } from './open.js';

export interface MergeOptions extends CommonOptions {
  /** Any writable format. The default is the first input's. */
  format?: Format;
  /** Order the members by name, then by content. */
  sort?: boolean;
}

/** Makes one archive of archives and loose objects, given as files or bytes. It has no file until `save(path)`. */
export function mergeArchives(inputs: readonly (string | URL | Bytes)[], options: MergeOptions = {}): MemoryArchive {
  const isString = (value: unknown): boolean => typeof value === 'string';
  checkOptions('mergeArchives', options, { ...COMMON_CHECKS, format: isString, sort: isBoolean });
  if (!Array.isArray(inputs) || inputs.length === 0)
    throw new TypeError('mergeArchives takes an array of one input or more');
  const { warn } = archiveOptions(options);
  const files = new MergeFiles(warn);
  try {
    const read = inputs.map((input, i) =>
      typeof input === 'string' || isUrl(input) ? files.read(pathOf(input)) : readBytes(input, i + 1, warn),
    );
    const plan = planMerge(read, { ...options, warn });
    if (plan.size > LIMITS.memoryBytes) {
      throw new ArchiveError('ERR_LIMIT', `${plan.size} bytes is too large to hold in memory; use mount-ar --merge`);
    }
    return openSource(new BufferSource(plan.toBuffer()), options);
  } finally {
    files.close();
  }
}

function readBytes(input: unknown, position: number, warn: Warn): MergeInput {
  const bytes = asBuffer(input);
  if (!bytes) throw new TypeError(`mergeArchives takes paths, file URLs or bytes, not ${kindOf(input)}`);
  const label = `input ${position}`;
  return naming(label, () => {
    const loose = { ...DETERMINISTIC, name: `input${position}.o` };
    const found = readArchiveOrObject(new BufferSource(bytes), loose, { warn: (text) => warn(`${label}: ${text}`) });
    if (!(found instanceof Archive)) return { label, archive: undefined, members: found };
    if (found.habits.isThin) throw new ArchiveError('EINVAL', 'a thin archive needs its folder, so give its path');
    return { label, archive: found, members: found.parsed.members };
  });
}

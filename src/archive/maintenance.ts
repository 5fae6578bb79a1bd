// Work on a whole archive: checking it, mending its index, and changing dialect.

import { quote } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import type { Member } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import type { Warn } from '../reporting.js';
import { firstOf } from '../reporting.js';
import { Archive } from './archive.js';
import { examine, type Findings } from './check.js';
import { tooManySlices } from './slices.js';
import { transfer } from './transfer.js';

/** `members` are the archive's own, or for a thin archive the same with their data. `warn` is told each problem. */
export function checkIndex(archive: Archive, members: readonly Member[], warn: Warn): Findings {
  const findings = examine(archive, members);
  for (const { text } of findings.problems) warn(text);
  return findings;
}

/** Changes only the entries that are wrong. Undefined when there is nothing that this would cure. */
export function planReindex(archive: Archive, warn: Warn): Plan | undefined {
  archive.requireWriter();
  const { problems, unchecked, mended, obstacle } = examine(archive, archive.parsed.members);
  if (obstacle) throw new ArchiveError('ENOTSUP', `it is left as it is: ${obstacle}`);
  for (const { text, isCurable } of problems) if (!isCurable) warn(text);
  if (!problems.some(({ isCurable }) => isCurable)) return undefined;
  if (unchecked.length > 0) {
    warn(`can't read the symbols of ${firstOf(unchecked.map(quote))}; their index entries stay as they are`);
  }
  return archive.plan(mended);
}

/** Refuses, naming the member, rather than lose a name or any data. */
export function planConversion(archive: Archive, members: readonly Member[], format: string, warn: Warn): Plan {
  const target = Archive.create(format, { warn });
  const { mended, unchecked } = examine(archive, members);
  const { hasIndex, indexFault, isIndexUnread } = archive.parsed;
  if ((!hasIndex || indexFault || isIndexUnread) && unchecked.length > 0) {
    warn('it has no index that we can use; only the objects that we can read get entries');
  }
  if (archive.architectures.length < 2) return target.plan(mended.map((each) => transfer(each, archive, target, warn)));
  if (target.habits.isApple) return archive.plan(mended);
  throw tooManySlices(target.format, archive.architectures);
}

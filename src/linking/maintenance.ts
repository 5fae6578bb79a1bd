// Work on a whole archive: mending its index, and changing its dialect.

import { Archive } from '../archive/archive.js';
import { tooManySlices } from '../archive/slices.js';
import { foldedMapWarning, transfer } from '../archive/transfer.js';
import { quote } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import type { Member } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { firstOf, type Warn } from '../reporting.js';
import { diagnose } from './diagnosis.js';
import { describeFindings, isCuredByReindex } from './findings.js';

/**
 * Changes only the entries that are wrong. Undefined when there is nothing that this would cure. Here and below,
 * `members` are the archive's own, or for a thin archive the same with their data.
 */
export function planReindex(archive: Archive, members: readonly Member[], warn: Warn): Plan | undefined {
  const { reindex } = archive.parsed;
  if (!reindex) archive.requireWriter();
  const { findings, unchecked, mended, obstacle } = diagnose(archive, members);
  if (obstacle) throw new ArchiveError('ENOTSUP', `it is left as it is: ${obstacle}`);
  const remaining = findings.filter((each) => each.severity === 'problem' && !isCuredByReindex(each));
  for (const line of describeFindings(remaining)) warn(line);
  if (!findings.some(isCuredByReindex)) return undefined;
  if (unchecked.length > 0) {
    warn(`can't read the symbols of ${firstOf(unchecked.map(quote))}; their index entries stay as they are`);
  }
  return reindex ? reindex(mended) : archive.plan(mended);
}

/** Refuses, naming the member, rather than lose a name or any data. */
export function planConversion(archive: Archive, members: readonly Member[], format: string, warn: Warn): Plan {
  const target = Archive.create(format, { warn });
  const { mended, unchecked } = diagnose(archive, members);
  const { hasIndex, indexFault, isIndexUnread, gnuSlices } = archive.parsed;
  if ((!hasIndex || indexFault || isIndexUnread) && unchecked.length > 0) {
    warn('it has no index that we can use; only the objects that we can read get entries');
  }
  const folded = foldedMapWarning(archive, target);
  if (folded) warn(folded);
  const copyTo = (to: Archive): Member[] => mended.map((each) => transfer(each, archive, to, warn));
  if (archive.architectures.length < 2) return target.plan(copyTo(target));
  if (!target.habits.isApple) throw tooManySlices(target.format, archive.architectures);
  if (!gnuSlices?.length) return archive.plan(mended);
  const universal = Archive.createUniversal(archive.architectures, { warn });
  return universal.plan(copyTo(universal).map((each, i) => ({ ...each, architecture: mended[i]?.architecture ?? '' })));
}

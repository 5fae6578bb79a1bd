// What a save does about faults: it refuses those that an edit has brought, and warns of the others.
import { groupBy } from '../../collections.js';
import { ArchiveError } from '../../errors.js';
import { CURES, type Fault, type Harm, listCauses } from './faults.js';
import type { Outline } from './outline.js';
import { faultsOf } from './rules.js';

const REFUSED: readonly Harm[] = ['install', 'build'];
const OPENINGS: Readonly<Record<Harm, string>> = {
  install: 'dpkg may refuse it, as it may have before: ',
  build: 'dpkg-deb --build would refuse it: ',
  verify: 'dpkg --verify will fail: ',
  none: '',
};

/** Throws if dpkg would refuse `revised` for a fault that `old` lacks. Otherwise returns the faults to warn of. */
export function judgeEdit(old: Outline, revised: Outline): Fault[] {
  const found = faultsOf(revised);
  const known = new Set((found.length > 0 ? faultsOf(old) : []).map(({ cause }) => cause));
  const refused = found.filter(({ harm, cause }) => REFUSED.includes(harm) && !known.has(cause));
  if (refused.length > 0) throw new ArchiveError('EINVAL', `dpkg would refuse it: ${listCauses(refused)}`);
  return found.filter(({ harm, cause }) => harm !== 'none' || !known.has(cause));
}

/** A sentence for each cure. */
export function warningsOf(found: readonly Fault[]): string[] {
  return [...groupBy(found, ({ harm, cure }) => OPENINGS[harm] + cure).values()].map((group) => {
    const { harm, cure } = group[0] as Fault;
    return `${OPENINGS[harm]}${listCauses(group)}; ${CURES[cure]}`;
  });
}

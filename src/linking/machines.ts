// Objects that no one link can take together.

import { groupBy } from '../collections.js';
import { capped } from '../reporting.js';
import { type Finding, finding } from './findings.js';
import type { Part } from './part.js';

const MAX_KINDS = 5;

/** The mixtures that an archive's indexes keep apart. */
export interface Separation {
  byWidth: boolean;
  hasArm64ecMap: boolean;
}

/** ARM64EC code links with x64 code. */
export function linkedAs(machine: string | undefined): string | undefined {
  return machine === 'COFF arm64ec' ? 'COFF x86_64' : machine;
}

export function bySlice(parts: readonly Part[]): Part[][] {
  return [...groupBy(parts, ({ member }) => member.architecture).values()];
}

export function findMixtures(parts: readonly Part[], { byWidth, hasArm64ecMap }: Separation): Finding[] {
  const isArm64x = hasArm64ecMap || parts.some(({ machine }) => machine === 'COFF arm64ec');
  const familyOf = ({ machine }: Part): string | undefined => {
    if (isArm64x && /^COFF (arm64|arm64ec|x86_64)$/.test(machine ?? '')) return 'ARM64X';
    return byWidth && machine?.startsWith('XCOFF') ? 'XCOFF' : machine;
  };
  return bySlice(parts).flatMap((slice) => {
    const machines = groupsOf(slice, familyOf);
    const systems = machines.map((group) => groupsOf(group, ({ system }) => system));
    return [mixture('machine', machines), ...systems.map((groups) => mixture('system', groups))].flat();
  });
}

function groupsOf(parts: readonly Part[], kindOf: (part: Part) => string | undefined): Part[][] {
  return [...groupBy(parts.filter(kindOf), kindOf).values()];
}

/** The members concerned are those outside the largest group. */
function mixture(what: 'machine' | 'system', groups: readonly Part[][]): Finding[] {
  if (groups.length < 2) return [];
  const examples = groups.map(([first, ...others]) => {
    const verb = others.length === 0 ? 'is' : `and ${others.length} more are`;
    return `${first?.title} ${verb} ${what === 'system' ? 'for ' : ''}${first?.[what]}`;
  });
  const odd = groups.toSorted((a, b) => b.length - a.length).slice(1);
  const message = `the objects are for different ${what}s: ${capped(examples, MAX_KINDS).join(', ')}`;
  return [finding(`mixed-${what}s`, message, odd.flat())];
}

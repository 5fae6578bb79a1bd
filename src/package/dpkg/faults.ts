// What is wrong with a package, how much that matters, and what mends it.
import { capped } from '../../reporting.js';

/** The first step that fails: `dpkg -i`, `dpkg --verify`, only `dpkg-deb --build`, or none of them. */
export type Harm = 'install' | 'verify' | 'build' | 'none';

export const CURES = {
  repack: '--repack mends that',
  edit: "that needs an edit, which --repack doesn't make",
  lineEnds: String.raw`sed -i 's/\r$//' on that file mends it, and --repack doesn't`,
  byteOrderMark: "save that file as UTF-8 without the mark, which --repack doesn't do",
  owners: '--root-owner-group gives them to root',
  newCopy: 'get another copy, or build it anew',
} as const;

export interface Fault {
  harm: Harm;
  cause: string;
  cure: keyof typeof CURES;
}

const MAX_CAUSES = 5;

export function faults(harm: Harm, cure: Fault['cure'], ...causes: (string | false | undefined)[]): Fault[] {
  return causes.flatMap((cause) => (cause ? { harm, cause, cure } : []));
}

/** Whether `dpkg -i` or `dpkg --verify` fails. Any other fault is a note. */
export function isProblem({ harm }: Fault): boolean {
  return harm === 'install' || harm === 'verify';
}

export function listCauses(found: readonly Fault[]): string {
  return capped(
    found.map(({ cause }) => cause),
    MAX_CAUSES,
  ).join('; ');
}

// What can be wrong with a library, and how that is told.
import { type ByteString, quote, toText } from '../bytes/text.js';
import { groupBy } from '../collections.js';
import { CONTAINER_CURE } from '../format/lookalikes.js';
import { firstOf } from '../reporting.js';

const REINDEX = '--reindex mends that';

/** A problem stops or misleads every linker. A note may be meant, or depends on the linker. */
const KINDS = {
  'no-index': { severity: 'problem', cure: REINDEX },
  'damaged-index': { severity: 'problem', cure: REINDEX },
  'stale-index': { severity: 'problem', cure: REINDEX },
  'bad-ending': { severity: 'problem', cure: REINDEX },
  'damaged-object': { severity: 'problem', cure: 'build the object again, or remove it' },
  'nested-archive': { severity: 'problem', cure: CONTAINER_CURE },
  'universal-member': { severity: 'problem', cure: CONTAINER_CURE },
  'empty-slice': { severity: 'problem', cure: 'removing that folder removes the slice' },
  'bad-package': { severity: 'problem', cure: '--package --repack puts the members in order, if they are all there' },
  'misaligned-member': { severity: 'note', cure: REINDEX },
  'gnu-index': { severity: 'note', cure: '--convert darwin writes the index that they want' },
  'bsd-index': { severity: 'note', cure: '--convert gnu writes the index that it wants' },
  'empty-object': { severity: 'note', cure: 'build the object again, or remove it' },
  'mixed-machines': { severity: 'note', cure: 'build them all for one, or remove the odd ones' },
  'mixed-systems': { severity: 'note', cure: 'make a library for each' },
  'duplicate-symbols': { severity: 'note', cure: 'a link that takes both fails, so remove one or rename its symbols' },
  'identical-members': { severity: 'note', cure: 'a link of the whole archive fails unless one is removed' },
  'shared-library': { severity: 'note', cure: 'give the linker that file itself' },
  'uneven-slices': { severity: 'note', cure: 'add what is missing, or remove the slice' },
  'import-name-clash': { severity: 'note', cure: '--merge renames them' },
} as const;

export type FindingCode = keyof typeof KINDS;

export interface Finding {
  /** For programs. Unlike the message, it is the same in every release. */
  code: FindingCode;
  severity: 'problem' | 'note';
  message: string;
  /** The paths of the members concerned. */
  members: string[];
  /** The symbols concerned, of which the message names the first few. */
  symbols: string[];
  cure: string;
}

const MAX_OF_A_KIND = 5;
const MAX_SYMBOLS = 3;

export function finding(
  code: FindingCode,
  message: string,
  parts: readonly { path: ByteString }[] = [],
  symbols: readonly ByteString[] = [],
): Finding {
  const { severity, cure } = KINDS[code];
  return {
    code,
    severity,
    message,
    members: parts.map(({ path }) => toText(path)),
    symbols: symbols.map(toText),
    cure,
  };
}

export function isCuredByReindex({ cure }: Finding): boolean {
  return cure === REINDEX;
}

/** `'a', 'b', 'c' and 7 more` */
export function someOf(names: readonly ByteString[]): string {
  const shown = names.slice(0, MAX_SYMBOLS).map(quote).join(', ');
  return firstOf([shown, ...names.slice(MAX_SYMBOLS)]);
}

/** A few lines for each kind, however many findings there are. The last of them has the cure. */
export function describeFindings(findings: readonly Finding[], prefix = (_: Finding): string => ''): string[] {
  return [...groupBy(findings, ({ code, cure }) => `${code} ${cure}`).values()].flatMap((kind) => {
    const first = kind[0] as Finding;
    const lines = kind.slice(0, MAX_OF_A_KIND).map(({ message }) => message);
    if (kind.length > lines.length) lines.push(`and ${kind.length - lines.length} more like these`);
    return lines.map((line, i) => prefix(first) + (i < lines.length - 1 ? line : `${line}; ${first.cure}`));
  });
}

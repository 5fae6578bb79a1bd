import type { MemberInfo, SymbolInfo } from '../../src/archive/listing.js';
import { printable } from '../../src/bytes/text.js';
import { groupBy } from '../../src/collections.js';
import { count } from '../../src/reporting.js';

export interface Info {
  format: string;
  members: (MemberInfo & { machine?: string | undefined; system?: string | undefined })[];
  symbols: SymbolInfo[];
}

const HEADINGS = ['MODE', 'OWNER', 'SIZE', 'MODIFIED (UTC)', 'SYMBOLS', 'PATH'];
const RIGHT_ALIGNED = new Set(['SIZE', 'SYMBOLS']);

export function formatInfo(label: string, { format, members, symbols }: Info, notes: readonly string[]): string {
  const symbolCounts = new Map<string, number>();
  for (const { path } of symbols) symbolCounts.set(path, (symbolCounts.get(path) ?? 0) + 1);
  const rows = members.map(({ path, name, size, mtime, uid, gid, mode }) => [
    permissionsOf(mode),
    `${uid}/${gid}`,
    String(size),
    new Date(mtime * 1000).toISOString().replace('T', ' ').slice(0, -5),
    String(symbolCounts.get(path) ?? 0),
    path === name ? path : `${path} (stored as ${name})`,
  ]);
  const summary = `${label}: ${format} archive, ${count(members.length, 'member')}, ${count(symbols.length, 'symbol')}`;
  const lines = [
    summary,
    ...describeTargets(members),
    ...notes,
    ...(rows.length > 0 ? ['', ...align([HEADINGS, ...rows])] : []),
  ];
  return `${lines.map(printable).join('\n')}\n`;
}

/** A line for each machine and system, such as `Mach-O arm64, iOS simulator: 12 objects`. */
function describeTargets(members: Info['members']): string[] {
  const objects = members.filter(({ machine }) => machine);
  const groups = groupBy(objects, ({ machine, system }) => (system ? `${machine}, ${system}` : machine));
  return Array.from(groups, ([target, { length }]) => `${target}: ${count(length, 'object')}`);
}

function permissionsOf(mode: number): string {
  const letters = [...'rwxrwxrwx'].map((letter, i) => (mode & (0o400 >> i) ? letter : '-'));
  [...'sst'].forEach((letter, i) => {
    if (mode & (0o4000 >> i)) letters[3 * i + 2] = letters[3 * i + 2] === 'x' ? letter : letter.toUpperCase();
  });
  return letters.join('');
}

function align(rows: readonly string[][]): string[] {
  const widths = HEADINGS.map((_, column) => rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0));
  const pad = (cell: string, column: number): string => {
    const width = column === HEADINGS.length - 1 ? 0 : (widths[column] ?? 0);
    return RIGHT_ALIGNED.has(HEADINGS[column] ?? '') ? cell.padStart(width) : cell.padEnd(width);
  };
  return rows.map((row) => row.map(pad).join('  '));
}

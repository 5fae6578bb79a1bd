// Differences in words.

import { printable } from '../bytes/text.js';
import { capped, count } from '../reporting.js';
import type { Differences } from './comparison.js';

const MAX_NAMES = 3;

/** A line for each difference. */
export function listDifferences(differences: Differences): string[] {
  const { format, added, removed, changed, renamed, attributes, reordered, symbols } = differences;
  const rewritten = new Set(changed);
  // That a rewritten file has a new date is no news.
  const told = attributes.filter(({ path, name }) => name !== 'mtime' || !rewritten.has(path));
  const rows = [
    ...(format ? [['format', `${format.from} -> ${format.to}`]] : []),
    ...added.map((path) => ['added', path]),
    ...removed.map((path) => ['removed', path]),
    ...changed.map((path) => ['changed', path]),
    ...renamed.map(({ from, to }) => ['renamed', `${from} -> ${to}`]),
    ...told.map(({ path, name, from, to }) => [name, `${path}: ${showValue(name, from)} -> ${showValue(name, to)}`]),
    ...reordered.map((path) => ['order', `${path} has moved`]),
    ...symbols.gained.map(({ name, path }) => ['gained', `${name} in ${path}`]),
    ...symbols.lost.map(({ name, path }) => ['lost', `${name} in ${path}`]),
  ];
  return rows.map(([kind = '', text]) => printable(`${kind.padEnd(8)} ${text}`));
}

/** One line, however many they are. */
export function summarise({
  format,
  added,
  removed,
  changed,
  renamed,
  attributes,
  reordered,
  symbols,
}: Differences): string {
  const rewritten = new Set(changed);
  const pathsWith = (some: Differences['attributes']): string[] =>
    [...new Set(some.map(({ path }) => path))].filter((path) => !rewritten.has(path));
  const altered = new Set(pathsWith(attributes.filter(({ name }) => name !== 'mtime')));
  const isOnlyDates = !format && [added, removed, changed, renamed, [...altered], reordered].flat().length === 0;
  const files = {
    added,
    removed,
    changed,
    renamed: renamed.map(({ to }) => to),
    'new attributes on': [...altered],
    // As after a `sed -i` that matched nothing.
    [isOnlyDates ? 'nothing changed but the date of' : 'a new date on']: pathsWith(attributes).filter(
      (path) => !altered.has(path),
    ),
    reordered,
  };
  const some = (paths: string[]): string =>
    capped(
      paths.map((path) => `'${path}'`),
      MAX_NAMES,
    ).join(', ');
  const clauses = [
    ...Object.entries(files).flatMap(([what, paths]) => (paths.length > 0 ? `${what} ${some(paths)}` : [])),
    ...Object.entries(symbols).flatMap(([what, { length }]) =>
      length > 0 ? `${count(length, 'symbol')} ${what}` : [],
    ),
    ...(format ? [`now ${format.to}`] : []),
  ];
  return clauses.join('; ');
}

function showValue(name: string, value: string | number): string {
  if (name === 'mode') return value.toString(8);
  return (name === 'mtime' && new Date(Number(value) * 1000).toJSON()?.replace('.000', '')) || String(value) || "''";
}

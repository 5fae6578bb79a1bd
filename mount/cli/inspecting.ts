// The commands that work on an archive without mounting it. They need no FUSE.

import { existsSync } from 'node:fs';
import { Archive } from '../../src/archive/archive.js';
import { listMembers, listSymbols } from '../../src/archive/listing.js';
import { looksLikeDebian } from '../../src/archive/packages.js';
import { printable } from '../../src/bytes/text.js';
import { groupBy } from '../../src/collections.js';
import { realPath } from '../../src/disk/real-path.js';
import { filesBeside, membersWithData, readThinMember } from '../../src/disk/thin-members.js';
import type { DocumentOptions } from '../../src/document/document.js';
import { Document } from '../../src/document/document.js';
import { MergeFiles } from '../../src/document/merge-files.js';
import { bestEffort, naming } from '../../src/errors.js';
import type { Member } from '../../src/format/member.js';
import type { Plan } from '../../src/format/plan.js';
import { describeFindings, isCuredByReindex } from '../../src/linking/findings.js';
import { planConversion, planReindex } from '../../src/linking/maintenance.js';
import { planMerge } from '../../src/linking/merge.js';
import { type CheckReport, reportCheck, reportNeeds } from '../../src/linking/reports.js';
import { systemOf, traitsOf } from '../../src/objects/formats.js';
import type { Progress, Warn } from '../../src/reporting.js';
import { count, firstOf, shellWord } from '../../src/reporting.js';
import { PACKAGE_HINT } from '../server/messages.js';
import { EXIT, isWatched, print, printJson, reportUnread, say } from './exit.js';
import { formatInfo } from './info-table.js';
import { withProgress } from './progress.js';

export interface MergeRequest {
  inputs: string[];
  output: string;
  format: string | undefined;
  sort: boolean;
  deterministic: boolean;
}

interface Opened {
  archive: Archive;
  document: Document;
  /** With their bytes, which a thin archive leaves in other files. */
  members(): Member[];
  warn: Warn;
}

/** Without `options`, the archive is only looked at. */
function withArchive<T>(label: string, work: (opened: Opened) => T, options?: DocumentOptions): T {
  return naming(label, () => {
    const warn: Warn = (message) => say(`${label}: ${message}`);
    const document = Document.open(realPath(label), options);
    const openFile = filesBeside(document.path);
    const archive = Archive.read(document.file, { utf8Only: true, warn, openFile, neverSaves: options === undefined });
    try {
      return work({ archive, document, members: () => membersWithData(archive, document.path), warn });
    } finally {
      document.close();
    }
  });
}

export function showInfo(label: string, json: boolean): number {
  return withArchive(label, ({ archive, document }) => {
    const { format, entries, readOnly, parsed } = archive;
    const targets = entries.map(({ member }) =>
      bestEffort(() => {
        const data = archive.isLink(member) ? readThinMember(member, document.path) : member;
        return { machine: traitsOf(data)?.machine, system: systemOf(data) };
      }),
    );
    const members = listMembers(entries).map((member, i) => ({ ...member, ...targets[i] }));
    const info = { format, members, symbols: listSymbols(archive, entries) };
    const notes = [...(parsed.hasIndex ? [] : ['It has no index.']), ...(readOnly ? [`Read-only: ${readOnly}.`] : [])];
    if (json) printJson(info);
    else print(formatInfo(label, info, notes));
    if (isWatched(false) && looksLikeDebian(parsed.members)) say(`${label}: ${PACKAGE_HINT}`);
    return EXIT.ok;
  });
}

/** An archive that can't be read does not keep the others waiting. The highest status wins. */
function forEachArchive(labels: readonly string[], json: boolean, work: (label: string) => number): number {
  const statuses = labels.map((label) => {
    try {
      return work(label);
    } catch (error) {
      return reportUnread(label, error, json);
    }
  });
  return statuses.reduce((a, b) => Math.max(a, b));
}

export function check(labels: readonly string[], { strict = false, json = false }): number {
  return forEachArchive(labels, json, (label) =>
    withArchive(label, ({ archive, document, members, warn }) => {
      const result = document.file.readWith(() => reportCheck(archive, members(), strict));
      if (json) printJson({ path: label, ...result });
      else {
        const findings = [...result.problems, ...result.notes];
        for (const line of describeFindings(findings, ({ severity, code }) => `${severity} [${code}]: `)) warn(line);
        if (isWatched(false) && looksLikeDebian(archive.parsed.members))
          warn('only its ar members were checked; add --package to learn whether dpkg installs it');
        print(`${printable(label)}: ${formatVerdict(result, archive.entries.length)}\n`);
      }
      return result.ok ? EXIT.ok : EXIT.found;
    }),
  );
}

function formatVerdict({ ok, problems, notes, omitted, unchecked }: CheckReport, memberCount: number): string {
  const curable = problems.filter(isCuredByReindex).length;
  const clauses = ok ? [`ok, ${count(memberCount, 'member')}`] : [];
  if (problems.length > 0) clauses.push(count(problems.length, 'problem'));
  if (curable > 0) clauses.push(`--reindex mends ${curable < problems.length ? `${curable} of them` : 'the archive'}`);
  if (notes.length > 0) clauses.push(count(notes.length, 'note'));
  if (omitted > 0) clauses.push(`${count(omitted, 'symbol')} left out on purpose`);
  if (unchecked.length > 0) clauses.push(`${count(unchecked.length, 'member')} not checkable`);
  return clauses.join('; ');
}

export function showNeeds(labels: readonly string[], json: boolean): number {
  const files = new MergeFiles(say);
  const result = reportNeeds(labels.map((label) => files.read(label)));
  for (const [archive, members] of groupBy(result.unread, (member) => member.archive)) {
    say(`${archive}: can't read ${firstOf(members.map(({ path }) => `'${path}'`))}, so the list may lack some needs`);
  }
  if (json) printJson(result);
  else print(result.needs.map(({ name }) => `${printable(name)}\n`).join(''));
  return EXIT.ok;
}

export async function reindex(labels: readonly string[], isTold: boolean): Promise<number> {
  const options = await keepingUndo();
  return withProgress('saving', (progress) => {
    const mend = (label: string, { archive, document, members, warn }: Opened): number => {
      const plan = planReindex(archive, members(), warn);
      if (plan) document.commit(plan, progress);
      if (isTold)
        tellResult(label, plan ? 'the index was rebuilt' : 'the index was already right', document.canBeUndone);
      return EXIT.ok;
    };
    return forEachArchive(labels, false, (label) => withArchive(label, (opened) => mend(label, opened), options));
  });
}

export async function convert(format: string, input: string, output: string, isTold: boolean): Promise<number> {
  const options = await optionsFor([input], output, isTold);
  const canBeUndone = await withProgress('converting', (progress) => {
    const copy = ({ archive, document, members, warn }: Opened): boolean => {
      const plan = planConversion(archive, members(), format, warn);
      return writeOutput(output, plan, new Map([[document.path, document]]), options, progress);
    };
    return withArchive(input, copy, options);
  });
  if (isTold) tellResult(output, `converted to ${format}`, canBeUndone);
  return EXIT.ok;
}

export async function merge({ inputs, output, ...settings }: MergeRequest, isTold: boolean): Promise<number> {
  const options = await optionsFor(inputs, output, isTold);
  // Some come while the line of progress is showing, so all wait for the end.
  const warnings: string[] = [];
  const warn: Warn = (message) => warnings.push(message);
  const canBeUndone = await withProgress('merging', (progress) => {
    const files = new MergeFiles(warn);
    const read = inputs.map((input) => files.read(input, options));
    return writeOutput(output, planMerge(read, { ...settings, warn }), files.archives, options, progress);
  }).finally(() => warnings.forEach(say));
  if (isTold) tellResult(output, `merged from ${count(inputs.length, 'input')}`, canBeUndone);
  return EXIT.ok;
}

function tellResult(label: string, result: string, canBeUndone: boolean): void {
  say(`${label}: ${result}${canBeUndone ? `; to go back: mount-ar --undo ${shellWord(label)}` : ''}`);
}

async function keepingUndo(): Promise<DocumentOptions> {
  return (await import('./changes.js')).keepingUndo();
}

/** Writing over an input can be undone, and so can all that a person does. A build need not pay to keep its last output. */
async function optionsFor(inputs: readonly string[], output: string, isTold: boolean): Promise<DocumentOptions> {
  const fileOf = (label: string): string | undefined => bestEffort(() => realPath(label));
  return existsSync(output) && (isTold || inputs.map(fileOf).includes(fileOf(output))) ? keepingUndo() : {};
}

/** `inputs` are by real path. If the output is one of them, it must still be as it was read. True if `--undo` will work. */
function writeOutput(
  output: string,
  plan: Plan,
  inputs: ReadonlyMap<string, Document>,
  options: DocumentOptions,
  progress: Progress,
): boolean {
  return naming(output, () => {
    const target = realPath(output);
    const replaced = inputs.get(target) ?? (options.undoFolder ? Document.openIfThere(target, options) : undefined);
    if (replaced) replaced.commit(plan, progress);
    else Document.create(target, plan, 'an archive', { progress, flushesEarly: true });
    const canBeUndone = replaced?.canBeUndone ?? false;
    replaced?.close();
    return canBeUndone;
  });
}

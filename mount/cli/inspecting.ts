// The commands that work on an archive without mounting it. They need no FUSE.

import { Archive } from '../../src/archive/archive.js';
import type { Findings } from '../../src/archive/check.js';
import { listMembers, listSymbols } from '../../src/archive/listing.js';
import { checkIndex, planConversion, planReindex } from '../../src/archive/maintenance.js';
import { planMerge } from '../../src/archive/merge.js';
import { printable } from '../../src/bytes/text.js';
import { realPath } from '../../src/disk/real-path.js';
import { filesBeside, membersWithData } from '../../src/disk/thin-members.js';
import { Document } from '../../src/document/document.js';
import { MergeFiles } from '../../src/document/merge-files.js';
import { naming } from '../../src/errors.js';
import type { Plan } from '../../src/format/plan.js';
import type { Progress, Warn } from '../../src/reporting.js';
import { count } from '../../src/reporting.js';
import { EXIT, print, printJson, report, say } from './exit.js';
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
  warn: Warn;
}

function withArchive<T>(label: string, work: (opened: Opened) => T): T {
  return naming(label, () => {
    const warn: Warn = (message) => say(`${label}: ${message}`);
    const document = Document.open(realPath(label));
    const archive = Archive.read(document.file, { utf8Only: true, warn, openFile: filesBeside(document.path) });
    return work({ archive, document, warn });
  });
}

export function showInfo(label: string, json: boolean): number {
  return withArchive(label, ({ archive }) => {
    const { format, entries, readOnly, parsed } = archive;
    const info = { format, members: listMembers(entries), symbols: listSymbols(archive, entries) };
    const notes = [...(parsed.hasIndex ? [] : ['It has no index.']), ...(readOnly ? [`Read-only: ${readOnly}.`] : [])];
    if (json) printJson(info);
    else print(formatInfo(label, info, notes));
    return EXIT.ok;
  });
}

/** An archive that can't be read does not keep the others from being checked. The highest status wins. */
export function check(labels: readonly string[]): number {
  const statuses = labels.map((label) => {
    try {
      return withArchive(label, (opened) => {
        const findings = checkIndex(opened.archive, membersWithData(opened.archive, opened.document.path), opened.warn);
        print(`${printable(label)}: ${formatVerdict(findings)}\n`);
        return findings.problems.length === 0 ? EXIT.ok : EXIT.found;
      });
    } catch (error) {
      return report(error);
    }
  });
  return statuses.reduce((a, b) => Math.max(a, b));
}

function formatVerdict({ problems, omitted, unchecked, mended }: Findings): string {
  const curable = problems.filter(({ isCurable }) => isCurable).length;
  const clauses = [problems.length === 0 ? `ok, ${count(mended.length, 'member')}` : count(problems.length, 'problem')];
  if (curable > 0) clauses.push(`--reindex mends ${curable < problems.length ? `${curable} of them` : 'the archive'}`);
  if (omitted > 0) clauses.push(`${count(omitted, 'symbol')} left out on purpose`);
  if (unchecked.length > 0) clauses.push(`${count(unchecked.length, 'member')} not checkable`);
  return clauses.join('; ');
}

export function reindex(label: string, verbose: boolean): Promise<number> {
  return withProgress('saving', (progress) =>
    withArchive(label, ({ archive, document, warn }) => {
      const plan = planReindex(archive, warn);
      if (plan) document.commit(plan, progress);
      if (verbose) warn(plan ? 'the index was rebuilt' : 'the index was already right');
      return EXIT.ok;
    }),
  );
}

export function convert(format: string, input: string, output: string): Promise<number> {
  return withProgress('converting', (progress) =>
    withArchive(input, (opened) => {
      const plan = planConversion(
        opened.archive,
        membersWithData(opened.archive, opened.document.path),
        format,
        opened.warn,
      );
      writeOutput(output, plan, new Map([[opened.document.path, opened.document]]), progress);
      return EXIT.ok;
    }),
  );
}

export function merge({ inputs, output, ...options }: MergeRequest): Promise<number> {
  return withProgress('merging', (progress) => {
    const files = new MergeFiles(say);
    const plan = planMerge(
      inputs.map((input) => files.read(input)),
      { ...options, warn: say },
    );
    writeOutput(output, plan, files.archives, progress);
    return EXIT.ok;
  });
}

/** `inputs` are by real path. If the output is one of them, it must still be as it was read. */
function writeOutput(output: string, plan: Plan, inputs: ReadonlyMap<string, Document>, progress: Progress): void {
  naming(output, () => {
    const target = realPath(output);
    const input = inputs.get(target);
    if (input) input.commit(plan, progress);
    else Document.create(target, plan, 'an archive', { progress });
  });
}

// The commands that work on an archive without mounting it. They need no FUSE.

import { Archive } from '../../src/archive/archive.js';
import type { Findings } from '../../src/archive/check.js';
import { listMembers, listSymbols } from '../../src/archive/listing.js';
import { checkIndex, planConversion, planReindex } from '../../src/archive/maintenance.js';
import { planMerge } from '../../src/archive/merge.js';
import type { Warn } from '../../src/archive/symbols.js';
import { printable } from '../../src/bytes/text.js';
import { ArchiveFile } from '../../src/disk/archive-file.js';
import { type Progress, saveAtomically, statIfExists } from '../../src/disk/atomic-save.js';
import { MergeFiles } from '../../src/disk/merge-files.js';
import { realPath } from '../../src/disk/real-path.js';
import { filesBeside, membersWithData } from '../../src/disk/thin-members.js';
import { ArchiveError, codeOf, naming } from '../../src/errors.js';
import type { Plan } from '../../src/format/plan.js';
import type { Merge } from './arguments.js';
import { EXIT, print, report, say } from './exit.js';
import { count, formatInfo } from './info-table.js';
import { withProgress } from './progress.js';

interface Opened {
  archive: Archive;
  target: string;
  file: ArchiveFile;
  warn: Warn;
}

function withArchive<T>(label: string, work: (opened: Opened) => T): T {
  return naming(label, () => {
    const warn: Warn = (message) => say(`${label}: ${message}`);
    const target = realPath(label);
    const file = ArchiveFile.open(target);
    return work({
      archive: Archive.read(file, { utf8Only: true, warn, openFile: filesBeside(target) }),
      target,
      file,
      warn,
    });
  });
}

export function showInfo(label: string, json: boolean): number {
  return withArchive(label, ({ archive }) => {
    const { format, entries, readOnly, parsed } = archive;
    const info = { format, members: listMembers(entries), symbols: listSymbols(archive, entries) };
    const notes = [...(parsed.hasIndex ? [] : ['It has no index.']), ...(readOnly ? [`Read-only: ${readOnly}.`] : [])];
    // JSON leaves DEL and the C1 control codes as they are, and terminals obey some of those.
    const escaped = (): string =>
      JSON.stringify(info).replace(/[\x7f-\x9f]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`);
    print(json ? `${escaped()}\n` : formatInfo(label, info, notes));
    return EXIT.ok;
  });
}

/** An archive that can't be read does not keep the others from being checked. The highest status wins. */
export function check(labels: readonly string[]): number {
  const statuses = labels.map((label) => {
    try {
      return withArchive(label, (opened) => {
        const findings = checkIndex(opened.archive, membersWithData(opened.archive, opened.target), opened.warn);
        print(`${printable(label)}: ${formatVerdict(findings)}\n`);
        return findings.problems.length === 0 ? EXIT.ok : EXIT.indexMismatch;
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
    withArchive(label, ({ archive, target, file, warn }) => {
      const plan = planReindex(archive, warn);
      if (plan) saveAtomically(target, plan, file, { progress });
      if (verbose) warn(plan ? 'the index was rebuilt' : 'the index was already right');
      return EXIT.ok;
    }),
  );
}

export function convert(format: string, input: string, output: string): Promise<number> {
  return withProgress('converting', (progress) =>
    withArchive(input, (opened) => {
      const plan = planConversion(opened.archive, membersWithData(opened.archive, opened.target), format, opened.warn);
      writeOutput(output, plan, new Map([[opened.target, opened.file]]), progress);
      return EXIT.ok;
    }),
  );
}

export function merge({ inputs, output, ...options }: Merge): Promise<number> {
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
function writeOutput(output: string, plan: Plan, inputs: ReadonlyMap<string, ArchiveFile>, progress: Progress): void {
  naming(output, () => {
    const target = realPath(output);
    const input = inputs.get(target);
    if (!input && holdsOtherData(target)) {
      throw new ArchiveError('EEXIST', 'it exists and is no archive, so it is not replaced');
    }
    saveAtomically(target, plan, input ?? 'anything', { progress });
  });
}

/** A slip of the shell's completion must not cost an object file. */
function holdsOtherData(path: string): boolean {
  try {
    if (statIfExists(path)?.size) Archive.read(ArchiveFile.open(path));
    return false;
  } catch (error) {
    return codeOf(error) === 'ERR_NOT_ARCHIVE';
  }
}

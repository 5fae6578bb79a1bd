// The commands that look into a package without unpacking it.

import type { ByteSource } from '../../src/bytes/source.js';
import { type ByteString, printable, toText } from '../../src/bytes/text.js';
import { realPath } from '../../src/disk/real-path.js';
import { Document } from '../../src/document/document.js';
import { ArchiveError, withPath } from '../../src/errors.js';
import { checkPackage } from '../../src/package/check.js';
import { parseControl } from '../../src/package/dpkg/control-file.js';
import { CURES, type Fault, isProblem } from '../../src/package/dpkg/faults.js';
import { FILES, trim } from '../../src/package/dpkg/outline.js';
import { Package } from '../../src/package/package.js';
import { count } from '../../src/reporting.js';
import { EXIT, print, printJson, reportUnread, say } from './exit.js';
import type { Flags } from './flags.js';
import { withProgress } from './progress.js';

const OPENINGS = { install: 'dpkg -i fails', verify: 'dpkg --verify fails', build: 'note', none: 'note' } as const;

async function withFile<T>(label: string, work: (file: ByteSource) => Promise<T>): Promise<T> {
  let document: Document | undefined;
  try {
    document = Document.open(realPath(label));
    return await work(document.file);
  } catch (error) {
    throw withPath(error, label);
  } finally {
    document?.close();
  }
}

/** A package that can't be read does not keep the others from being checked. The highest status wins. */
export async function check(labels: readonly string[], { strict, json }: Flags): Promise<number> {
  let status: number = EXIT.ok;
  for (const label of labels) {
    try {
      const found = await withProgress('checking', (progress) =>
        withFile(label, (file) => checkPackage(file, label, progress)),
      );
      const [problems, notes] = [found.filter(isProblem), found.filter((fault) => !isProblem(fault))];
      const ok = (strict ? found : problems).length === 0;
      if (json) printJson({ path: label, ok, problems: problems.map(asJson), notes: notes.map(asJson) });
      else {
        for (const { harm, cause, cure } of [...problems, ...notes])
          say(`${label}: ${OPENINGS[harm]}: ${cause}; ${CURES[cure]}`);
        print(`${printable(label)}: ${formatVerdict(problems, notes, ok)}\n`);
      }
      if (!ok) status = Math.max(status, EXIT.found);
    } catch (error) {
      status = Math.max(status, reportUnread(label, error, json));
    }
  }
  return status;
}

function asJson({ cause, cure }: Fault): object {
  return { message: cause, cure: CURES[cure], mendedByRepack: cure === 'repack' };
}

function formatVerdict(problems: readonly Fault[], notes: readonly Fault[], ok: boolean): string {
  const curable = problems.filter(({ cure }) => cure === 'repack').length;
  const clauses = ok ? ['ok'] : [];
  if (problems.length > 0) clauses.push(count(problems.length, 'problem'));
  if (curable > 0) clauses.push(`--repack mends ${curable < problems.length ? `${curable} of them` : 'the package'}`);
  if (notes.length > 0) clauses.push(count(notes.length, 'note'));
  return clauses.join('; ');
}

export function showControl(label: string, json: boolean): Promise<number> {
  return withFile(label, async (file) => {
    const warn = (message: string): void => say(`${label}: ${message}`);
    const deb = new Package(file, { name: label, deterministic: false, warn, control: true });
    for await (const _ of deb.read());
    const text = deb.texts.get(FILES.control);
    if (text === undefined) throw new ArchiveError('ERR_DAMAGED', `${FILES.control} is missing`);
    if (json)
      printJson({ fields: fieldsOf(text), members: deb.archive.parsed.members.map(({ name }) => toText(name)) });
    else print(toText(text).replace(/[^\n\t]+/g, printable));
    return EXIT.ok;
  });
}

function fieldsOf(text: ByteString): Record<string, string> {
  return Object.fromEntries(parseControl(text).fields.map(([name, value]) => [toText(name), toText(trim(value))]));
}

// What dpkg refuses to build or to install.

import { type ByteString, quote } from '../../bytes/text.js';
import { LIMITS } from '../../limits.js';
import type { TarEntries } from '../listing.js';
import { CONTROL_FOLDER } from '../listing.js';
import { TYPE } from '../tar/header.js';
import { controlFaults } from './control-file.js';

/** The control files that we read, by their paths in the tree. */
export const FILES = {
  control: `${CONTROL_FOLDER}/control`,
  conffiles: `${CONTROL_FOLDER}/conffiles`,
  md5sums: `${CONTROL_FOLDER}/md5sums`,
  triggers: `${CONTROL_FOLDER}/triggers`,
} as const;
const PATHS = new Set<ByteString>(Object.values(FILES));

export type Texts = ReadonlyMap<ByteString, ByteString>;

/** One version of a package, as far as dpkg's rules need it. */
export interface Outline<E extends TarEntries = TarEntries> {
  control: E;
  data: E;
  /** Those of FILES that it has. */
  texts: Texts;
}

const SCRIPTS = /^[^/]+\/(preinst|postinst|prerm|postrm|config)$/;
const TRIGGER = /^(interest|activate)(-await|-noawait)?\s+\S+$/;
const OBSOLETE = 'remove-on-upgrade';

export function isReadByUs(path: ByteString): boolean {
  return PATHS.has(path);
}

/** A sentence for each thing that dpkg would refuse. */
export function faultsOf({ control, data, texts }: Outline): string[] {
  const text = texts.get(FILES.control);
  const about = (path: ByteString, faults: string[]): string[] => faults.map((fault) => `${path} ${fault}`);
  const unended = [...texts].filter(([, each]) => each !== '' && !each.endsWith('\n'));
  return [
    ...about(FILES.control, text === undefined ? ['is missing'] : controlFaults(text)),
    ...about(FILES.conffiles, conffileFaults(texts.get(FILES.conffiles) ?? '', data)),
    ...about(FILES.triggers, triggerFaults(texts.get(FILES.triggers) ?? '')),
    ...unended.map(([path]) => `${path} does not end with a newline`),
    ...controlEntryFaults(control),
    ...[...control.keys(), ...data.keys()].flatMap(nameFaults),
  ];
}

/** As paths in the tree. */
export function conffilesOf(texts: Texts): Set<ByteString> {
  return new Set(linesOf(texts.get(FILES.conffiles) ?? '').map((line) => treePathOf(line.trimEnd())));
}

export function linesOf(text: ByteString): ByteString[] {
  return text === '' ? [] : text.replace(/\n$/, '').split('\n');
}

export function treePathOf(name: ByteString): ByteString {
  return name.replace(/^(\.?\/)+/, '').replace(/\/+/g, '/');
}

function conffileFaults(text: ByteString, data: TarEntries): string[] {
  return linesOf(text).flatMap((line) => {
    const [, flag, name] = /^(?:([^\s/]+) +)?(\/.*)$/s.exec(line) ?? [];
    if (line === '') return 'has an empty line';
    if (name === undefined) return `names ${quote(line)}, which is no absolute path`;
    if (flag !== undefined && flag !== OBSOLETE) return `has the unknown flag ${quote(flag)}`;
    const type = data.get(treePathOf(name))?.header.type;
    if (flag) return type ? `marks ${quote(name)} ${OBSOLETE}, but it is in the package` : [];
    if (type === TYPE.folder) return `names ${quote(name)}, which is a folder`;
    return type ? [] : `names ${quote(name)}, which is not in the package`;
  });
}

function triggerFaults(text: ByteString): string[] {
  const lines = linesOf(text).map((line) => line.trim());
  const invalid = lines.filter((line) => line !== '' && !line.startsWith('#') && !TRIGGER.test(line));
  return invalid.map((line) => `has a line that is no trigger: ${quote(line)}`);
}

function controlEntryFaults(control: TarEntries): string[] {
  return [...control.values()].flatMap(({ path, header: { type, mode } }) => {
    if (type === TYPE.folder)
      return path === CONTROL_FOLDER ? [] : `${quote(path)} is a folder among the control files`;
    if (!SCRIPTS.test(path) || type === TYPE.symlink || (mode & 0o7557) === 0o555) return [];
    const fault = (mode & 0o111) === 0o111 ? 'has a wrong mode' : 'is not executable';
    return `${path} ${fault}: it is ${mode.toString(8)}, and must be 555 to 775`;
  });
}

function nameFaults(path: ByteString): string[] {
  if (path.includes('\n')) return [`${quote(path)} has a newline in its name`];
  const isTooLong = path.length > LIMITS.partBytes && path.split('/').some(({ length }) => length > LIMITS.partBytes);
  return isTooLong || path.length > LIMITS.nameBytes - './/'.length ? [`${quote(path)} has too long a name`] : [];
}

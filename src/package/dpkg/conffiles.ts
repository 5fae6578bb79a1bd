// DEBIAN/conffiles. `dpkg -i` is more lenient with it than `dpkg-deb --build`.
import { type ByteString, quote } from '../../bytes/text.js';
import { dataPathOf, type TarEntries } from '../listing.js';
import { TYPE } from '../tar/header.js';
import { type Fault, faults, type Harm } from './faults.js';
import { FILES, linesOf, type Texts, trimEnd } from './outline.js';

const OBSOLETE = 'remove-on-upgrade';
const MAX_LINE = 996;

/** As paths in the tree. */
export function conffilesOf(texts: Texts): Set<ByteString | undefined> {
  return new Set(linesOf(texts.get(FILES.conffiles)).map((line) => dataPathOf(trimEnd(line))));
}

export function conffileFaults(text: ByteString, data: TarEntries | undefined): Fault[] {
  const fault = (harm: Harm, phrase: string): Fault[] => faults(harm, 'edit', `${FILES.conffiles} ${phrase}`);
  return linesOf(text).flatMap((stored) => {
    const line = trimEnd(stored);
    const [, flag, name] = /^(?:([^ /][^ ]*) )?(\/.*)$/s.exec(line) ?? [];
    if (stored.length > MAX_LINE) return fault('install', `has too long a line: ${quote(line)}`);
    if (line === '') return fault('build', 'has an empty line');
    if (name === undefined) return fault('install', `names ${quote(line)}, which is no absolute path`);
    if (flag !== undefined && flag !== OBSOLETE) return fault('install', `has the unknown flag ${quote(flag)}`);
    const path = dataPathOf(name);
    const type = path === undefined ? undefined : data?.get(path)?.header.type;
    if (flag) return type ? fault('install', `marks ${quote(name)} ${OBSOLETE}, but it is in the package`) : [];
    if (type === TYPE.folder) return fault('install', `names ${quote(name)}, which is a folder`);
    if (type === TYPE.symlink) return fault('verify', `names ${quote(name)}, which is a symlink`);
    if (data && !type) return fault('build', `names ${quote(name)}, which is not in the package`);
    return line === stored ? [] : fault('build', `has white space after ${quote(name)}`);
  });
}

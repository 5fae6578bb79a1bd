// DEBIAN/md5sums. `dpkg -i` only copies it, and `dpkg --verify` is strict with it.
import { createHash } from 'node:crypto';
import { chunksOf } from '../../bytes/source.js';
import { type ByteString, compareBytes, quote } from '../../bytes/text.js';
import { listNames } from '../../reporting.js';
import { asDpkgSpells, dataPathOf, installedPathOf, type TarEntries, type TarEntry } from '../listing.js';
import type { Revised } from '../revision.js';
import { conffilesOf } from './conffiles.js';
import { type Fault, faults } from './faults.js';
import { FILES, linesOf, type Outline, type Texts, trim } from './outline.js';

/** An entry whose sum is known, or whose data is at hand. */
type Hashable = TarEntry & Pick<Revised, 'data'>;

const DPKG_LINE = /^(.{32}) {2}(.+)$/s;
/** What other tools write: one space or a star, another hash, a CR, or the form of BSD's md5. */
const LOOSE_LINE = /^(?:\xef\xbb\xbf)?(?:[\da-f]{16,}[ \t]+\*?(.+?)|\w+ ?\((.+)\) ?= [\da-f]+)\r?$/is;

/** A file's bytes. Reading them to the end notes their MD5 too, while the compressor is busy. */
export function* hashedChunksOf({ data, content }: Hashable): Generator<Buffer> {
  if (!data || !content) return;
  const hash = content.md5 ? undefined : createHash('md5');
  for (const chunk of chunksOf(data)) {
    hash?.update(chunk);
    yield chunk;
  }
  content.md5 ??= hash?.digest('hex');
}

/** Notes the files, other than conffiles, that the builder chose to leave out: a script may alter them. */
export function noteUnlisted(data: TarEntries, texts: Texts): void {
  const conffiles = conffilesOf(texts);
  const listed = new Set(linesOf(texts.get(FILES.md5sums)).flatMap((line) => entryOf(line, data)?.content ?? []));
  for (const { path, content } of listed.size > 0 ? data.values() : []) {
    if (content && !listed.has(content) && !conffiles.has(path)) content.isUnlisted = true;
  }
}

/** The lines keep their order, and a list that was sorted stays so. A conffile has a line only if it had one. */
export function updatedSums(data: ReadonlyMap<ByteString, Hashable>, texts: Texts): ByteString {
  const conffiles = conffilesOf(texts);
  const old = [...new Set(linesOf(texts.get(FILES.md5sums)).flatMap((line) => pathIn(line) ?? []))];
  const added = [...data.values()].filter(({ path, content }) => !conffiles.has(path) && !content?.isUnlisted);
  const paths = [...new Set([...old, ...added.map(({ path }) => path)])];
  if (old.every((path, i) => path >= (old[i - 1] ?? ''))) paths.sort(compareBytes);
  const lineFor = (entry: Hashable | undefined): string =>
    entry?.content ? `${md5Of(entry)}  ${installedPathOf(entry.path)}\n` : '';
  return paths.map((path) => lineFor(data.get(path))).join('');
}

/** The lines that are about no file of the package, in any of these versions of its data. */
export function strayLines(texts: Texts, ...versions: TarEntries[]): ByteString[] {
  return linesOf(texts.get(FILES.md5sums)).filter(
    (line) => trim(line) !== '' && !versions.some((data) => entryOf(line, data)?.content),
  );
}

/** Without the data, only the form is judged. opkg reads no md5sums. */
export function sumFaults({ data, texts, isIpk }: Outline<ReadonlyMap<ByteString, Hashable>>): Fault[] {
  const text = texts.get(FILES.md5sums);
  if (!text || isIpk) return [];
  const sums = new Map<ByteString, string>();
  for (const line of linesOf(text)) {
    const [, sum, name] = DPKG_LINE.exec(line) ?? [];
    if (sum && name) sums.set(asDpkgSpells(name), sum);
    else return sumsFault('verify', `has a line that is not an MD5 sum, two spaces and a path: ${quote(line)}`);
  }
  if (!text.endsWith('\n')) return sumsFault('verify', 'does not end with a newline');
  if (!data) return [];
  const wrong: ByteString[] = [];
  for (const entry of data.values()) {
    const name = asDpkgSpells(entry.header.name);
    if (sums.has(name) && sums.get(name) !== md5Of(entry)) wrong.push(entry.path);
    sums.delete(name);
  }
  return [
    ...(wrong.length > 0 ? sumsFault('verify', `is wrong for ${listNames(wrong)}`) : []),
    ...(sums.size > 0 ? sumsFault('none', `names what is not in the package: ${listNames([...sums.keys()])}`) : []),
  ];
}

function sumsFault(harm: Fault['harm'], phrase: string): Fault[] {
  return faults(harm, 'repack', `${FILES.md5sums} ${phrase}`);
}

function md5Of(entry: Hashable): string | undefined {
  if (!entry.content?.md5) for (const _ of hashedChunksOf(entry));
  return entry.content?.md5;
}

function entryOf(line: ByteString, data: TarEntries): TarEntry | undefined {
  const path = pathIn(line);
  return path === undefined ? undefined : data.get(path);
}

function pathIn(line: ByteString): ByteString | undefined {
  const [, name, nameInBsdForm] = LOOSE_LINE.exec(line) ?? [];
  const found = name ?? nameInBsdForm;
  return found === undefined ? undefined : dataPathOf(found);
}

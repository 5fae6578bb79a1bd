import { createHash } from 'node:crypto';
import { chunksOf } from '../../bytes/source.js';
import { type ByteString, compareBytes } from '../../bytes/text.js';
import type { Revised } from '../revision.js';
import { conffilesOf, FILES, linesOf, type Outline, treePathOf } from './rules.js';

export type RevisedOutline = Outline<ReadonlyMap<ByteString, Revised>>;

/** A file's bytes. Reading them to the end notes their MD5 too, while the compressor is busy. */
export function* hashedChunksOf({ data, content }: Revised): Generator<Buffer> {
  if (!data || !content) return;
  const hash = content.md5 ? undefined : createHash('md5');
  for (const chunk of chunksOf(data)) {
    hash?.update(chunk);
    yield chunk;
  }
  content.md5 ??= hash?.digest('hex');
}

/** Notes the files, other than conffiles, that the builder chose to leave out: a script may alter them. */
export function noteUnlisted({ data, texts }: Outline): void {
  const [sums, conffiles] = [parseSums(texts.get(FILES.md5sums)), conffilesOf(texts)];
  const listed = new Set([...sums.keys()].map((path) => data.get(path)?.content));
  for (const { path, content } of data.values()) {
    if (content && sums.size > 0 && !listed.has(content) && !conffiles.has(path)) content.isUnlisted = true;
  }
}

/** The lines keep their order, and a list that was sorted stays so. A conffile has a line only if it had one. */
export function updatedSums({ data, texts }: RevisedOutline): ByteString {
  const [sums, conffiles] = [parseSums(texts.get(FILES.md5sums)), conffilesOf(texts)];
  const old = [...sums.keys()];
  const added = [...data.values()]
    .filter(({ path, content }) => !sums.has(path) && !conffiles.has(path) && !content?.isUnlisted)
    .map(({ path }) => path);
  const paths = [...old, ...added];
  if (old.every((path, i) => path >= (old[i - 1] ?? ''))) paths.sort(compareBytes);
  const lineFor = (entry: Revised | undefined): string => (entry?.content ? `${md5Of(entry)}  ${entry.path}\n` : '');
  return paths.map((path) => lineFor(data.get(path))).join('');
}

/** The paths whose lines `dpkg --verify` would complain of. */
export function wrongSums({ data, texts }: RevisedOutline): ByteString[] {
  const isRight = (entry: Revised | undefined, sum: string): boolean => Boolean(entry?.content && md5Of(entry) === sum);
  return [...parseSums(texts.get(FILES.md5sums))]
    .filter(([path, sum]) => !isRight(data.get(path), sum))
    .map(([path]) => path);
}

function md5Of(entry: Revised): string | undefined {
  if (!entry.content?.md5) for (const _ of hashedChunksOf(entry));
  return entry.content?.md5;
}

function parseSums(text: ByteString = ''): Map<ByteString, string> {
  return new Map(
    linesOf(text).map((line) => {
      const [, sum = '', name = line] = /^([\da-f]{32}) [ *]?(.+)$/is.exec(line) ?? [];
      return [treePathOf(name), sum.toLowerCase()];
    }),
  );
}

// Which slices a universal library has while it is edited, and in what order.
import { type ByteString, compareBytes, quote } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import type { Member } from '../format/member.js';
import { cpuOf } from '../objects/architectures.js';
import { folderOf } from './paths.js';

type Architectures = readonly ByteString[];

/** Slices keep their `stored` order, and new ones follow by name. */
export function compareSlices(stored: Architectures, a: ByteString, b: ByteString): number {
  if (a === b) return 0;
  const rank = (name: ByteString): number => (stored.includes(name) ? stored.indexOf(name) : stored.length);
  return rank(a) - rank(b) || compareBytes(a, b);
}

/** The architectures among these folder names, each once and in order. */
export function slicesAmong(stored: Architectures, folders: Iterable<ByteString>): ByteString[] {
  const slices = [...new Set(folders)].filter(cpuOf).sort((a, b) => compareSlices(stored, a, b));
  if (slices.length === 0) throw new ArchiveError('EPERM', 'a universal library needs at least one architecture');
  return slices;
}

export function tooManySlices(format: string, architectures: Architectures): ArchiveError {
  return new ArchiveError('ENOTSUP', `${format} archives can't keep ${architectures.join(' and ')} apart`);
}

export function emptySliceOf(architectures: Architectures, members: readonly Member[]): ByteString | undefined {
  return architectures.find((slice) => !members.some(({ architecture }) => architecture === slice));
}

/** For a universal library with a slice that holds nothing yet, or nothing any more. */
export function emptySliceWarning(architectures: Architectures, members: readonly Member[]): string | undefined {
  const empty = emptySliceOf(architectures, members);
  return empty && `its ${empty} slice is empty, so llvm-lipo refuses it; removing that folder removes the slice`;
}

/** For a plain library of Apple's that was given a folder as if it were universal. */
export function falseSliceWarning(stored: readonly Member[], members: readonly Member[]): string | undefined {
  const isInFolder = ({ name }: Member): boolean => name.includes('/') && cpuOf(folderOf(name)) !== undefined;
  const member = stored.some(isInFolder) ? undefined : members.find(isInFolder);
  return (
    member && `${quote(member.name)} is in no slice, since the library is not universal; --merge makes one that is`
  );
}

// A sparse file is stored as its runs of data, and a map of where those belong. dpkg reads none, but tar does.
import { quote } from '../../bytes/text.js';
import { damaged } from '../../errors.js';
import type { ChunkReader } from '../chunks.js';
import { overLimit } from '../limits.js';
import { MAX_EXTENSION_BYTES } from './extensions.js';
import { BLOCK, numberAt, type TarHeader } from './header.js';

export interface SparseMap {
  /** With the holes. */
  size: number;
  /** The offset and the length of each run, in turn. */
  numbers: number[];
}

const NUMBER_BYTES = 12;
/** Where GNU's numbers lie, in the header and in a block that goes on from it. The byte at the end says that one follows. */
const IN_HEADER = { start: 386, end: 482 };
const IN_BLOCK = { start: 0, end: 504 };

/** Undefined if the header has no map. */
export async function readGnuMap(reader: ChunkReader, header: Buffer): Promise<SparseMap | undefined> {
  const numbers: number[] = [];
  const blocks = blocksOf(reader);
  for (let [block, { start, end }] = [header, IN_HEADER]; ; [block, { start, end }] = [await blocks(), IN_BLOCK]) {
    for (let at = start; at < end && block[at] !== 0; at += NUMBER_BYTES)
      numbers.push(numberAt(block, at, NUMBER_BYTES));
    if (block[end] === 0) break;
  }
  return numbers.length > 0 ? { size: numberAt(header, IN_HEADER.end + 1, NUMBER_BYTES), numbers } : undefined;
}

/** In PAX the data starts with the map: the count of runs and then their numbers, a line each. */
export async function readPaxMap(reader: ChunkReader, size: number): Promise<SparseMap> {
  const blocks = blocksOf(reader);
  const lines = [''];
  while (lines.length === 1 || lines.length < 2 * Number(lines[0]) + 2)
    lines.push(...(lines.pop() + (await blocks()).toString('latin1')).split('\n'));
  return { size, numbers: lines.slice(1, 2 * Number(lines[0]) + 1).map(Number) };
}

/** A hole and a run of data in turn, as lengths. `stored` is how many bytes the tar has for the runs. */
export function lengthsIn({ size, numbers }: SparseMap, stored: number, { name }: TarHeader, at: number): number[] {
  let [end, total] = [0, 0];
  const lengths = [...numbers, size].map((number, i) => {
    const length = i % 2 === 0 ? number - end : number;
    end += length;
    if (i % 2 === 1) total += length;
    return length;
  });
  if (total === stored && end === size && lengths.every((length) => Number.isSafeInteger(length) && length >= 0))
    return lengths;
  throw damaged(at, `the sparse file ${quote(name)} has a wrong map`);
}

function blocksOf(reader: ChunkReader): () => Promise<Buffer> {
  const limit = reader.position + MAX_EXTENSION_BYTES;
  return async () => {
    if (reader.position >= limit) throw overLimit('the map of a sparse file is too large', MAX_EXTENSION_BYTES);
    const block = await reader.exactly(BLOCK);
    if (block.length < BLOCK) throw damaged(reader.position, 'it is cut short in the map of a sparse file');
    return block;
  };
}

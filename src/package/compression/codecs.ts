// Each compression that dpkg knows. The system's program is faster, so it goes first, and a library stands in for it.

import type { ChildProcess } from 'node:child_process';
import { availableParallelism } from 'node:os';
import type { Extent } from '../../bytes/source.js';
import { chunksOf } from '../../bytes/source.js';
import { ArchiveError, codeOf, reasonOf } from '../../errors.js';
import { isWindows } from '../../host.js';
import { isError } from '../../values.js';
import { type Chunks, gather } from '../chunks.js';
import { PACKAGE_LIMITS } from '../limits.js';
import { decodeBzip2, decodeGzip, decodeXz, decodeZstd, encodeGzip, encodeZstd } from './libraries.js';
import { type CommandLine, throughProgram } from './program.js';
import { watchXz } from './xz-progress.js';

interface Way<Input> {
  program?: CommandLine;
  library?: (input: Input) => Chunks;
}

export interface Codec {
  name: string;
  /** What follows `.tar` in a member's name. */
  suffix: string;
  decoder: Way<Extent>;
  encoder: Way<Chunks>;
}

/** With one thread xz would write other bytes than with several. Each takes 100 MiB or so. */
const THREADS = `-T${Math.min(16, Math.max(2, availableParallelism()))}`;
const XZ_DECODE = ['xz', '-dc', '--single-stream', `--memlimit=${PACKAGE_LIMITS.decoderBytes}`] as const;

export const GZIP: Codec = {
  name: 'gzip',
  suffix: '.gz',
  decoder: { library: decodeGzip },
  encoder: { library: encodeGzip },
};

/** The levels are dpkg-deb's, apart from xz's. */
const CODECS: readonly Codec[] = [
  { name: 'none', suffix: '', decoder: { library: chunksOf }, encoder: { library: (input) => input } },
  GZIP,
  {
    name: 'xz',
    suffix: '.xz',
    decoder: { program: [...XZ_DECODE, '--format=xz', THREADS], library: decodeXz },
    // Level 6 with a shorter search for matches: on Debian's git, a quarter less time for 3% more bytes.
    encoder: { program: ['xz', '-c', '--lzma2=preset=6,nice=16,depth=12', THREADS] },
  },
  {
    name: 'zstd',
    suffix: '.zst',
    decoder: { program: ['zstd', '-dcq', '--no-pass-through'], library: decodeZstd },
    encoder: { program: ['zstd', '-cq', '-3', THREADS], library: encodeZstd },
  },
  {
    name: 'bzip2',
    suffix: '.bz2',
    decoder: { program: ['bzip2', '-dc'], library: decodeBzip2 },
    encoder: { program: ['bzip2', '-c', '-9'] },
  },
  {
    name: 'lzma',
    suffix: '.lzma',
    decoder: { program: [...XZ_DECODE, '--format=lzma'] },
    encoder: { program: ['xz', '-c', '-6', '--format=lzma'] },
  },
];

export function codecFor(suffix: string): Codec | undefined {
  return CODECS.find((codec) => codec.suffix === suffix);
}

export function codecNamed(name: string): Codec | undefined {
  return CODECS.find((codec) => codec.name === name);
}

/** Fails with ERR_NO_PROGRAM if nothing here can write it. */
export async function requireEncoder(codec: Codec): Promise<void> {
  if (codec.encoder.library) return;
  await gather(encode(codec, [], undefined)).catch((error) => {
    if (codeOf(error) !== 'ERR_NO_PROGRAM') throw error;
    throw new ArchiveError('ERR_NO_PROGRAM', `can't compress with ${codec.name}: ${reasonOf(error)}`);
  });
}

export async function* decode({ name, decoder: { program, library } }: Codec, input: Extent): AsyncGenerator<Buffer> {
  let hasOutput = false;
  try {
    if (input.size === 0 && name !== 'none') throw new Error('it is empty');
    try {
      for await (const chunk of program ? throughProgram(program, chunksOf(input)) : []) {
        hasOutput = true;
        yield chunk;
      }
      if (program) return;
    } catch (error) {
      // It is missing, or one such as BusyBox's that lacks our flags.
      if (hasOutput || !library) throw error;
    }
    yield* library?.(input) ?? [];
  } catch (error) {
    // Of the libraries only zlib gives its errors a code. A program's is EIO.
    if (!isError(error) || !/^(Z_.*|EIO|)$/.test(codeOf(error) ?? '')) throw error;
    throw new ArchiveError('ERR_DAMAGED', `its ${name} compression is damaged or cut short (${error.message})`);
  }
}

/** Fails with ERR_NO_PROGRAM, before it takes any input, if nothing here can write it. */
export async function* encode(
  codec: Codec,
  input: Chunks,
  advance: ((done: number) => void) | undefined,
): AsyncGenerator<Buffer> {
  const { program, library } = codec.encoder;
  // Windows has no signals.
  const asksXz = advance && codec.name === 'xz' && !isWindows;
  let bytesFed = 0;
  const counted = (async function* () {
    for await (const chunk of input) {
      yield chunk;
      bytesFed += chunk.length;
      if (!asksXz) advance?.(bytesFed);
    }
  })();
  try {
    const watch = asksXz ? (child: ChildProcess): void => watchXz(child, () => bytesFed, advance) : undefined;
    if (program) return yield* throughProgram(program, counted, watch);
  } catch (error) {
    if (codeOf(error) !== 'ERR_NO_PROGRAM' || !library) throw error;
  }
  yield* library?.(counted) ?? [];
}

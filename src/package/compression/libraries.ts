// The codecs that need no outside program. Each library is loaded at its first use.

import { pipeline, type Transform } from 'node:stream';
import type { Extent } from '../../bytes/source.js';
import { CHUNK_BYTES, chunksOf } from '../../bytes/source.js';
import type { Chunks } from '../chunks.js';

export async function* decodeGzip(input: Extent): AsyncGenerator<Buffer> {
  const { createGunzip } = await import('node:zlib');
  yield* throughStream(chunksOf(input), createGunzip({ chunkSize: CHUNK_BYTES }));
}

export async function* encodeGzip(input: Chunks): AsyncGenerator<Buffer> {
  const { createGzip } = await import('node:zlib');
  yield* throughStream(input, createGzip({ level: 9, chunkSize: CHUNK_BYTES }));
}

/** The library decodes one stream at a time, so a second waits until this one is ended. */
export async function* decodeXz(input: Extent): AsyncGenerator<Buffer> {
  const [loaded, { ReadableStream }] = await Promise.all([import('xz-decompress'), import('node:stream/web')]);
  // It has a default export under `import`, and none under `require`.
  const { XzReadableStream } = loaded.default ?? loaded;
  const chunks = chunksOf(input);
  const pull = (controller: ReadableStreamDefaultController<Uint8Array>): void => {
    const { done, value } = chunks.next();
    if (done) controller.close();
    else controller.enqueue(value);
  };
  for await (const chunk of new XzReadableStream(new ReadableStream({ pull }))) yield viewOf(chunk);
}

export async function* decodeZstd(input: Extent): AsyncGenerator<Buffer> {
  const { ZSTDDecoder } = await import('zstddec/stream');
  const decoder = new ZSTDDecoder();
  await decoder.init();
  // The library ignores libzstd's errors, and then yields nothing for ever. Each good step takes at least a byte.
  let idleSteps = 0;
  const feed = function* (): Generator<Buffer> {
    for (const chunk of chunksOf(input)) {
      idleSteps = -chunk.length;
      yield chunk;
    }
  };
  for (const chunk of decoder.decodeStreaming(feed())) {
    if (chunk.length > 0) yield viewOf(chunk);
    else if (++idleSteps > 0) throw new Error('corrupt data');
  }
}

/** The library has one compressor for the whole process. */
let zstdIsFree: Promise<void> = Promise.resolve();

export async function* encodeZstd(input: Chunks): AsyncGenerator<Buffer> {
  const zstd = await (await import('@hpcc-js/wasm-zstd')).Zstd.load();
  const turn = zstdIsFree;
  let free = (): void => {};
  zstdIsFree = new Promise((resolve) => {
    free = resolve;
  });
  await turn;
  try {
    zstd.reset();
    for await (const chunk of input) yield viewOf(zstd.compressChunk(chunk));
    yield viewOf(zstd.compressEnd());
  } finally {
    free();
  }
}

/** The library's own stream decodes a megabyte of input at once, which may be gigabytes. This goes by the block. */
export async function* decodeBzip2(input: Extent): AsyncGenerator<Buffer> {
  const { default: bzip2 } = await import('unbzip2-stream/lib/bzip2.js');
  const { default: bitsOf } = await import('unbzip2-stream/lib/bit_iterator.js');
  const chunks = chunksOf(input);
  const bits = bitsOf(() => {
    const { done, value } = chunks.next();
    if (done) throw new Error('unexpected end of file');
    return value;
  });
  const full: Buffer[] = [];
  let [chunk, used] = [Buffer.allocUnsafe(CHUNK_BYTES), 0];
  const put = (byte: number): void => {
    chunk[used++] = byte;
    if (used < CHUNK_BYTES) return;
    full.push(chunk);
    [chunk, used] = [Buffer.allocUnsafe(CHUNK_BYTES), 0];
  };
  // pbzip2 writes one stream after another.
  while (bits.bytesRead < input.size) {
    const work = new Int32Array(100_000 * bzip2.header(bits));
    for (let crc: number | null = 0; crc !== null; yield* full.splice(0)) {
      crc = bzip2.decompress(bits, put, work, work.length, crc);
    }
  }
  yield chunk.subarray(0, used);
}

/** An error at either end reaches whoever reads the result. */
function throughStream(input: Chunks, transform: Transform): AsyncIterable<Buffer> {
  return pipeline(input, transform, () => {});
}

function viewOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

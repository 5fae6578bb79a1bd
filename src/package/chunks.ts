import { CHUNK_BYTES } from '../bytes/source.js';

/** A stream of bytes. Whoever takes a chunk may keep it, and leaves it unchanged. */
export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

export async function gather(chunks: Chunks): Promise<Buffer> {
  const parts: Buffer[] = [];
  for await (const chunk of chunks) parts.push(chunk);
  return Buffer.concat(parts);
}

/** Joins small chunks, since each costs a compressor a turn of the event loop. */
export async function* batched(chunks: Chunks): AsyncGenerator<Buffer> {
  let [parts, size]: [Buffer[], number] = [[], 0];
  for await (const chunk of chunks) {
    parts.push(chunk);
    size += chunk.length;
    if (size < CHUNK_BYTES) continue;
    yield Buffer.concat(parts);
    [parts, size] = [[], 0];
  }
  if (size > 0) yield Buffer.concat(parts);
}

/** Reads a stream by the byte. */
export class ChunkReader {
  position = 0;
  private chunk: Buffer = Buffer.alloc(0);
  private used = 0;

  constructor(private readonly chunks: AsyncIterator<Buffer>) {}

  /** These bytes if they are at hand, which spares a small entry several turns of the event loop. */
  atHand(size: number): Buffer | undefined {
    return size <= this.chunk.length - this.used ? this.take(size) : undefined;
  }

  /** Up to `size` bytes, without a copy. Empty at the end. */
  async some(size: number): Promise<Buffer> {
    while (this.used === this.chunk.length) {
      const next = await this.chunks.next();
      if (next.done) break;
      [this.chunk, this.used] = [next.value, 0];
    }
    return this.take(size);
  }

  /** Fewer than `size` bytes only at the end. */
  async exactly(size: number): Promise<Buffer> {
    const first = await this.some(size);
    if (first.length === size || first.length === 0) return first;
    const whole = Buffer.alloc(size);
    let done = first.copy(whole);
    for (let count = done; count > 0 && done < size; done += count)
      count = (await this.some(size - done)).copy(whole, done);
    return whole.subarray(0, done);
  }

  private take(size: number): Buffer {
    const part = this.chunk.subarray(this.used, this.used + size);
    this.used += part.length;
    this.position += part.length;
    return part;
  }
}

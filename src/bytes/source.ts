/** Bytes that can be read in any order: a buffer, a file, or an edit in progress. */
export interface ByteSource {
  readonly size: number;
  /** Fills all of `target` from `position` on, or throws. */
  read(target: Buffer, position: number): void;
}

/** A run of bytes that nobody has needed to read yet. */
export interface Extent {
  source: ByteSource;
  offset: number;
  size: number;
}

export class BufferSource implements ByteSource {
  readonly size: number;

  constructor(readonly buffer: Buffer) {
    this.size = buffer.length;
  }

  read(target: Buffer, position: number): void {
    this.buffer.copy(target, 0, position, position + target.length);
  }
}

export function wholeOf(source: ByteSource): Extent {
  return { source, offset: 0, size: source.size };
}

/**
 * The bytes of an extent. They may share memory with its source, so leave them unchanged.
 * `spare` is memory of the right size to read them into.
 */
export function bytesOf({ source, offset, size }: Extent, spare?: Buffer): Buffer {
  if (source instanceof BufferSource) return source.buffer.subarray(offset, offset + size);
  const bytes = spare ?? Buffer.allocUnsafe(size);
  source.read(bytes, offset);
  return bytes;
}

export const CHUNK_BYTES = 256 * 1024;

export function* chunksOf({ source, offset, size }: Extent): Generator<Buffer> {
  for (let done = 0; done < size; done += CHUNK_BYTES) {
    yield bytesOf({ source, offset: offset + done, size: Math.min(CHUNK_BYTES, size - done) });
  }
}

export function sameBytes(a: Extent, b: Extent): boolean {
  return a.size === b.size && compareData(a, b) === 0;
}

/** Orders two runs of bytes as `cmp` would. */
export function compareData(a: Extent, b: Extent): number {
  const shared = a.source === b.source && a.offset === b.offset ? 0 : Math.min(a.size, b.size);
  for (let done = 0; done < shared; done += CHUNK_BYTES) {
    const size = Math.min(CHUNK_BYTES, shared - done);
    const blockOf = ({ source, offset }: Extent): Buffer => bytesOf({ source, offset: offset + done, size });
    const order = blockOf(a).compare(blockOf(b));
    if (order !== 0) return order;
  }
  return a.size - b.size;
}

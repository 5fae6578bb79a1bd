import type { ByteSource, Extent } from '../../../src/bytes/source.js';
import { Spool } from '../../../src/disk/spool.js';
import type { Spools } from './spools.js';

interface Piece extends Extent {
  /** Where in the file it starts. */
  start: number;
  /** This buffer wrote it, so no earlier version of the file reads it. */
  own: boolean;
}

export const LARGE_FILE_BYTES = 4 * 2 ** 20;

const ZEROS: ByteSource = {
  size: Number.POSITIVE_INFINITY,
  read: (target) => void target.fill(0),
};

/**
 * A file that is being written, as pieces of its last version, of spools, and of zeros. So a small edit to a
 * huge member copies nothing. Once a member refers to a buffer, that buffer is never written again.
 */
export class WriteBuffer implements ByteSource {
  size = 0;
  private pieces: Piece[] = [];
  private bytesSpooled = 0;
  private ownSpool: Spool | undefined;

  constructor(
    private readonly spools: Spools,
    base?: Extent,
  ) {
    for (const extent of base ? extentsOf(base) : []) this.push(extent, false);
  }

  get extents(): readonly Extent[] {
    return this.pieces;
  }

  read(target: Buffer, position: number): void {
    for (let i = this.indexAt(position), done = 0; done < target.length; i++) {
      const piece = this.pieces[i] as Piece;
      const skip = position + done - piece.start;
      const count = Math.min(piece.size - skip, target.length - done);
      piece.source.read(target.subarray(done, done + count), piece.offset + skip);
      done += count;
    }
  }

  write(bytes: Buffer, position: number): void {
    const end = position + bytes.length;
    const piece = this.pieces[this.indexAt(position)];
    if (piece?.own && piece.source instanceof Spool && end <= piece.start + piece.size) {
      piece.source.write(bytes, piece.offset + position - piece.start);
      return;
    }
    const spool = this.spoolFor(bytes.length);
    const written = { source: spool, offset: spool.append(bytes), size: bytes.length };
    if (end >= this.size) {
      this.truncate(position);
      this.push(written, true);
    } else {
      const first = this.splitAt(position);
      this.pieces.splice(first, this.splitAt(end) - first, { ...written, start: position, own: true });
    }
  }

  truncate(size: number): void {
    if (size >= this.size) {
      this.push({ source: ZEROS, offset: this.size, size: size - this.size }, false);
    } else {
      this.pieces.length = this.splitAt(size);
      this.size = size;
    }
  }

  private spoolFor(bytes: number): Spool {
    this.bytesSpooled += bytes;
    if (this.bytesSpooled <= LARGE_FILE_BYTES) return this.spools.shared;
    // An empty one may have been swept away since.
    if (!this.ownSpool?.size) this.ownSpool = this.spools.add();
    return this.ownSpool;
  }

  private push({ source, offset, size }: Extent, own: boolean): void {
    if (size === 0) return;
    const last = this.pieces.at(-1);
    if (last?.source === source && last.offset + last.size === offset && last.own === own) last.size += size;
    else this.pieces.push({ source, offset, size, start: this.size, own });
    this.size += size;
  }

  /** The piece that holds `position`, or one past the last. */
  private indexAt(position: number): number {
    let [low, high] = [0, this.pieces.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const { start, size } = this.pieces[middle] as Piece;
      if (start + size <= position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Makes a piece start at `position`, which is inside the file, and returns its index. */
  private splitAt(position: number): number {
    const index = this.indexAt(position);
    const piece = this.pieces[index] as Piece;
    const kept = position - piece.start;
    if (kept === 0) return index;
    this.pieces.splice(index + 1, 0, {
      ...piece,
      start: position,
      offset: piece.offset + kept,
      size: piece.size - kept,
    });
    piece.size = kept;
    return index + 1;
  }
}

/** Where the bytes of a file really lie. */
export function extentsOf(data: Extent): readonly Extent[] {
  return data.source instanceof WriteBuffer ? data.source.extents : [data];
}

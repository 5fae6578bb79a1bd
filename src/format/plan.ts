import { BufferSource, type ByteSource, type Extent, wholeOf } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { Member } from './member.js';

export interface Placement {
  readonly member: Member;
  readonly header: ByteString;
  headerOffset: number;
}

export interface Sink {
  /** The block's memory is reused afterwards. */
  write(block: Buffer): void;
  /** Offered each long run. Returns how many of its first bytes it took by some faster way. */
  copy?(run: Extent): number;
}

const BLOCK_BYTES = 256 * 1024;

/**
 * An archive laid out but not yet written: new text, and runs to copy from where they already lie.
 * Neighbouring members that did not change merge into one run.
 */
export class Plan {
  size = 0;
  placements: Placement[] = [];
  private pieces: (ByteString | Extent)[] = [];
  private lastRun: Extent | undefined;
  /** For a plan that rests on a guess: checks that, and gives the right plan if it was wrong. */
  recheck: (() => Plan | undefined) | undefined;

  text(text: ByteString): this {
    if (text === '') return this;
    this.pieces.push(text);
    this.lastRun = undefined;
    this.size += text.length;
    return this;
  }

  bytes(bytes: Buffer): this {
    return this.copy(wholeOf(new BufferSource(bytes)));
  }

  copy({ source, offset, size }: Extent): this {
    this.addRun(source, offset, size);
    return this;
  }

  /** Adds a header and its data, then `pad` if that leaves the size odd. */
  member(member: Member, header: ByteString, pad: ByteString): void {
    const { source, offset, size } = member;
    this.placements.push({ member, header, headerOffset: this.size });
    if (member.intact && header === member.header) {
      // Taking the old pad byte along keeps the run unbroken.
      const oldPad = pad !== '' && offset + size < source.size ? (header.length + size) % 2 : 0;
      this.addRun(source, offset - header.length, header.length + size + oldPad);
    } else {
      this.text(header).copy(member);
    }
    if (this.size % 2 === 1) this.text(pad);
  }

  /** Moves another plan to the end of this one. */
  append(other: Plan): this {
    other.placements.forEach((placement) => {
      placement.headerOffset += this.size;
    });
    this.placements = this.placements.concat(other.placements);
    this.pieces = this.pieces.concat(other.pieces);
    this.lastRun = undefined;
    this.size += other.size;
    return this;
  }

  /** Hands over the bytes in order, gathering small pieces in `block`. */
  stream(sink: Sink, block: Buffer = Buffer.allocUnsafe(Math.min(BLOCK_BYTES, this.size))): void {
    let used = 0;
    const flush = (): void => {
      if (used > 0) sink.write(block.subarray(0, used));
      used = 0;
    };
    for (const piece of this.pieces) {
      const size = typeof piece === 'string' ? piece.length : piece.size;
      for (let done = 0; done < size; ) {
        if (sink.copy && typeof piece !== 'string' && size - done >= BLOCK_BYTES) {
          flush();
          const copied = sink.copy({ source: piece.source, offset: piece.offset + done, size: size - done });
          done += copied;
          if (copied > 0) continue;
        }
        const count = Math.min(size - done, block.length - used);
        if (typeof piece === 'string') block.write(piece.slice(done, done + count), used, 'latin1');
        else piece.source.read(block.subarray(used, used + count), piece.offset + done);
        done += count;
        used += count;
        if (used === block.length) flush();
      }
    }
    flush();
  }

  /** Becomes the right plan, and says whether that differs. A writer calls this last, while the disk is busy. */
  settle(): boolean {
    const right = this.recheck?.();
    this.recheck = undefined;
    if (right) Object.assign(this, right);
    return right !== undefined;
  }

  toBuffer(): Buffer {
    this.settle();
    const whole = Buffer.alloc(this.size);
    this.stream({ write() {} }, whole);
    return whole;
  }

  /** Once the plan is written to `source`, points each member at its new place there. */
  relocate(source: ByteSource): void {
    this.placements.forEach(({ member, header, headerOffset }) => {
      member.source = source;
      member.offset = headerOffset + header.length;
      member.header = header;
      member.intact = true;
    });
  }

  private addRun(source: ByteSource, offset: number, size: number): void {
    const run = this.lastRun;
    if (run?.source === source && run.offset + run.size === offset) {
      run.size += size;
    } else {
      this.lastRun = { source, offset, size };
      this.pieces.push(this.lastRun);
    }
    this.size += size;
  }
}

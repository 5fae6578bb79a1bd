import { CHUNK_BYTES } from '../../bytes/source.js';
import { quote } from '../../bytes/text.js';
import { ArchiveError, damaged } from '../../errors.js';
import { checkNameLength } from '../../format/member.js';
import type { Warn } from '../../reporting.js';
import { ChunkReader } from '../chunks.js';
import { inMiB, overLimit } from '../limits.js';
import { isExtension, MAX_EXTENSION_BYTES, type Overrides, parseExtension } from './extensions.js';
import { BLOCK, type NoteQuirk, paddingAfter, parseHeader, type TarHeader, TYPE } from './header.js';
import { lengthsIn, readGnuMap, readPaxMap } from './sparse.js';

export interface TarRecord {
  header: TarHeader & Overrides;
  /** How much the tar has unpacked to by the end of its data. */
  end: number;
  /** A stream is good until the next record is asked for. It need not be read. */
  data: [whole: Buffer] | AsyncIterable<Buffer>;
}

interface Listeners {
  warn: Warn;
  noteQuirk: NoteQuirk;
}

/** Two of each kind. Without a bound, a run of them would be work that counts as no entry. */
const MAX_EXTENSIONS = 8;
const ZEROS = Buffer.alloc(CHUNK_BYTES);

/** Reads `chunks` to their very end, where a compressor keeps its checksum. Errors have offsets in the tar. */
export async function* readTar(
  chunks: AsyncIterator<Buffer>,
  maxBytes: number,
  listeners: Listeners,
): AsyncGenerator<TarRecord> {
  const reader = new TarReader(chunks, maxBytes, listeners);
  try {
    for (let record = await reader.nextRecord(); record; record = await reader.nextRecord()) {
      yield record;
      if (!reader.atHand(reader.bytesLeft)) await reader.skipRest(record.header);
    }
  } finally {
    await chunks.return?.();
  }
}

class TarReader extends ChunkReader {
  private globals: Overrides = {};
  /** Where the stored bytes of this record end. */
  private end = 0;
  /** What the sparse files so far have had in holes. */
  private holeBytes = 0;

  constructor(
    chunks: AsyncIterator<Buffer>,
    private readonly maxBytes: number,
    private readonly listeners: Listeners,
  ) {
    super(chunks);
  }

  async nextRecord(): Promise<TarRecord | undefined> {
    const { noteQuirk } = this.listeners;
    const overrides: Overrides = {};
    for (let extensions = 0; extensions <= MAX_EXTENSIONS; extensions++) {
      const offset = this.position;
      const block = this.atHand(BLOCK) ?? (await this.exactly(BLOCK));
      const isBlank = isZero(block);
      if (isBlank && extensions === 0) return this.finish(block.length > 0);
      if (isBlank || block.length < BLOCK) throw damaged(offset, 'it is cut short in a tar header');
      const header = parseHeader(block, offset, noteQuirk);
      if (header.type === TYPE.label) {
        noteQuirk('label', 'has a volume label');
        continue;
      }
      if (!isExtension(header.type))
        return this.recordOf(Object.assign(header, this.globals, overrides), block, offset);
      if (header.type === TYPE.pax || header.type === TYPE.globalPax) noteQuirk('pax', 'has PAX headers');
      const extension = await this.readExtension(header, offset);
      Object.assign(header.type === TYPE.globalPax ? this.globals : overrides, extension);
    }
    throw damaged(this.position, 'a run of extended tar headers describes no entry');
  }

  /** Of this record, with its padding. */
  get bytesLeft(): number {
    return this.end + paddingAfter(this.end) - this.position;
  }

  async skipRest(header: TarHeader): Promise<void> {
    while (this.bytesLeft > 0) await this.partUntil(this.position + this.bytesLeft, header);
  }

  private async recordOf(header: TarRecord['header'], block: Buffer, offset: number): Promise<TarRecord> {
    const gnuMap = header.type === TYPE.sparse ? await readGnuMap(this, block) : undefined;
    if (gnuMap) header.type = TYPE.file;
    header.name = header.sparseName ?? header.name;
    this.check(header, offset);
    this.end = this.position + header.size;
    const map = header.sparseSize === undefined ? gnuMap : await readPaxMap(this, header.sparseSize);
    const stored = this.end - this.position;
    const lengths = map ? lengthsIn(map, stored, header, offset) : [0, stored];
    if (map) {
      this.listeners.noteQuirk('sparse', `has ${quote(header.name)} as a sparse file`);
      this.holeBytes += map.size - stored;
      header.size = map.size;
    }
    this.checkRoom(stored);
    const whole = map ? undefined : this.atHand(stored);
    return { header, end: this.end + this.holeBytes, data: whole ? [whole] : this.dataOf(lengths, header) };
  }

  /** `lengths` are those of a hole and of stored bytes, in turn. */
  private async *dataOf(lengths: readonly number[], header: TarHeader): AsyncGenerator<Buffer> {
    for (let i = 0; i < lengths.length; i += 2) {
      for (let left = lengths[i] as number; left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, left);
      const end = this.position + (lengths[i + 1] ?? 0);
      while (this.position < end) yield await this.partUntil(end, header);
    }
  }

  private async partUntil(end: number, { name }: TarHeader): Promise<Buffer> {
    const part = await this.some(end - this.position);
    if (part.length === 0) throw damaged(this.position, `it is cut short in ${quote(name)}`);
    return part;
  }

  private async readExtension({ type, size }: TarHeader, offset: number): Promise<Overrides> {
    if (size > MAX_EXTENSION_BYTES) throw overLimit(`a tar header has ${size} bytes`, MAX_EXTENSION_BYTES);
    const padded = size + paddingAfter(size);
    this.checkRoom(padded);
    const body = await this.exactly(padded);
    if (body.length < padded) throw damaged(offset, 'it is cut short in a tar header');
    return parseExtension(type, body.toString('latin1', 0, size), offset);
  }

  private check(header: TarHeader, offset: number): void {
    for (const text of [header.name, header.link, header.user, header.group]) checkNameLength(text.length, offset);
    // v7 has no type for a folder.
    if (header.type === TYPE.file && header.name.endsWith('/') && header.size === 0) {
      header.type = TYPE.folder;
      this.listeners.noteQuirk('type', `has the folder ${quote(header.name)} as a file`);
    }
    if (!/^[0-6]$/.test(header.type)) {
      const reason = `${quote(header.name)} has the tar type ${quote(header.type)}, which dpkg refuses too`;
      throw new ArchiveError('ENOTSUP', reason, { offset });
    }
    // Like dpkg, take no data for any other type, whatever its size field says.
    if (header.type !== TYPE.file) header.size = 0;
  }

  private async finish(hasEndMark: boolean): Promise<undefined> {
    const { warn } = this.listeners;
    if (!hasEndMark) warn('it has no end mark, so it may have been cut short');
    let hasMore = false;
    for (let part = await this.some(ZEROS.length); part.length > 0; part = await this.some(ZEROS.length)) {
      this.checkRoom(0);
      hasMore ||= !isZero(part);
    }
    if (hasMore) warn('there are bytes after its end mark, which dpkg ignores and a save may drop');
  }

  private checkRoom(size: number): void {
    const total = this.position + this.holeBytes + size;
    if (total > this.maxBytes) throw overLimit(`it unpacks to ${inMiB(total)} or more`, inMiB(this.maxBytes));
  }
}

function isZero(bytes: Buffer): boolean {
  return !bytes[0] && ZEROS.compare(bytes, 0, bytes.length, 0, bytes.length) === 0;
}

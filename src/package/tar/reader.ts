import { CHUNK_BYTES } from '../../bytes/source.js';
import { quote } from '../../bytes/text.js';
import { ArchiveError, damaged } from '../../errors.js';
import { checkNameLength } from '../../format/member.js';
import type { Warn } from '../../reporting.js';
import { ChunkReader } from '../chunks.js';
import { inMiB, overLimit } from '../limits.js';
import { isExtension, MAX_EXTENSION_BYTES, type Overrides, parseExtension } from './extensions.js';
import { BLOCK, paddingAfter, parseHeader, type TarHeader, TYPE } from './header.js';

export interface TarRecord {
  header: TarHeader & Overrides;
  /** Where its data ends in the tar. */
  end: number;
  /** Good until the next record is asked for. It need not be read. */
  data: AsyncIterable<Buffer>;
}

/** Two of each kind. Without a bound, a run of them would be work that counts as no entry. */
const MAX_EXTENSIONS = 8;
const ZEROS = Buffer.alloc(CHUNK_BYTES);

/** Reads `chunks` to their very end, where a compressor keeps its checksum. Errors have offsets in the tar. */
export async function* readTar(chunks: AsyncIterator<Buffer>, maxBytes: number, warn: Warn): AsyncGenerator<TarRecord> {
  const reader = new TarReader(chunks, maxBytes, warn);
  try {
    for (let header = await reader.nextHeader(); header; header = await reader.nextHeader()) {
      const end = reader.position + header.size;
      yield { header, end, data: reader.dataUntil(end, header) };
      await reader.skipUntil(end + paddingAfter(header.size), header);
    }
  } finally {
    await chunks.return?.();
  }
}

class TarReader extends ChunkReader {
  private globals: Overrides = {};

  constructor(
    chunks: AsyncIterator<Buffer>,
    private readonly maxBytes: number,
    private readonly warn: Warn,
  ) {
    super(chunks);
  }

  async nextHeader(): Promise<TarRecord['header'] | undefined> {
    const overrides: Overrides = {};
    for (let extensions = 0; extensions <= MAX_EXTENSIONS; extensions++) {
      const offset = this.position;
      const block = await this.exactly(BLOCK);
      const isBlank = isZero(block);
      if (isBlank && extensions === 0) return this.finish(block.length > 0);
      if (isBlank || block.length < BLOCK) throw damaged(offset, 'it is cut short in a tar header');
      const header = parseHeader(block, offset);
      if (!isExtension(header.type)) return this.checked(Object.assign(header, this.globals, overrides), offset);
      const extension = await this.readExtension(header, offset);
      Object.assign(header.type === TYPE.globalPax ? this.globals : overrides, extension);
    }
    throw damaged(this.position, 'a run of extended tar headers describes no entry');
  }

  async *dataUntil(end: number, header: TarHeader): AsyncGenerator<Buffer> {
    while (this.position < end) yield await this.partUntil(end, header);
  }

  async skipUntil(end: number, header: TarHeader): Promise<void> {
    while (this.position < end) await this.partUntil(end, header);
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

  private checked(header: TarHeader, offset: number): TarHeader {
    for (const text of [header.name, header.link, header.user, header.group]) checkNameLength(text.length, offset);
    // v7 has no type for a folder.
    if (header.type === TYPE.file && header.name.endsWith('/') && header.size === 0) header.type = TYPE.folder;
    if (!/^[0-6]$/.test(header.type)) {
      const reason = `${quote(header.name)} has the tar type ${quote(header.type)}, which dpkg refuses too`;
      throw new ArchiveError('ENOTSUP', reason, { offset });
    }
    // Like dpkg, take no data for any other type, whatever its size field says.
    if (header.type !== TYPE.file) header.size = 0;
    this.checkRoom(header.size);
    return header;
  }

  private async finish(hasEndMark: boolean): Promise<undefined> {
    if (!hasEndMark) this.warn('it has no end mark, so it may have been cut short');
    let hasMore = false;
    for (let part = await this.some(ZEROS.length); part.length > 0; part = await this.some(ZEROS.length)) {
      this.checkRoom(0);
      hasMore ||= !isZero(part);
    }
    if (hasMore) this.warn('there are bytes after its end mark, which dpkg ignores and a save may drop');
  }

  private checkRoom(size: number): void {
    const total = this.position + size;
    if (total > this.maxBytes) throw overLimit(`it unpacks to ${inMiB(total)} or more`, inMiB(this.maxBytes));
  }
}

function isZero(bytes: Buffer): boolean {
  return !bytes[0] && ZEROS.compare(bytes, 0, bytes.length, 0, bytes.length) === 0;
}

import { trueSuffixOf } from '../archive/packages.js';
import { type ByteString, toText } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import type { Member } from '../format/member.js';
import type { Warn } from '../reporting.js';
import type { Chunks } from './chunks.js';
import { type Codec, codecFor, decode } from './compression/codecs.js';
import { checkEntryCount, PACKAGE_LIMITS } from './limits.js';
import { CONTROL_FOLDER, type TarEntries, type TarEntry, TarListing } from './listing.js';
import { countEntries } from './tar/count.js';
import type { NoteQuirk } from './tar/header.js';
import { readTar, type TarRecord } from './tar/reader.js';

export type Listed = Omit<TarRecord, 'header'> & { entry: TarEntry };

/** Few real members unpack to `ratio` times their size, or pack an entry so tightly. One that does may be a bomb. */
const SUSPICIOUS = { ratio: 20, leastBytes: 8 * 2 ** 20, entryBytes: 512, leastEntries: 2000, entries: 20_000 };

/** `control.tar*` or `data.tar*`. */
export class TarMember {
  readonly member: Member;
  /** The one that its name says. */
  readonly codec: Codec;
  /** The one that its bytes have. */
  readonly actualCodec: Codec;
  /** Where it shows in the tree. */
  readonly root: ByteString;
  /** Empty until it has been read to its end. */
  entries: TarEntries = new Map();
  /** What it has that tar reads and dpkg does not: a phrase for the first of each kind. */
  quirks = new Map<string, string>();

  constructor(
    readonly role: 'control' | 'data',
    members: readonly Member[],
  ) {
    const stem = `${role}.tar`;
    const [member, second] = members.filter(({ name }) => name.startsWith(stem) && codecFor(name.slice(stem.length)));
    if (second) throw new ArchiveError('ERR_DAMAGED', `it has two ${stem} members`);
    if (!member) {
      const unknown = members.find(({ name }) => name.startsWith(stem));
      if (unknown)
        throw new ArchiveError('ENOTSUP', `${toText(unknown.name)} has a compression that dpkg does not know`);
      throw new ArchiveError('ERR_DAMAGED', `it has no ${stem} member`);
    }
    this.member = member;
    this.codec = codecFor(member.name.slice(stem.length)) as Codec;
    this.actualCodec = codecFor(trueSuffixOf(member) ?? this.codec.suffix) as Codec;
    this.root = role === 'control' ? CONTROL_FOLDER : '';
  }

  /** Each entry's data is good until the next is asked for. `advance` is told how much of the member was read. */
  async *read(warn: Warn, advance: (done: number) => void): AsyncGenerator<Listed> {
    const { size } = this.member;
    const bytes = Math.max(SUSPICIOUS.leastBytes, SUSPICIOUS.ratio * size);
    const entries = Math.min(SUSPICIOUS.entries, Math.max(SUSPICIOUS.leastEntries, size / SUSPICIOUS.entryBytes));
    let given = 0;
    let isSuspicious = false;
    for await (const listed of this.list(warn, advance)) {
      isSuspicious = listed.end > bytes || given > entries;
      if (isSuspicious) break;
      given++;
      yield listed;
    }
    if (!isSuspicious) return;
    await this.checkLimits(advance);
    for await (const listed of this.list(warn, advance)) if (--given < 0) yield listed;
  }

  private get maxBytes(): number {
    const { controlBytes, dataBytes, ratio } = PACKAGE_LIMITS;
    return this.role === 'control' ? controlBytes : Math.max(dataBytes, ratio * this.member.size);
  }

  /** A quick count settles most members. A dry run reaches the limits far sooner than a front end, and fills no disk. */
  private async checkLimits(advance: (done: number) => void): Promise<void> {
    try {
      const count = await countEntries(this.decoded(advance), PACKAGE_LIMITS.entries, this.maxBytes);
      checkEntryCount(count.entries);
      if (count.isSurelyWithin) return;
    } catch (error) {
      throw this.named(error);
    }
    for await (const _ of this.list(() => {}, advance));
  }

  private async *decoded(advance: (done: number) => void): AsyncGenerator<Buffer> {
    const { source, offset, size } = this.member;
    let done = 0;
    const read = (target: Buffer, position: number): void => {
      source.read(target, offset + position);
      done = position + target.length;
    };
    for await (const chunk of decode(this.actualCodec, { source: { size, read }, offset: 0, size })) {
      advance(done);
      yield chunk;
    }
  }

  private async *list(warn: Warn, advance: (done: number) => void): AsyncGenerator<Listed> {
    const { member, quirks } = this;
    const noteQuirk: NoteQuirk = (kind, phrase) => quirks.set(kind, quirks.get(kind) ?? phrase);
    const listeners = { noteQuirk, warn: (text: string) => warn(`${member.name}: ${text}`) };
    const listing = new TarListing(this.root, member.mtime, noteQuirk);
    try {
      for await (const { header, end, data } of readTar(this.decoded(advance), this.maxBytes, listeners)) {
        for (const entry of listing.add(header))
          yield { entry, end, data: Array.isArray(data) ? data : this.relay(data) };
      }
    } catch (error) {
      throw this.named(error);
    }
    for (const entry of listing.finish()) yield { entry, end: 0, data: [Buffer.alloc(0)] };
    this.entries = listing.entries;
  }

  private async *relay(data: Chunks): AsyncGenerator<Buffer> {
    try {
      yield* data;
    } catch (error) {
      throw this.named(error);
    }
  }

  /** An error's offset is one in the archive, so one in the tar moves into its text. */
  private named(error: unknown): unknown {
    if (!(error instanceof ArchiveError) || error.code === 'ESTALE' || error.code === 'EINTR') return error;
    const { name, offset } = this.member;
    const where = error.offset === undefined ? name : `${name}, at byte ${error.offset} of the tar`;
    return new ArchiveError(error.code, `${where}: ${error.reason}`, { offset });
  }
}

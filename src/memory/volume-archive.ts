import { kMaxLength } from 'node:buffer';
import type * as NodeFs from 'node:fs';
import type { inspect as NodeInspect } from 'node:util';
import type { Volume } from 'memfs';
import { type Archive, sameArchitectures, sameMembers } from '../archive/archive.js';
import { listMembers, listSymbols, type MemberInfo, type SymbolInfo } from '../archive/listing.js';
import type { Warn } from '../archive/symbols.js';
import { type ByteSource, wholeOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { type ArchiveFile, changedByOthers } from '../disk/archive-file.js';
import { saveAtomically, statIfExists } from '../disk/atomic-save.js';
import { LazySource } from '../disk/lazy-source.js';
import { pathOf } from '../disk/real-fs.js';
import { realPath } from '../disk/real-path.js';
import { checkThinCopy } from '../disk/thin-copy.js';
import { whyUnwritable } from '../disk/writable.js';
import { ArchiveError, naming } from '../errors.js';
import type { Format } from '../format/dialects/table.js';
import type { Member } from '../format/member.js';
import { Plan } from '../format/plan.js';
import { ASYNC_DISPOSE, DISPOSE } from '../host.js';
import { addIfNew } from '../sets.js';
import { MemberVolume, type Presentation } from './member-volume.js';
import { createMemfs } from './memfs/index.js';
import type { MemoryArchive } from './memory-archive.js';

/** The file that `save()` replaces, as it was last seen. */
export interface Home {
  /** As the caller wrote it, for messages. */
  label: string;
  target: string;
  file: ArchiveFile;
}

/** What an archive held at one time. */
interface Contents {
  members: readonly Member[];
  architectures: readonly ByteString[];
}

export interface Origin {
  present: Presentation;
  warn: Warn;
  /** The bytes that the archive was read from. */
  source?: ByteSource;
  home?: Home | undefined;
}

export class VolumeArchive implements MemoryArchive {
  readonly fs: typeof NodeFs;
  readonly vol: Volume;
  readonly format: Format;
  private readonly volume: MemberVolume;
  private readonly warn: Warn;
  private readonly droppedFolders = new Set<ByteString>();
  /** Where untouched members are read from: what was opened or, for a lazy archive, last saved. */
  private base: (Contents & { source: ByteSource; hasIndex: boolean }) | undefined;
  private home: (Contents & Home) | undefined;

  constructor(
    private readonly archive: Archive,
    { present, warn, source, home }: Origin,
  ) {
    const { fs, vol, core } = createMemfs((id) => archive.rules.fitId(id));
    this.fs = fs;
    this.vol = vol;
    this.format = archive.format;
    this.volume = new MemberVolume(core, archive, present);
    this.warn = warn;
    const contents = { members: archive.parsed.members, architectures: archive.architectures };
    this.base = source && { ...contents, source, hasIndex: archive.parsed.hasIndex };
    this.home = home && { ...contents, ...home };
  }

  get readOnly(): string | undefined {
    return this.archive.readOnly ?? (this.home && whyUnwritable(this.home.target));
  }

  members(): MemberInfo[] {
    return naming(this.home?.label, () => listMembers(this.volume.entries()));
  }

  symbols(): SymbolInfo[] {
    return naming(this.home?.label, () => {
      const entries = this.volume.entries();
      const members = entries.map(({ member }) => member);
      const hasIndex = this.isStill(this.base, members) ? this.base?.hasIndex : this.archive.prepareIndex(members);
      return hasIndex ? listSymbols(this.archive, entries) : [];
    });
  }

  toBuffer(): Buffer {
    return naming(this.home?.label, () => {
      const plan = this.plan(this.membersToStore());
      if (plan.size <= kMaxLength) return plan.toBuffer();
      throw new ArchiveError('ERR_LIMIT', `${plan.size} bytes is too large for a Buffer; save(path) has no limit`);
    });
  }

  async save(path?: string | URL): Promise<void> {
    const label = path === undefined ? this.home?.label : pathOf(path);
    if (label === undefined) throw new ArchiveError('EINVAL', 'this archive has no file yet, so save() needs a path');
    this.lazySource?.requireOpen();
    naming(label, () => {
      const target = path === undefined && this.home ? this.home.target : realPath(label);
      const home = target === this.home?.target ? this.home : undefined;
      if (home && !home.file.isStill(statIfExists(target))) throw changedByOthers();
      const members = this.membersToStore();
      if (this.isStill(home, members)) return;
      const plan = this.plan(members);
      checkThinCopy(this.archive.parsed.references ?? [], this.home?.target, target);
      const contents = { members, architectures: this.archive.architectures };
      const movesMembers = home && this.lazySource;
      if (movesMembers) this.volume.loadOrphans();
      const file = saveAtomically(target, plan, home?.file ?? 'anything');
      if (home || !this.home) this.home = { ...contents, label, target, file };
      if (movesMembers) this.moveTo(new LazySource(file, label), plan, contents);
      else file.close();
    });
  }

  close(): void {
    this.lazySource?.close();
  }

  [DISPOSE](): void {
    this.close();
  }

  async [ASYNC_DISPOSE](): Promise<void> {
    this.close();
  }

  /** What `console.log` shows. */
  [Symbol.for('nodejs.util.inspect.custom')](_depth: number, options: object, inspect: typeof NodeInspect): string {
    const { format, readOnly } = this;
    const facts = { path: this.home?.label, format, files: this.volume.fileCount, readOnly };
    const known = Object.entries(facts).filter(([, value]) => value !== undefined);
    return `MemoryArchive ${inspect(Object.fromEntries(known), options)}`;
  }

  private get lazySource(): LazySource | undefined {
    return this.base?.source instanceof LazySource ? this.base.source : undefined;
  }

  private membersToStore(): Member[] {
    const entries = this.volume.entries();
    for (const path of this.volume.emptyFolders().filter((each) => addIfNew(this.droppedFolders, each))) {
      this.warn(`the empty folder ${quote(path)} is not stored: an archive holds only files`);
    }
    return entries.map(({ member }) => member);
  }

  private isStill(before: Contents | undefined, members: readonly Member[]): boolean {
    if (!before || !sameArchitectures(before.architectures, this.archive.architectures)) return false;
    return sameMembers(before.members, members);
  }

  private plan(members: readonly Member[]): Plan {
    if (this.base && this.isStill(this.base, members)) return new Plan().copy(wholeOf(this.base.source));
    this.archive.requireWritable();
    return this.archive.plan(members);
  }

  /** After a lazy save, everything is read from the new file. That frees the old one, and the memory of the edits. */
  private moveTo(source: LazySource, plan: Plan, contents: Contents): void {
    plan.relocate(source);
    this.volume.readFromMembers();
    this.lazySource?.close();
    this.base = { ...contents, source, hasIndex: this.archive.prepareIndex(contents.members) };
  }
}

import { kMaxLength } from 'node:buffer';
import type * as NodeFs from 'node:fs';
import type { inspect as NodeInspect } from 'node:util';
import type { Volume } from 'memfs';
import type { Archive } from '../archive/archive.js';
import { sameArchitectures, sameMembers } from '../archive/changes.js';
import { listMembers, listSymbols, type MemberInfo, type SymbolInfo } from '../archive/listing.js';
import { type ByteSource, wholeOf } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { LazySource } from '../disk/lazy-source.js';
import { checkThinCopy } from '../disk/thin-members.js';
import { whyUnwritable } from '../disk/writable.js';
import { folderCaveats } from '../document/caveats.js';
import { ArchiveError, naming } from '../errors.js';
import type { Format } from '../format/dialects/table.js';
import type { Member } from '../format/member.js';
import { Plan } from '../format/plan.js';
import { ASYNC_DISPOSE, DISPOSE } from '../host.js';
import { diagnoseEdit } from '../linking/edit.js';
import { describeFindings } from '../linking/findings.js';
import type { Warn } from '../reporting.js';
import { Warnings } from '../reporting.js';
import { Home } from './home.js';
import { MemberVolume, type Presentation } from './member-volume.js';
import { createMemfs } from './memfs/index.js';
import type { MemoryArchive } from './memory-archive.js';

/** What an archive held at one time. */
interface Version {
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
  private readonly warnings: Warnings;
  /** Where untouched members are read from: what was opened or, for a lazy archive, last saved. */
  private base: (Version & { source: ByteSource; hasIndex: boolean }) | undefined;
  private readonly home: Home;
  /** What its own file holds. */
  private saved: Version | undefined;

  constructor(
    private readonly archive: Archive,
    { present, warn, source, home }: Origin,
  ) {
    const { fs, vol, core } = createMemfs((id) => archive.rules.fitId(id));
    this.fs = fs;
    this.vol = vol;
    this.format = archive.format;
    this.volume = new MemberVolume(core, archive, present);
    this.warnings = new Warnings(warn);
    const contents = { members: archive.parsed.members, architectures: archive.architectures };
    this.base = source && { ...contents, source, hasIndex: archive.parsed.hasIndex };
    this.home = home ?? new Home();
    this.saved = home && contents;
  }

  get readOnly(): string | undefined {
    return this.archive.readOnly ?? (this.home.document && whyUnwritable(this.home.document.path));
  }

  members(): MemberInfo[] {
    return naming(this.home.label, () => listMembers(this.volume.entries()));
  }

  symbols(): SymbolInfo[] {
    return naming(this.home.label, () => {
      const entries = this.volume.entries();
      const members = entries.map(({ member }) => member);
      const hasIndex = this.isStill(this.base, members) ? this.base?.hasIndex : this.archive.prepareIndex(members);
      return hasIndex ? listSymbols(this.archive, entries) : [];
    });
  }

  toBuffer(): Buffer {
    return naming(this.home.label, () => {
      const plan = this.plan(this.membersToStore());
      if (plan.size <= kMaxLength) return plan.toBuffer();
      throw new ArchiveError('ERR_LIMIT', `${plan.size} bytes is too large for a Buffer; save(path) has no limit`);
    });
  }

  async save(path?: string | URL): Promise<void> {
    const { home } = this;
    const label = home.labelFor(path, 'archive');
    this.lazySource?.requireOpen();
    naming(label, () => {
      const destination = home.destination(path === undefined ? undefined : label);
      const members = this.membersToStore();
      if (destination.isHome && this.isStill(this.saved, members)) return;
      const plan = this.plan(members);
      checkThinCopy(this.archive.parsed.references ?? [], home.document?.path, destination.path);
      const version = { members, architectures: this.archive.architectures };
      if (destination.isHome && this.lazySource) {
        this.volume.loadOrphans();
        destination.commit(plan, (file) => this.moveTo(new LazySource(file, label), plan, version));
      } else {
        destination.commit(plan);
      }
      if (destination.path === home.document?.path) this.saved = version;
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
    const facts = { path: this.home.label, format, files: this.volume.fileCount, readOnly };
    const known = Object.entries(facts).filter(([, value]) => value !== undefined);
    return `MemoryArchive ${inspect(Object.fromEntries(known), options)}`;
  }

  private get lazySource(): LazySource | undefined {
    return this.base?.source instanceof LazySource ? this.base.source : undefined;
  }

  private membersToStore(): Member[] {
    const entries = this.volume.entries();
    const folders = this.volume.emptyFolders().map((path) => ({ path, isEmpty: true }));
    folderCaveats(folders, this.archive.architectures).forEach(this.warnings.once);
    return entries.map(({ member }) => member);
  }

  private isStill(before: Version | undefined, members: readonly Member[]): boolean {
    if (!before || !sameArchitectures(before.architectures, this.archive.architectures)) return false;
    return sameMembers(before.members, members);
  }

  private plan(members: readonly Member[]): Plan {
    if (this.base && this.isStill(this.base, members)) return new Plan().copy(wholeOf(this.base.source));
    this.archive.requireWritable();
    const plan = this.archive.plan(members);
    const findings = diagnoseEdit(this.archive, this.base?.members ?? [], this.volume.entries(), false);
    describeFindings(findings).forEach(this.warnings.once);
    return plan;
  }

  /** After a lazy save, everything is read from the new file. That frees the old one, and the memory of the edits. */
  private moveTo(source: LazySource, plan: Plan, contents: Version): void {
    plan.relocate(source);
    this.volume.readFromMembers();
    this.lazySource?.close();
    this.base = { ...contents, source, hasIndex: this.archive.prepareIndex(contents.members) };
  }
}

import type * as NodeFs from 'node:fs';
import { createFsFromVolume, type Volume } from 'memfs';
import { type Archive, type Entry, sameMembers } from '../archive/archive.js';
import { listMembers, listSymbols, type MemberInfo, type SymbolInfo } from '../archive/listing.js';
import type { Extent } from '../bytes/source.js';
import { type ArchiveFile, changedByOthers, pathOf } from '../disk/archive-file.js';
import { saveAtomically, statIfExists } from '../disk/atomic-save.js';
import { realPath } from '../disk/real-path.js';
import { ArchiveError, naming } from '../errors.js';
import type { Format } from '../format/dialects/table.js';
import type { Member } from '../format/member.js';
import { Plan } from '../format/plan.js';
import { MemberVolume, type Presentation } from './member-volume.js';

/** An archive held in memory. Nothing touches the disk before `save`. */
export interface MemoryArchive {
  /** The members as files: a memfs, typed so that it passes wherever Node's `fs` is expected. */
  readonly fs: typeof NodeFs;
  /** The memfs volume behind `fs`. */
  readonly vol: Volume;
  readonly format: Format;
  /** The members in archive order, unsaved edits included. */
  members(): MemberInfo[];
  /** The index in member order, unsaved edits included. */
  symbols(): SymbolInfo[];
  /** The archive's bytes, with its index up to date. With no edit, they are the bytes that were opened. */
  toBuffer(): Buffer;
  /** Replaces the archive's own file atomically, or writes a copy to `path`. */
  save(path?: string | URL): Promise<void>;
}

/** The file that `save()` replaces, as it was last seen. */
export interface Home {
  /** As the caller wrote it, for messages. */
  label: string;
  target: string;
  file: ArchiveFile;
  members: readonly Member[];
}

export class VolumeArchive implements MemoryArchive {
  readonly fs: typeof NodeFs;
  readonly vol: Volume;
  readonly format: Format;
  private readonly volume: MemberVolume;

  constructor(
    private readonly archive: Archive,
    present: Presentation,
    private readonly original: Extent | undefined,
    private home: Home | undefined,
  ) {
    this.volume = new MemberVolume(archive, present);
    this.vol = this.volume.vol;
    // memfs implements Node's interface, but describes it with types of its own that Node's users reject.
    this.fs = createFsFromVolume(this.vol) as unknown as typeof NodeFs;
    this.format = archive.format;
  }

  members(): MemberInfo[] {
    return naming(this.home?.label, () => listMembers(this.volume.entries()));
  }

  symbols(): SymbolInfo[] {
    return naming(this.home?.label, () => {
      const entries = this.volume.entries();
      const members = membersOf(entries);
      const hasIndex = this.isUnedited(members) ? this.archive.parsed.hasIndex : this.archive.prepareIndex(members);
      return hasIndex ? listSymbols(this.archive, entries) : [];
    });
  }

  toBuffer(): Buffer {
    return naming(this.home?.label, () => this.plan(membersOf(this.volume.entries())).toBuffer());
  }

  async save(path?: string | URL): Promise<void> {
    const label = path === undefined ? this.home?.label : pathOf(path);
    if (label === undefined) throw new ArchiveError('EINVAL', 'this archive has no file yet, so save() needs a path');
    naming(label, () => {
      const target = path === undefined && this.home ? this.home.target : realPath(label);
      const home = target === this.home?.target ? this.home : undefined;
      const members = membersOf(this.volume.entries());
      if (home && !home.file.isStill(statIfExists(target))) throw changedByOthers();
      if (home && sameMembers(home.members, members)) return;
      const file = saveAtomically(target, this.plan(members), home?.file ?? 'anything');
      file.close();
      if (home || !this.home) this.home = { label, target, file, members };
    });
  }

  private isUnedited(members: readonly Member[]): boolean {
    return sameMembers(this.archive.parsed.members, members);
  }

  private plan(members: readonly Member[]): Plan {
    if (this.original && this.isUnedited(members)) return new Plan().copy(this.original);
    this.archive.requireWritable();
    return this.archive.plan(members);
  }
}

function membersOf(entries: readonly Entry[]): Member[] {
  return entries.map(({ member }) => member);
}

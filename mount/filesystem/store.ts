import { Archive, type ArchiveOptions, sameMembers } from '../../src/archive/archive.js';
import { type Clash, findClashes } from '../../src/archive/symbols.js';
import type { ByteSource, Extent } from '../../src/bytes/source.js';
import { quote } from '../../src/bytes/text.js';
import { ArchiveFile, changedByOthers } from '../../src/disk/archive-file.js';
import { type Progress, saveAtomically, statIfExists } from '../../src/disk/atomic-save.js';
import type { Member } from '../../src/format/member.js';
import { addIfNew } from '../../src/sets.js';
import type { FilesystemOptions } from './options.js';
import { Spools } from './spool.js';

const MAX_CLASHES_LOGGED = 5;
const CLOSE_DELAY_MS = 10;

export interface Version {
  file: ArchiveFile;
  archive: Archive;
}

/** The bytes behind a mount: the archive on disk, the older versions that open files still read, and the spools. */
export class Store {
  readonly spools: Spools;
  archive: Archive;
  file: ArchiveFile;
  /** The members of the archive on disk. */
  saved: readonly Member[];
  private readonly loggedClashes = new Set<string>();
  private retired: ArchiveFile[] = [];
  private readonly unused: ArchiveFile[] = [];

  constructor(
    readonly path: string,
    private readonly options: FilesystemOptions,
  ) {
    this.spools = new Spools(path);
    ({ file: this.file, archive: this.archive } = this.read(options.format));
    this.saved = this.archive.parsed.members;
  }

  get wasChangedByOthers(): boolean {
    return !this.file.isStill(statIfExists(this.path));
  }

  /** Reads the archive as it is on disk now. An empty one reads as `gnu`, but stays `bsd` if that is its `format`. */
  read(format: string | undefined): Version {
    const { utf8Only, deterministic, log } = this.options;
    const options: ArchiveOptions = { utf8Only, deterministic, warn: log };
    const file = ArchiveFile.open(this.path);
    try {
      const archive = Archive.read(file, options);
      const isBlank = archive.format === 'gnu' && archive.entries.length === 0 && !archive.parsed.hasIndex;
      return { file, archive: isBlank && format === 'bsd' ? Archive.create(format, options) : archive };
    } catch (error) {
      file.close();
      throw error;
    }
  }

  adopt({ file, archive }: Version): void {
    this.retired.push(this.file);
    this.file = file;
    this.archive = archive;
    this.saved = archive.parsed.members;
  }

  /** Writes these members as the archive, and points them at the new file. No net change, no write. */
  save(members: readonly Member[], progress?: Progress): void {
    if (this.wasChangedByOthers) throw changedByOthers();
    if (sameMembers(this.saved, members)) {
      members.forEach((member, i) => {
        Object.assign(member, this.saved[i]);
      });
    } else {
      // On a nearly full disk, this save needs the room of the last but one.
      this.closeUnused();
      const plan = this.archive.plan(members);
      const clashes = findClashes(members);
      const file = saveAtomically(this.path, plan, this.file, { progress, copyRange: this.options.copyRange });
      plan.relocate(file);
      this.retired.push(this.file);
      this.file = file;
      this.logClashes(clashes);
    }
    this.saved = members;
  }

  get holdsSpareBytes(): boolean {
    return this.retired.length > 0 || !this.spools.areEmpty;
  }

  /** Frees the old versions and the spooled bytes that none of `inUse` reads. */
  keepOnly(inUse: readonly Extent[]): void {
    const ends = new Map<ByteSource, number>();
    for (const { source, offset, size } of inUse) ends.set(source, Math.max(ends.get(source) ?? 0, offset + size));
    this.unused.push(...this.retired.filter((file) => !ends.has(file)));
    // The last close of a replaced archive frees its blocks, which is slow, so the caller gets its answer first.
    if (this.unused.length > 0) setTimeout(() => this.closeUnused(), CLOSE_DELAY_MS).unref();
    this.retired = this.retired.filter((file) => ends.has(file));
    this.spools.trim(ends);
  }

  private closeUnused(): void {
    for (const file of this.unused.splice(0)) file.close();
  }

  /** Each once: a `chmod` of either member would bring it up again. */
  private logClashes(clashes: readonly Clash[]): void {
    const messages = clashes
      .map(
        ({ name, member, other }) =>
          `${quote(member.name)} defines ${quote(name)}, which ${quote(other.name)} already defines`,
      )
      .filter((message) => addIfNew(this.loggedClashes, message));
    for (const message of messages.slice(0, MAX_CLASHES_LOGGED)) this.options.log(message);
    const more = messages.length - MAX_CLASHES_LOGGED;
    if (more > 0) this.options.log(`${more} more symbols are defined twice`);
  }
}

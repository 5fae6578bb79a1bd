import { Archive, type ArchiveOptions, sameArchitectures, sameMembers } from '../../src/archive/archive.js';
import { findClashes } from '../../src/archive/symbols.js';
import type { ByteSource } from '../../src/bytes/source.js';
import type { ByteString } from '../../src/bytes/text.js';
import { ArchiveFile, changedByOthers } from '../../src/disk/archive-file.js';
import { type Progress, saveAtomically, statIfExists } from '../../src/disk/atomic-save.js';
import { filesBeside } from '../../src/disk/thin-members.js';
import { codeOf } from '../../src/errors.js';
import type { Member } from '../../src/format/member.js';
import { ClashLog } from './clash-log.js';
import type { SavingOptions } from './options.js';

export interface Version {
  file: ArchiveFile;
  archive: Archive;
}

/** The archive on disk, and the older versions of it that are still read. */
export class Store {
  archive: Archive;
  file: ArchiveFile;
  /** The members of the archive on disk. */
  saved: readonly Member[];
  private savedArchitectures: readonly ByteString[];
  /** The file as it was first read, for as long as it can be kept. Its headers are read again on demand. */
  private first: { file: ArchiveFile; archive?: Archive } | undefined;
  private readonly clashes: ClashLog;
  private retired: ArchiveFile[] = [];

  /** `path` is the archive's real path. */
  constructor(
    readonly path: string,
    private readonly options: SavingOptions,
    private readonly onOriginalLost: (cause: string) => void = () => {},
  ) {
    ({ file: this.file, archive: this.archive } = this.read(options.format));
    this.saved = this.archive.parsed.members;
    this.savedArchitectures = this.archive.architectures;
    this.clashes = new ClashLog(options.log);
    this.first = { file: this.file };
  }

  get wasChangedByOthers(): boolean {
    return !this.file.isStill(statIfExists(this.path));
  }

  get holdsOldVersions(): boolean {
    return this.retired.length > 0;
  }

  get hasOriginal(): boolean {
    return this.first !== undefined;
  }

  /** The archive as it was when it was mounted, unless that had to go. */
  get original(): Archive | undefined {
    if (this.first) this.first.archive ??= Archive.read(this.first.file, this.readOptions);
    return this.first?.archive;
  }

  /** Reads the archive as it is on disk now. An empty one reads as `gnu`, but stays `bsd` if that is its `format`. */
  read(format: string | undefined): Version {
    const own = this.options;
    const options: ArchiveOptions = {
      ...this.readOptions,
      neverSaves: own.readOnly,
      deterministic: own.deterministic,
      warn: own.log,
      get writeThrough() {
        return own.policy === 'write-through';
      },
    };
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
    this.replaceFile(file);
    this.archive = archive;
    this.saved = archive.parsed.members;
    this.savedArchitectures = archive.architectures;
    const [was, is] = [this.first?.file.stats, file.stats];
    if (was?.ino === is.ino && was.dev === is.dev) this.dropOriginal('another program wrote over it');
  }

  /** Writes these members as the archive, and points them at the new file. No net change, no write. */
  save(members: readonly Member[], progress?: Progress): void {
    if (this.wasChangedByOthers) throw changedByOthers();
    if (sameMembers(this.saved, members) && sameArchitectures(this.savedArchitectures, this.archive.architectures)) {
      members.forEach((member, i) => {
        Object.assign(member, this.saved[i]);
      });
    } else {
      const plan = this.archive.plan(members);
      const clashes = findClashes(members);
      const options = { progress, copyRange: this.options.copyRange };
      const file = this.makingRoom(() => saveAtomically(this.path, plan, this.file, options));
      plan.relocate(file);
      this.replaceFile(file);
      this.clashes.tell(clashes);
    }
    this.saved = members;
    this.savedArchitectures = this.archive.architectures;
  }

  /** Runs `write`, and runs it again without the original if the disk is full. */
  makingRoom<T>(write: () => T): T {
    try {
      return write();
    } catch (error) {
      const isFull = codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
      if (!isFull || !this.first || this.first.file === this.file) throw error;
      this.dropOriginal('the disk needed its room');
      return write();
    }
  }

  /** Whether `source` is the archive, in some version. */
  holds(source: ByteSource): boolean {
    return [this.file, this.first?.file, ...this.retired].some((file) => file === source);
  }

  /** Frees the old versions that are not `inUse`. */
  keepOnly(inUse: { has(source: ByteSource): boolean }): void {
    for (const file of this.retired) {
      if (inUse.has(file) || file === this.first?.file) continue;
      // Its room may still be taken when the next save begins, which then has the original's to fall back on.
      if (this.first) file.closeInBackground();
      else file.close();
    }
    this.retired = this.retired.filter((file) => inUse.has(file));
  }

  private get readOptions(): ArchiveOptions {
    const { utf8Only, allowOther } = this.options;
    return { utf8Only, openFile: allowOther ? undefined : filesBeside(this.path) };
  }

  private replaceFile(file: ArchiveFile): void {
    this.retired.push(this.file);
    this.file = file;
  }

  private dropOriginal(cause: string): void {
    // While it is among the retired, an open file may still read it.
    if (this.first && !this.retired.includes(this.first.file)) this.first.file.close();
    this.first = undefined;
    this.onOriginalLost(cause);
  }
}

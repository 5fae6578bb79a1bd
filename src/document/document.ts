// A file that is open for editing. Nothing else writes a user's archive or package.

import { basename, dirname, join } from 'node:path';
import type { ByteSource } from '../bytes/source.js';
import { ArchiveFile, changedByOthers } from '../disk/archive-file.js';
import type { CopyRange } from '../disk/atomic-save.js';
import { saveAtomically, statIfExists } from '../disk/atomic-save.js';
import { realFs } from '../disk/real-fs.js';
import { ArchiveError, codeOf, isDiskFull } from '../errors.js';
import { parseArchive } from '../format/dialects/table.js';
import type { Plan } from '../format/plan.js';
import type { Progress } from '../reporting.js';
import { writeRescueFile } from './rescue.js';

export interface DocumentOptions {
  /** Where rescued edits go if the file's own folder has no room, best first. */
  rescueFolders?: readonly string[] | undefined;
  copyRange?: CopyRange | undefined;
  /** Hold the file as it was first read, for as long as that can be done. */
  keepsOriginal?: boolean | undefined;
  onOriginalLost?: ((cause: string) => void) | undefined;
}

/** What a new document may take the place of. */
export type Replaceable = 'nothing' | 'an archive' | 'anything';

const NONE: ReadonlySet<ByteSource> = new Set();

export class Document {
  /** The file as it was first read. */
  original: ArchiveFile | undefined;
  /** Versions that were replaced, and may still be read. */
  private retired: ArchiveFile[] = [];

  /** `path` is a real path, here and below. */
  static open(path: string, options: DocumentOptions = {}): Document {
    return new Document(path, ArchiveFile.open(path), options);
  }

  static create(path: string, plan: Plan, replaces: Replaceable, progress?: Progress): Document {
    if (replaces === 'an archive') requireArchiveOrNothing(path);
    return new Document(
      path,
      saveAtomically(path, plan, replaces === 'nothing' ? replaces : 'anything', { progress }),
      {},
    );
  }

  /** `file` is the version that was last read or committed. */
  private constructor(
    readonly path: string,
    public file: ArchiveFile,
    private readonly options: DocumentOptions,
  ) {
    if (options.keepsOriginal) this.original = file;
  }

  /** Whether another program has changed, moved or removed the file since we read or wrote it. */
  get isStale(): boolean {
    return !this.file.isStill(statIfExists(this.path));
  }

  get holdsOldVersions(): boolean {
    return this.retired.length > 0;
  }

  /** The paths beside which a rescue may write, best first. */
  get rescuePlaces(): string[] {
    const folders = [dirname(this.path), ...(this.options.rescueFolders ?? [])];
    return folders.map((folder) => join(folder, basename(this.path)));
  }

  requireFresh(): void {
    if (this.isStale) throw changedByOthers();
  }

  /** For the first reading. A file that can't be parsed is closed. */
  read<T>(parse: (file: ArchiveFile) => T): T {
    return closingOnFailure(this.file, parse);
  }

  /** Takes up the file as it is now. If that or `parse` fails, nothing changes. */
  reload<T>(parse: (file: ArchiveFile) => T): T {
    const file = ArchiveFile.open(this.path);
    const parsed = closingOnFailure(file, parse);
    this.advanceTo(file);
    if (this.original?.isSameInode(file.stats)) this.dropOriginal('another program wrote over it');
    return parsed;
  }

  /** Replaces the file atomically, and returns the new version. Fails with ESTALE if the document is stale. */
  commit(plan: Plan, progress?: Progress): ArchiveFile {
    const { copyRange } = this.options;
    this.advanceTo(this.makingRoom(() => saveAtomically(this.path, plan, this.file, { progress, copyRange })));
    return this.file;
  }

  /** Writes what the file could not take to a rescue file, and returns the path of that. */
  rescue(plan: () => Plan): string {
    return this.file.overlookCtime(() => writeRescueFile(this.rescuePlaces, plan()));
  }

  /** Runs `write`, and runs it again without the original if the disk is full. */
  makingRoom<T>(write: () => T): T {
    try {
      return write();
    } catch (error) {
      if (!isDiskFull(error) || !this.original || this.original === this.file) throw error;
      this.dropOriginal('the disk needed its room');
      return write();
    }
  }

  /** Whether `source` is this file, in some version. */
  holds(source: ByteSource): boolean {
    return [this.file, this.original, ...this.retired].some((file) => file === source);
  }

  /** Frees the old versions, apart from those that are `inUse`. */
  freeOldVersions(inUse: { has(source: ByteSource): boolean } = NONE): void {
    for (const file of this.retired) {
      if (inUse.has(file) || file === this.original) continue;
      // Its room may still be taken when the next save begins, which then has the original's to fall back on.
      if (this.original) file.closeInBackground();
      else file.close();
    }
    this.retired = this.retired.filter((file) => inUse.has(file));
  }

  /** Frees every descriptor. The document can still tell whether it is stale, and commit. */
  close(): void {
    for (const file of [this.file, this.original, ...this.retired.splice(0)]) file?.close();
  }

  /** Takes back `create`. A file that has taken its place is left alone. */
  remove(): void {
    if (!this.isStale) realFs().unlinkSync(this.path);
  }

  private advanceTo(file: ArchiveFile): void {
    this.retired.push(this.file);
    this.file = file;
  }

  private dropOriginal(cause: string): void {
    // While it is among the retired, an open file may still read it.
    if (this.original && !this.retired.includes(this.original)) this.original.close();
    this.original = undefined;
    this.options.onOriginalLost?.(cause);
  }
}

function closingOnFailure<T>(file: ArchiveFile, parse: (file: ArchiveFile) => T): T {
  try {
    return parse(file);
  } catch (error) {
    file.close();
    throw error;
  }
}

/** A slip of the shell's completion must not cost an object file. */
function requireArchiveOrNothing(path: string): void {
  let file: ArchiveFile | undefined;
  try {
    if (!statIfExists(path)?.size) return;
    file = ArchiveFile.open(path);
    parseArchive(file);
  } catch (error) {
    if (codeOf(error) !== 'ERR_NOT_ARCHIVE') return;
    throw new ArchiveError('EEXIST', 'it exists and is no archive, so it is not replaced');
  } finally {
    file?.close();
  }
}

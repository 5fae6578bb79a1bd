// A file that is open for editing. Nothing else writes a user's archive or package.

import { basename, dirname, join } from 'node:path';
import type { ByteSource } from '../bytes/source.js';
import { wholeOf } from '../bytes/source.js';
import { ArchiveFile, changedByOthers } from '../disk/archive-file.js';
import type { CopyRange, SaveOptions } from '../disk/atomic-save.js';
import { saveAtomically, statIfExists } from '../disk/atomic-save.js';
import { realFs } from '../disk/real-fs.js';
import { ArchiveError, codeOf, isDamage, isDiskFull } from '../errors.js';
import { parseArchive } from '../format/dialects/table.js';
import { Plan } from '../format/plan.js';
import type { Progress, Warn } from '../reporting.js';
import { writeRescueFile } from './rescue.js';
import { UndoKeeper } from './undo.js';

export interface DocumentOptions {
  /** Where rescued edits go if the file's own folder has no room, best first. */
  rescueFolders?: readonly string[] | undefined;
  copyRange?: CopyRange | undefined;
  /** Commits go to this real path, and the file that was opened is only read. */
  output?: string | undefined;
  /** Keep the version that the first commit replaces in this folder, for `--undo`. */
  undoFolder?: string | undefined;
  /** Read each version through, so that only other bytes count as a change. */
  remembersBytes?: boolean | undefined;
  /** Hold the file as it was first read, for as long as that can be done. */
  keepsOriginal?: boolean | undefined;
  onOriginalLost?: ((cause: string) => void) | undefined;
  warn?: Warn | undefined;
}

/** What a new document may take the place of. */
export type Replaceable = 'nothing' | 'an archive' | 'anything';

const NONE: ReadonlySet<ByteSource> = new Set();

export class Document {
  /** The file as it was first read. */
  original: ArchiveFile | undefined;
  /** It has taken up another program's change, which is as far as `--undo` goes back. */
  wasReloaded = false;
  /** It carries on a killed process's work, and `--undo` goes back to before that. */
  wasResumed = false;
  /** Versions that were replaced, and may still be read. */
  private retired: ArchiveFile[] = [];
  /** Where the next commit goes, until one has. */
  private output: string | undefined;
  private readonly undo: UndoKeeper | undefined;
  /** The next commit must not take the room of this file's kept versions. */
  private needsUndo = false;
  private onlyRescueFolder: string | undefined;

  /** `path` is a real path, here and below. */
  static open(path: string, options: DocumentOptions = {}): Document {
    const file = ArchiveFile.open(path);
    if (options.remembersBytes) closingOnFailure(file, () => file.rememberBytes());
    return new Document(path, file, options);
  }

  /** For a file that is to be replaced whole. Throws if it is no archive. */
  static openIfThere(path: string, options: DocumentOptions): Document | undefined {
    const file = requireArchiveOrNothing(path);
    return file && new Document(path, file, options);
  }

  static create(
    path: string,
    plan: Plan,
    replaces: Replaceable,
    options: DocumentOptions & SaveOptions = {},
  ): Document {
    if (replaces === 'an archive') requireArchiveOrNothing(path)?.close();
    return new Document(
      path,
      saveAtomically(path, plan, replaces === 'nothing' ? replaces : 'anything', options),
      options,
    );
  }

  /** `file` is the version that was last read or committed. */
  private constructor(
    public path: string,
    public file: ArchiveFile,
    private readonly options: DocumentOptions,
  ) {
    if (options.keepsOriginal) this.original = file;
    this.output = options.output;
    if (options.undoFolder !== undefined) this.undo = new UndoKeeper(options.undoFolder, this.destination);
  }

  /** The file that a commit writes. Unsaved bytes wait beside it. */
  get destination(): string {
    return this.output ?? this.path;
  }

  /** Whether `--undo` would take back its commits. */
  get canBeUndone(): boolean {
    return this.undo?.hasVersion ?? false;
  }

  /** Whether its bytes are other than those that were first read. */
  get hasNewBytes(): boolean {
    return this.file !== this.original && (!this.file.checksum || this.file.checksum !== this.original?.checksum);
  }

  /** Whether another program has changed, moved or removed the file since we read or wrote it. */
  get isStale(): boolean {
    return !this.file.isStillAt(this.path);
  }

  get holdsOldVersions(): boolean {
    return this.retired.length > 0;
  }

  /** The paths beside which a rescue may write, best first. */
  get rescuePlaces(): string[] {
    const usual = [dirname(this.destination), ...(this.options.rescueFolders ?? [])];
    return (this.onlyRescueFolder ? [this.onlyRescueFolder] : usual).map((folder) =>
      join(folder, basename(this.destination)),
    );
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
    const { file } = Document.open(this.path, { remembersBytes: this.options.remembersBytes });
    const parsed = closingOnFailure(file, parse);
    this.advanceTo(file);
    this.undo?.finish();
    this.wasReloaded = true;
    if (this.original?.isSameInode(file.stats)) this.dropOriginal('another program wrote over it');
    return parsed;
  }

  /** Replaces the file atomically, and returns the new version. Fails with ESTALE if the document is stale. */
  commit(plan: Plan, progress?: Progress): ArchiveFile {
    this.advanceTo(this.write(plan, progress));
    return this.file;
  }

  /** Commits the bytes that were first read. The `original` is then the file again. */
  revert(original: ArchiveFile, progress?: Progress): void {
    const copy = this.write(new Plan().copy(wholeOf(original)), progress, original);
    original.become(copy);
    this.undo?.afterRevert();
    this.advanceTo(original);
    this.retired = this.retired.filter((file) => file !== original);
  }

  /** Gives the output the file's bytes as they are, unless a commit has gone there. */
  writeOutput(progress?: Progress): void {
    if (this.output !== undefined) this.file.become(this.write(new Plan().copy(wholeOf(this.file)), progress));
  }

  /** For a commit that relies on the kept versions. Keeps one ahead of it, and says whether there is one. */
  prepareUndo(): boolean {
    this.needsUndo = true;
    return this.undo?.keep(this.file) ?? false;
  }

  /** For the work of a killed process: `--undo` then goes back to before that began. */
  resumeUndo(): void {
    this.undo?.resume(this.file);
    this.wasResumed = this.canBeUndone;
  }

  /** For edits that were not meant to be saved, and so should not lie beside the file. */
  rescueOnlyInto(folder: string): void {
    this.onlyRescueFolder = folder;
  }

  /** Writes what the file could not take to a rescue file, and returns the path of that. */
  rescue(plan: () => Plan): string {
    return this.file.overlookCtime(() => writeRescueFile(this.rescuePlaces, plan()));
  }

  /** Runs `write`, and runs it again without the original if the disk is full, unless `write` reads that. */
  makingRoom<T>(write: () => T, reads?: ByteSource): T {
    try {
      return write();
    } catch (error) {
      if (!isDiskFull(error) || !this.original || this.original === this.file || this.original === reads) throw error;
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
    this.undo?.finish();
    for (const file of [this.file, this.original, ...this.retired.splice(0)]) file?.close();
  }

  /** Takes back `create`. A file that has taken its place is left alone. */
  remove(): void {
    if (!this.isStale) realFs().unlinkSync(this.path);
  }

  private write(plan: Plan, progress: Progress | undefined, reads?: ByteSource): ArchiveFile {
    const { output, destination, undo } = this;
    const { copyRange, remembersBytes = undo !== undefined } = this.options;
    if (output !== undefined) this.requireFresh();
    const replaced = output === undefined ? this.file : requireArchiveOrNothing(output);
    const beforeReplace: SaveOptions['beforeReplace'] = (next) => replaced && undo?.beforeReplace(replaced, next);
    const options = { progress, copyRange, remembersBytes, beforeReplace };
    const save = (): ArchiveFile => {
      try {
        return saveAtomically(destination, plan, replaced ?? 'anything', options);
      } catch (error) {
        if (!isDiskFull(error) || !undo?.giveRoom(plan.size, !this.needsUndo)) throw error;
        this.options.warn?.('the disk is full, so versions that were kept for --undo have been removed');
        return save();
      }
    };
    try {
      const file = this.makingRoom(save, reads);
      if (replaced) undo?.afterReplace();
      this.needsUndo = false;
      [this.path, this.output] = [destination, undefined];
      return file;
    } catch (error) {
      undo?.afterFailure();
      throw error;
    } finally {
      if (replaced !== this.file) replaced?.close();
    }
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

/** A slip of the shell's completion must not cost an object file. Returns the archive, which may be damaged. */
export function requireArchiveOrNothing(path: string): ArchiveFile | undefined {
  let file: ArchiveFile | undefined;
  try {
    const stats = statIfExists(path);
    if (!stats || (stats.isFile() && stats.size === 0)) return undefined;
    file = ArchiveFile.open(path);
    parseArchive(file);
  } catch (error) {
    if (isDamage(error)) return file;
    file?.close();
    throw codeOf(error) === 'ERR_NOT_ARCHIVE'
      ? new ArchiveError('EEXIST', 'it exists and is no archive, so it is not replaced')
      : error;
  }
  return file;
}

export function originalIsGone(): ArchiveError {
  return new ArchiveError(
    'ESTALE',
    "it can't be compared: the version that was mounted has been written over, or had to give up its room",
  );
}

// The states of a file that is being written, and the moves between them. Nothing else decides when a file is
// finished. A move returns true when the file is due to be staged.
//
//   stored ──edit, changeAttributes──► changed ──close or sync, with no writer at work──► due ──► stored
//   stored ──beginTemporary────────────► temporary ──keep, sync──► changed
//   changed, temporary ──abandon───────► abandoned ──edit, sync──► changed
//   any ──undo──► stored, and every writer has failed

/**
 * `temporary` is a tool's own file, which will most likely be renamed or removed in a moment. `abandoned` shows
 * in the mount, but the archive keeps the last version that someone finished.
 */
export type FileState = 'stored' | 'changed' | 'temporary' | 'abandoned';

/** `emptied` has only created or truncated the file so far. `cached` has carried pages that may be another's. */
type WriterState = 'idle' | 'emptied' | 'busy' | 'cached' | 'closed' | 'failed';

const AT_WORK: readonly WriterState[] = ['emptied', 'busy', 'cached'];

/** One open of the file for writing, with all the descriptors and mappings that derive from it. */
export interface FileWriter {
  state: WriterState;
  readonly isCached: boolean;
  /** Why it has failed. More writes would land on the old content, so all that follow fail too. */
  failure: unknown;
  /** A write that failed and was not repeated. To stage it would store the file with that piece missing. */
  hole: { position: number; error: unknown } | undefined;
}

export class DirtyState {
  state: FileState = 'stored';
  private writers: FileWriter[] = [];

  /** The error of a write that left a hole in the file, if one did. */
  get holeError(): unknown {
    return this.writers.find(({ hole, state }) => hole && state !== 'failed')?.hole?.error;
  }

  get mayBeCached(): boolean {
    return this.writers.some(({ isCached }) => isCached);
  }

  get isFinishedTemporary(): boolean {
    return this.state === 'temporary' && !this.has(AT_WORK);
  }

  open(isCached = false): FileWriter {
    const writer: FileWriter = { state: 'idle', isCached, failure: undefined, hole: undefined };
    this.writers.push(writer);
    return writer;
  }

  beginTemporary(): void {
    this.state = 'temporary';
  }

  /** The file was created or truncated by being opened. */
  empty(writer: FileWriter): void {
    this.edit(writer);
    writer.state = 'emptied';
  }

  /** The content changes. `truncate(2)` does that with no writer. */
  edit(writer: FileWriter | undefined): void {
    if (writer?.state === 'failed') throw writer.failure;
    if (writer) writer.state = 'busy';
    if (this.state !== 'temporary') this.state = 'changed';
  }

  /** Pages have come back through `writer`. The kernel picks any that is cached, so any of those can finish them. */
  editFromCache(writer: FileWriter): void {
    if (writer.state === 'failed') throw writer.failure;
    if (writer.state !== 'busy') writer.state = 'cached';
    this.edit(undefined);
  }

  /** A write at `position` has succeeded, or failed with `error`. */
  wrote(writer: FileWriter, position: number, error?: unknown): void {
    if (error !== undefined) writer.hole ??= { position, error };
    else if (writer.hole?.position === position) writer.hole = undefined;
  }

  /** While the file is open for writing, these wait for the close, so that `cp -p` or `touch` is one save. */
  changeAttributes(): boolean {
    if (this.state === 'stored') this.state = 'changed';
    for (const writer of this.writers) if (writer.state === 'emptied') writer.state = 'busy';
    return this.isDue && !this.has(['idle']);
  }

  /** The writer's program was killed. Returns whether it leaves work that nobody has finished. */
  abandon(writer: FileWriter): boolean {
    if (!AT_WORK.includes(writer.state)) return false;
    writer.state = 'closed';
    this.state = 'abandoned';
    return true;
  }

  /** The writer's last descriptor is gone, or a mapping that outlived that. */
  close(writer: FileWriter): boolean {
    if (writer.state === 'failed') return false;
    this.claimCachedPages(writer);
    writer.state = 'closed';
    // The staging then fails, and undoes the change while there is still a close to report that to.
    return this.isDue || writer.hole !== undefined;
  }

  /** A descriptor is gone, and there may be others. `cat x > a.o` closes one while the file is still empty. */
  closePerhaps(writer: FileWriter): boolean {
    return writer.state !== 'emptied' && this.close(writer);
  }

  /** The kernel has let go of the writer. */
  release(writer: FileWriter): void {
    this.writers = this.writers.filter((other) => other !== writer);
  }

  /** `fsync` vouches for the work of its own writer, and of any that is gone. */
  sync(writer: FileWriter | undefined): boolean {
    if (writer) this.claimCachedPages(writer);
    if (writer && AT_WORK.includes(writer.state)) writer.state = 'idle';
    if (this.state !== 'stored' && !this.has(AT_WORK)) this.state = 'changed';
    return this.isDue || writer?.hole !== undefined;
  }

  /** A temporary file turns out to be here to stay. */
  keep(): boolean {
    if (this.state === 'temporary') this.state = 'changed';
    return this.isDue;
  }

  stored(): void {
    this.state = 'stored';
  }

  undo(failure: unknown): void {
    this.state = 'stored';
    for (const writer of this.writers) Object.assign(writer, { state: 'failed', failure });
  }

  private claimCachedPages({ isCached }: FileWriter): void {
    for (const other of this.writers) if (isCached && other.state === 'cached') other.state = 'idle';
  }

  private get isDue(): boolean {
    return this.state === 'changed' && !this.has(AT_WORK);
  }

  private has(states: readonly WriterState[]): boolean {
    return this.writers.some(({ state }) => states.includes(state));
  }
}

// Keeps a mount's tree and its document in step: when the tree is committed, and what happens when others write.

import { watchFile } from 'node:fs';
import type { Archive, ArchiveEntry } from '../../src/archive/archive.js';
import type { ByteSource } from '../../src/bytes/source.js';
import type { ArchiveEditor } from '../../src/document/archive-editor.js';
import type { Document } from '../../src/document/document.js';
import type { ErrorCode } from '../../src/errors.js';
import { ArchiveError, codeOf, reasonOf } from '../../src/errors.js';
import { newMember } from '../../src/format/member.js';
import type { Progress, Warn } from '../../src/reporting.js';
import { Warnings } from '../../src/reporting.js';
import type { SavePolicy } from '../settings.js';
import { BulkHint } from './bulk-hint.js';
import { Errno } from './errno.js';
import { Handles } from './files/handles.js';
import { Spools } from './files/spools.js';
import { extentsOf, LARGE_FILE_BYTES } from './files/write-buffer.js';
import { FileNode } from './inodes.js';
import type { Tree } from './names/tree.js';

export interface SyncOptions {
  /** A remount changes it. */
  policy: SavePolicy;
  readOnly: boolean;
  /** The real path, for advice that can be pasted. */
  mountpoint: string;
  log: Warn;
}

const IDLE_MS = 1000;
/** A stat this often, off the JavaScript thread, sees what inotify can't: network disks and moved folders. */
const WATCH_INTERVAL_MS = 400;
/** No program changes the archive and starts another to read the mount in less. */
const READ_CHECK_MS = 2;

export class TreeSync {
  /** Counts changes, so that what is derived from the members knows when it is out of date. */
  generation = 0;
  hasUnsavedChanges = false;
  /** What was rolled back or rescued. Shells ignore the error of a close, so unmounting reports these again. */
  readonly failedEdits: string[] = [];
  readonly handles = new Handles();
  readonly spools: Spools;
  readonly document: Document;
  private readonly warnings: Warnings;
  private readonly hint: BulkHint;
  private idleTimer: NodeJS.Timeout | undefined;
  private lastCheck = 0;
  /** The version that is shown, and the one before: a read-only mount may not be told which files are open. */
  private recent: ByteSource[];

  constructor(
    readonly editor: ArchiveEditor,
    readonly tree: Tree,
    readonly options: SyncOptions,
  ) {
    this.document = editor.document;
    this.spools = new Spools(this.document.destination);
    this.warnings = new Warnings(options.log);
    this.hint = new BulkHint(options.mountpoint, this.warnings.once);
    this.recent = [this.document.file];
    tree.load(editor.archive, this.document.path);
  }

  get archive(): Archive {
    return this.editor.archive;
  }

  get policy(): SavePolicy {
    return this.options.policy;
  }

  /** The archive has changed, and can't be read just now. */
  get isUnreadable(): boolean {
    return this.warnings.has('unreadable');
  }

  /** The files that have a member, in archive order. */
  entries(): readonly ArchiveEntry[] {
    return this.tree.entries(this.archive);
  }

  /** Call after each change to what the archive should hold. If this throws, the caller must undo the change. */
  changed(): void {
    this.generation++;
    if (this.policy === 'write-through') {
      const started = performance.now();
      this.commit();
      this.hint.noteSave(started, performance.now());
      return;
    }
    this.hasUnsavedChanges = true;
    if (this.policy === 'manual') return;
    this.idleTimer ??= setTimeout(() => this.saveWhenIdle(), IDLE_MS).unref();
    this.idleTimer.refresh();
  }

  /** Puts off an idle save: a long copy is under way. */
  postpone(): void {
    this.idleTimer?.refresh();
  }

  /** Commits whatever is unsaved. On failure it stays unsaved. */
  flush(progress?: Progress): void {
    if (this.hasUnsavedChanges) this.commit(progress);
  }

  fsync(): void {
    if (this.policy === 'async') this.flush();
  }

  /** Notes that the change to `what` was undone, and returns the error to fail its call with. */
  rolledBack(what: string, error: unknown, aftermath = ''): unknown {
    const code = codeOf(error);
    const message = `the change to ${what} was undone: ${reasonOf(error)}${aftermath}`;
    this.generation++;
    this.failedEdits.push(message);
    return code === undefined ? error : new ArchiveError(code as ErrorCode, message);
  }

  rescue(cause: string): void {
    this.noteFailedEdit(`${cause}; ${this.writeRescueFile()}`);
  }

  /** Takes the files as they are now, those that are not finished too. Returns a sentence that says where they are. */
  writeRescueFile(): string {
    const unfinished = this.tree.pending.flatMap((file) => {
      const { data, slot } = file;
      return data ? { slot, member: { ...newMember(slot.name, file, data), architecture: slot.architecture } } : [];
    });
    const bySlot = new Map([...this.entries(), ...unfinished].map((entry) => [entry.slot, entry]));
    const members = this.archive.sort([...bySlot.values()]).map(({ member }) => member);
    return this.editor.rescue(members);
  }

  noteFailedEdit(message: string): void {
    if (this.failedEdits.includes(message)) return;
    this.failedEdits.push(message);
    // A command's log is the terminal, where these are about to be reported anyway.
    if (this.policy !== 'manual') this.options.log(message);
  }

  /** It keeps no process alive. */
  watch(): void {
    watchFile(this.document.path, { interval: WATCH_INTERVAL_MS, persistent: false }, () => this.reloadIfStale());
    // The watcher compares with its own first stat, so it misses a change between our read and that.
    setTimeout(() => this.reloadIfStale(), WATCH_INTERVAL_MS).unref();
  }

  /** For requests that save nothing, which come by the thousand. */
  reloadIfDue(): void {
    if (performance.now() - this.lastCheck > READ_CHECK_MS) this.reloadIfStale();
  }

  /** Shows another program's version in place of all that was here. Edits that were still pending are rescued. */
  reloadIfStale(): void {
    // A command's edits are one transaction, which must fail as a whole.
    if (this.policy === 'manual') return;
    this.lastCheck = performance.now();
    if (!this.takeUpChange()) return;
    this.generation++;
    this.hasUnsavedChanges = false;
    for (const file of this.tree.pending) file.dirty.undo(new Errno('ESTALE'));
    this.tree.load(this.archive, this.document.path);
    this.recent = [this.document.file, ...this.recent.slice(0, 1)];
    this.freeSpareBytes();
    this.options.log('another program changed the archive; the mount now shows its version');
  }

  /** Call when a version of this size has gone. While changes are unsaved, looking for spare bytes is slow. */
  dropped(size: number): void {
    if (!this.hasUnsavedChanges || size > LARGE_FILE_BYTES) this.freeSpareBytes();
  }

  /** Frees the old versions of the archive, and the parts of spools, that no file reads any more. */
  freeSpareBytes(): void {
    const { document, tree, spools } = this;
    if (!document.holdsOldVersions && spools.areEmpty) return;
    const open = this.handles.all.map(({ node }) => node).filter((node) => node instanceof FileNode);
    const files = [...open, ...tree.lingering, ...(this.hasUnsavedChanges ? tree.files : tree.pending)];
    const versions = files.flatMap(({ data, member }) => [data, member]);
    const ends = new Map<ByteSource, number>(this.options.readOnly ? this.recent.map((file) => [file, 0]) : []);
    for (const { source, offset, size } of versions.flatMap((version) => (version ? extentsOf(version) : []))) {
      ends.set(source, Math.max(ends.get(source) ?? 0, offset + size));
    }
    document.freeOldVersions(ends);
    spools.trim(ends);
  }

  private commit(progress?: Progress): void {
    this.editor.commit(this.entries(), progress);
    this.hasUnsavedChanges = false;
    this.freeSpareBytes();
  }

  private saveWhenIdle(): void {
    try {
      this.flush();
    } catch (error) {
      this.options.log(`can't save: ${reasonOf(error)}; the edits are still in the mount`);
    }
  }

  private takeUpChange(): boolean {
    const rescuePending = (): void => {
      if (this.hasUnsavedChanges || this.tree.pending.length > 0) this.rescue('another program changed the archive');
    };
    try {
      const { isStale } = this.document;
      if (isStale) this.editor.reload(rescuePending);
      this.warnings.about('unreadable', undefined);
      return isStale;
    } catch (error) {
      if (codeOf(error) === undefined) throw error;
      // It may be half written, or gone until a rebuild ends. Edits fail in the meantime.
      this.warnings.about('unreadable', `the archive changed and can't be read now: ${reasonOf(error)}`);
      return false;
    }
  }
}

import { quote } from '../../src/bytes/text.js';
import { codeOf, reasonOf } from '../../src/errors.js';
import type { Member } from '../../src/format/member.js';
import type { Face } from '../saving/face.js';
import type { Log } from '../saving/options.js';
import type { OutsideChanges } from '../saving/outside-changes.js';
import type { Saver } from '../saving/saver.js';
import type { Store } from '../saving/store.js';
import { LARGE_FILE_BYTES } from './contents/draft.js';
import { Errno, errnoFor } from './errno.js';
import type { FileNode } from './inodes.js';
import type { Tree } from './names/tree.js';

/** How long a closed scratch file may wait for its rename or removal. */
const SCRATCH_MS = 1000;

/** To commit a file is to make what it shows its form in the archive. If the save fails, the change is undone. */
export class Committer {
  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly face: Face,
    private readonly saver: Saver,
    private readonly outside: OutsideChanges,
    private readonly log: Log,
  ) {}

  commit(node: FileNode): void {
    if (!node.isLinked) return;
    // If it finds a change, that rescues the draft, which a failed save would only undo.
    this.outside.follow();
    if (node.isStale) throw new Errno('ESTALE');
    const { draft, member: before } = node;
    try {
      const { holeError } = node.writing;
      if (holeError !== undefined) throw holeError;
      node.member = this.formOf(node, before);
      node.draft = undefined;
      node.writing.stored();
      if (node.member !== before) this.saver.changed();
    } catch (error) {
      if (codeOf(error) === 'ESTALE' && draft) this.saver.rescue(reasonOf(error));
      this.undo(node, before, draft !== undefined, error);
    }
    this.noteStored(node);
    if (draft) this.dropped(before?.size ?? 0);
  }

  wouldRefuse({ place, data }: FileNode): boolean {
    try {
      if (data) this.store.archive.checkObject(place.path, data);
      return false;
    } catch {
      return true;
    }
  }

  /** The member that the file would be now. */
  formOf(node: FileNode, previous: Member | undefined): Member | undefined {
    return node.data && this.store.archive.revise(node.place, node, node.data, previous);
  }

  /** Call once the file's member has all that it shows. */
  noteStored(node: FileNode): void {
    node.draft = undefined;
    node.writing.stored();
    if (node.showStoredAttributes()) this.tree.listener?.attributesChanged(node);
  }

  /** Commits a scratch file if it is still there after a moment. */
  awaitScratch(node: FileNode, mayWaitLonger = true): void {
    const { generation } = this.saver;
    setTimeout(() => {
      // The moment may have gone on a long save, which its tool was waiting for.
      if (mayWaitLonger && this.saver.generation !== generation) this.awaitScratch(node, false);
      else this.keepScratch([node]);
    }, SCRATCH_MS).unref();
  }

  /** Nobody waits for the outcome, so a failure goes to the log, and to the report at the end. */
  keepScratch(files: readonly FileNode[] = this.tree.pending): void {
    for (const file of files) {
      try {
        if (file.writing.isFinishedScratch && file.writing.keep()) this.commit(file);
      } catch (error) {
        errnoFor(error, this.log);
      }
    }
  }

  /** Call when a form of this size has gone. While changes are unsaved, looking for spare bytes is slow. */
  dropped(size: number): void {
    if (!this.saver.hasUnsavedChanges || size > LARGE_FILE_BYTES)
      this.face.freeSpareBytes(this.saver.hasUnsavedChanges);
  }

  private undo(node: FileNode, before: Member | undefined, hadDraft: boolean, error: unknown): never {
    node.member = before;
    node.writing.undo(new Errno((codeOf(error) ?? 'EIO') as Errno['code']));
    this.noteStored(node);
    if (!before) this.tree.withdraw(node);
    if (hadDraft) this.tree.listener?.contentChanged(node);
    this.face.freeSpareBytes(this.saver.hasUnsavedChanges);
    // `install` and `mv` remove their target first, and that was a save of its own.
    const wasMember = !before && this.store.archive.entries.some(({ place }) => place === node.place);
    throw this.saver.rolledBack(
      quote(node.place.path),
      error,
      wasMember ? '; its earlier removal stands, so the archive lacks it' : '',
    );
  }
}

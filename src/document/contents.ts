import type { ByteString } from '../bytes/text.js';
import type { Progress } from '../reporting.js';
import type { Differences } from './comparison.js';
import type { Document } from './document.js';
import type { RewrittenFile, TrackedEntry, TreeEntry } from './tree.js';
/** What a document holds, as a tree: an archive's members, or a package's files. A front end knows neither. */
export interface Contents {
  readonly document: Document;
  /** Why it can't be saved, if it can't. */
  readonly readOnly: string | undefined;
  /** The bytes that unpacking writes, where that is known beforehand. */
  readonly unpackedBytes: number | undefined;
  /** It is to be saved even if the tree is not edited, as a package is that waits to be repacked. */
  readonly needsSave: boolean;
  /** All that is to be shown. Folders may be left out. */
  entries(progress: Progress): Iterable<TreeEntry> | AsyncIterable<TreeEntry>;
  /** Whether `entries` is known to have one at this path. A safe name leaves those free. */
  has(path: ByteString): boolean;
  /**
   * Commits the tree, in which new files come last, oldest first. Throws ESTALE if the document is stale, and a refusal
   * that names what can't be stored.
   */
  save(tree: readonly TrackedEntry[], progress?: Progress): Promise<readonly RewrittenFile[]>;
  /** Commits the bytes that were first read, if `save` would not find its own way back to them. Undefined if it can't. */
  revert?(progress?: Progress): readonly RewrittenFile[] | undefined;
  /** How the file differs from the one that was first read; with `unsaved`, how it would after a save of that. */
  differences(unsaved?: readonly TrackedEntry[]): Promise<Differences>;
  /** The symbols that the saves have taken away, although a member still needs them. */
  unmetNeeds?(): ByteString[];
  /** Writes a rescue file instead, or throws. Returns a sentence that says where, or nothing if none was needed. */
  rescue(tree: readonly TrackedEntry[]): Promise<string | undefined>;
  /** Reads the file as it is now. If that fails, nothing changes. */
  reload(): void;
  /** What will not come back at the next mount although it was saved, a sentence each. */
  caveats(tree: readonly TrackedEntry[]): string[];
  /** What `resume` gets in another process, should this one be killed. */
  toJSON(): unknown;
  /** Called in place of `entries`, for a tree that a killed server left. The file may have changed since. */
  resume(remembered: unknown, isSameFile: boolean): Promise<void>;
}

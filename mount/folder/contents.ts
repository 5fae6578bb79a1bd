// What a folder shows: an archive's members, or a package's tree. The rest of the folder face knows neither.
import type { Extent } from '../../src/bytes/source.js';
import type { ByteString } from '../../src/bytes/text.js';
import type { Progress } from '../../src/disk/atomic-save.js';
import type { Attributes } from '../../src/format/member.js';

/** Something to unpack. Its path is relative, with no empty part, `.` or `..`. The folder itself is ''. */
export type Item = { path: ByteString; attributes: Attributes } & (
  | { kind: 'file'; data: Extent | AsyncIterable<Uint8Array> }
  | { kind: 'folder' }
  | { kind: 'symlink'; target: ByteString }
  /** `target` is the path of a file that came earlier. */
  | { kind: 'hardlink'; target: ByteString }
);

/** Something in the folder, in the terms in which it was unpacked: safe names and unshown attributes are undone. */
export type Found = {
  path: ByteString;
  /** Those that it, or what was at its path, was unpacked with, apart from any that the user changed. */
  attributes: Attributes;
  /** Those that it had at the last save or unpacking. */
  previous: Attributes | undefined;
  /** The path that this very inode had at the last save or unpacking. Undefined for a new one. */
  origin: ByteString | undefined;
  /** It holds the bytes, or the target, that its origin had; or with no origin, that its path had. */
  hasSameData: boolean;
  /** Its path, data and attributes are all as they were. */
  isUnchanged: boolean;
  /** Something was done to it, if only a `chmod` that changed nothing. */
  wasTouched: boolean;
} & (
  | {
      kind: 'file';
      /** Reading fails with EAGAIN if the file has changed since it was found. */
      data: Extent;
      /** Hard links to one file have the same. */
      inode: string;
    }
  | { kind: 'folder' }
  | { kind: 'symlink'; target: ByteString }
);

/** Files that a save itself has changed, which the folder should then show. */
export type Rewritten = readonly Item[] | undefined;

export interface Contents {
  /** Why it can't be saved, if it can't. */
  readonly readOnly: string | undefined;
  /** The bytes that unpacking writes, where that is known beforehand. */
  readonly unpackedBytes: number | undefined;
  /** Whether the file on disk is no longer the one that was last read or saved. */
  readonly wasChangedByOthers: boolean;

  /** All that is to be unpacked. Folders may be left out. Each item's data is read before the next is asked for. */
  items(progress: Progress): Iterable<Item> | AsyncIterable<Item>;
  /**
   * Stores all that the folder holds, atomically; new files come last, oldest first. Throws ESTALE if the file was
   * changed by others, and a refusal that names what can't be stored.
   */
  save(found: readonly Found[], progress?: Progress): Rewritten | Promise<Rewritten>;
  /** Writes a rescue file instead, or throws. Returns a sentence that says where, or nothing if none was needed. */
  rescue(found: readonly Found[]): string | undefined | Promise<string | undefined>;
  /** Reads the file as it is now. If that fails, nothing changes. */
  reload(): void | Promise<void>;
  /** Whether `items` has one at this path. A safe name leaves those free. */
  has?(path: ByteString): boolean;
  /** What will not come back at the next mount although it was saved, a sentence each. */
  shortfalls?(found: readonly Found[]): string[];
  /** JSON that `resume` gets in another process, should this one be killed. */
  remember?(): unknown;
  /** Called in place of `items`, for a folder that a killed server left. The file may have changed since. */
  resume?(remembered: unknown, isSameFile: boolean): void | Promise<void>;
}

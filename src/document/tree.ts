// A document as a tree of files: the terms in which its contents and a front end talk to each other.
import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { Attributes } from '../format/member.js';

export interface TreeNode {
  /** Relative, with no empty part, `.` or `..`. The root is ''. */
  path: ByteString;
  attributes: Attributes;
}

/** What a front end is to show. It replaces an earlier entry at its path. */
export type TreeEntry = TreeNode &
  (
    | { kind: 'file'; data: Extent | Stream }
    | { kind: 'folder' }
    | { kind: 'symlink'; target: ByteString }
    /** `target` is the path of an earlier file. */
    | { kind: 'hardlink'; target: ByteString }
  );

/** Bytes that can be read once, and only before the next entry is asked for. */
export interface Stream {
  size: number;
  chunks: AsyncIterable<Buffer>;
}

/** A file that a save itself has changed, for the front end to show. */
export type RewrittenFile = TreeNode & { kind: 'file'; data: Extent };

/**
 * What a front end holds now, and how that relates to what it held at the last save or unpacking. Names and attributes
 * that it could not show are as they are stored.
 */
export type TrackedEntry = TreeNode & {
  /** The path that this very inode had then. Undefined for a new one, which takes after what was at its path. */
  origin: ByteString | undefined;
  /** The attributes that it, or what was at its path, had then. Only a field that differs was changed by the user. */
  previous: Attributes | undefined;
  /** As a folder on a disk has them, but with 0 for the owner of whatever is made there. Memory shows all as it is. */
  shown?: Attributes;
  /** It holds the bytes, or the target, that its origin had; or with no origin, that its path had. */
  hasSameData: boolean;
  /** Its path has the data and the attributes that it had. */
  isUnchanged: boolean;
  /** Something was done to it, if only a `chmod` that changed nothing. */
  wasTouched: boolean;
} & (
    | {
        kind: 'file';
        /** Reading fails with EAGAIN if the file has changed since. */
        data: Extent;
        /** Hard links to one file have the same. */
        inode: string;
      }
    | { kind: 'folder' }
    | { kind: 'symlink'; target: ByteString }
  );

export type EntryKind = TrackedEntry['kind'];

export function areAlike(a: Attributes, b: Attributes): boolean {
  return a.mtime === b.mtime && a.uid === b.uid && a.gid === b.gid && a.mode === b.mode;
}

/** A field that shows as it did `before` keeps its `stored` value, which may be one that could never be shown. */
export function withChangedFields(stored: Attributes, before: Partial<Attributes>, now: Attributes): Attributes {
  const field = (name: keyof Attributes): number => (before[name] === now[name] ? stored[name] : now[name]);
  return { mtime: field('mtime'), uid: field('uid'), gid: field('gid'), mode: field('mode') };
}

import type { ByteString } from '../../src/bytes/text.js';
import type { RewrittenFile, TrackedEntry } from '../../src/document/tree.js';
import { areAlike } from '../../src/document/tree.js';
import { digestOf } from './digest.js';
import type { DiskPath } from './disk.js';
import type { Manifest, ManifestEntry } from './manifest.js';

/** What editors and other tools make for a moment. */
const TEMPORARY = /(^|\/)[.#][^/]*$|(~|\.tmp)$/;

/** What a folder held when it was unpacked, and what has become of that. */
export class Baseline {
  /** The files of that time that are gone now, by their last paths. */
  readonly gone = new Set<ByteString>();
  /** Files that were added and saved since, and are gone again. No kept version has them. */
  readonly goneForGood = new Set<ByteString>();
  private added: ByteString[] = [];
  private readonly entries: ReadonlyMap<DiskPath, ManifestEntry>;
  /** Where the other files of that time are now. */
  private present: Set<ByteString>;
  /** The files that a save itself has rewritten, as it left them. */
  private readonly rewritten = new Map<ByteString, string>();

  constructor({ entries }: Manifest) {
    this.entries = new Map(entries);
    this.present = new Set([...entries.values()].filter(({ kind }) => kind !== 'folder').map(({ path }) => path));
  }

  /** The files that were there after the last save, and are not in this tree under any name. */
  missingFrom(tree: readonly TrackedEntry[], files: Iterable<ByteString> = this.present): ByteString[] {
    const paths = new Set(tree.flatMap(({ path, origin }) => [path, origin]));
    return [...files].filter((path) => !paths.has(path));
  }

  noteSave(tree: readonly TrackedEntry[], rewritten: readonly RewrittenFile[]): void {
    const missing = this.missingFrom(tree);
    for (const path of missing) this.gone.add(path);
    for (const path of this.missingFrom(tree, this.added))
      if (missing.length > 0 || !TEMPORARY.test(path)) this.goneForGood.add(path);
    const descends = ({ kind, path, origin = path }: TrackedEntry): boolean =>
      kind !== 'folder' && (this.gone.delete(path) || this.present.has(origin) || this.present.has(path));
    this.present = new Set(tree.filter(descends).map(({ path }) => path));
    this.added = tree.filter(({ kind, path }) => kind !== 'folder' && !this.present.has(path)).map(({ path }) => path);
    for (const path of this.added) this.goneForGood.delete(path);
    for (const { path, data } of rewritten) this.rewritten.set(path, digestOf(data));
  }

  /** Whether the user's edits have cancelled out. */
  matches(entries: ReadonlyMap<DiskPath, ManifestEntry>): boolean {
    const isAsItWas = ([diskPath, { path, kind, content, attributes }]: [DiskPath, ManifestEntry]): boolean => {
      const first = this.entries.get(diskPath);
      if (first?.path !== path || first.kind !== kind) return false;
      if (this.rewritten.get(path) === content)
        return areAlike(first.attributes, { ...attributes, mtime: first.attributes.mtime });
      return first.content === content && areAlike(first.attributes, attributes);
    };
    const inodesOf = (some: typeof entries): number => new Set([...some.values()].map(({ inode }) => inode)).size;
    return (
      entries.size === this.entries.size &&
      [...entries].every(isAsItWas) &&
      inodesOf(entries) === inodesOf(this.entries)
    );
  }
}

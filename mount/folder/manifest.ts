// What the folder held when it last agreed with the archive.

import type { BigIntStats } from 'node:fs';
import { nameOf } from '../../src/archive/paths.js';
import type { ByteString } from '../../src/bytes/text.js';
import { statDataOf } from '../../src/disk/closed-file.js';
import type { EntryKind } from '../../src/document/tree.js';
import { areAlike } from '../../src/document/tree.js';
import { type Attributes, PERMISSION_BITS } from '../../src/format/member.js';
import type { Disk, DiskListing, DiskPath } from './disk.js';
import { isOsMetadata, isRemoved } from './disk-names.js';

/** FAT's clock ticks every two seconds. Until stat data is older than a tick, another edit may leave it as it is. */
const COARSEST_TICK_MS = 2500;

export interface ManifestEntry {
  /** As the archive knows it. */
  path: ByteString;
  attributes: Attributes;
  kind: EntryKind;
  /** A file's digest, or a symlink's target. */
  content: string;
  /** As the disk shows it. */
  shown: Attributes;
  /** Its size and exact mtime, which a rename keeps. */
  version: string;
  inode: string;
  birth: number;
  statData: string;
  /** When the stat data was first seen. Undefined once the bytes were read a tick later, so that it vouches for them. */
  racySince: number | undefined;
  /** No write can leave its stat data as it is, so even a thorough look skips its bytes. */
  isSealed?: boolean | undefined;
  /** Of a folder, whose stat data leaves it out. */
  ctime?: string | undefined;
}

type Owner = Pick<Attributes, 'uid' | 'gid'>;

export interface StoredManifest {
  entries: [DiskPath, ManifestEntry][];
  storedNames: [DiskPath, ByteString][];
  maker?: Owner | undefined;
}

export class Manifest {
  readonly entries: Map<DiskPath, ManifestEntry>;
  /** What each safe name stands for. It outlives the file, so that one made in its place gets the same name. */
  readonly storedNames: Map<DiskPath, ByteString>;
  /** Who owns what we make there. Under fakeroot, and on some disks, that is not who we seem to be. */
  maker: Owner | undefined;
  private byInode: Map<string, DiskPath> | undefined;

  constructor(stored?: StoredManifest) {
    this.entries = new Map(stored?.entries);
    this.storedNames = new Map(stored?.storedNames);
    this.maker = stored?.maker;
  }

  toJSON(): StoredManifest {
    return { entries: [...this.entries], storedNames: [...this.storedNames], maker: this.maker };
  }

  enter(path: DiskPath, entry: ManifestEntry): void {
    this.entries.set(path, entry);
    this.byInode = undefined;
    if (path === entry.path || nameOf(path) === nameOf(entry.path)) this.storedNames.delete(path);
    else this.storedNames.set(path, nameOf(entry.path));
  }

  replaceEntries(entries: ReadonlyMap<DiskPath, ManifestEntry>): void {
    this.entries.clear();
    for (const [path, entry] of entries) this.enter(path, entry);
  }

  /** A name that the disk lists in another spelling than it was made with must not look like a rename. */
  learnSpellings(disk: Disk): void {
    const listing = disk.list();
    for (const [path, stats] of listing) {
      const made = this.originOf(path, stats) ?? path;
      const entry = this.entries.get(made);
      if (!entry || listing.has(made) || !disk.stat(made)) continue;
      this.entries.delete(made);
      this.entries.set(path, entry);
    }
    this.replaceEntries(new Map(this.entries));
  }

  /** Where the file that is now at `path` was. */
  originOf(path: DiskPath, stats: BigIntStats): DiskPath | undefined {
    if (isSameInode(this.entries.get(path), stats)) return path;
    this.byInode ??= new Map([...this.entries].map(([each, { inode }]) => [inode, each]));
    const other = this.byInode.get(String(stats.ino));
    return other !== undefined && isSameInode(this.entries.get(other), stats) ? other : undefined;
  }

  /** A member may have, or be given, a name that would otherwise be OS metadata. */
  ignores(path: DiskPath, stats: BigIntStats): boolean {
    if (this.entries.has(path) || !stats.isFile()) return false;
    return isRemoved(nameOf(path)) || (isOsMetadata(nameOf(path)) && this.originOf(path, stats) === undefined);
  }

  /** Whether the bytes of some file must be read, although its stat data may be the same. */
  get hasDueEntries(): boolean {
    for (const entry of this.entries.values()) if (isDueForReading(entry)) return true;
    return false;
  }

  /** By stats alone. */
  differsFrom(listing: DiskListing): boolean {
    let count = 0;
    for (const [path, stats] of listing) {
      if (this.ignores(path, stats)) continue;
      const entry = this.entries.get(path);
      if (entry?.statData !== statDataOf(stats)) return true;
      count++;
    }
    return count !== this.entries.size;
  }
}

export function isDueForReading({ racySince }: ManifestEntry): boolean {
  return racySince !== undefined && Date.now() - racySince > COARSEST_TICK_MS;
}

export function newEntry(
  what: Pick<ManifestEntry, 'path' | 'attributes' | 'kind' | 'content'>,
  stats: BigIntStats,
): ManifestEntry {
  return {
    path: what.path,
    attributes: what.attributes,
    kind: what.kind,
    content: what.content,
    shown: attributesOf(stats),
    version: versionOf(stats),
    inode: String(stats.ino),
    birth: Number(stats.birthtimeNs),
    statData: statDataOf(stats),
    racySince: what.kind === 'file' ? Date.now() : undefined,
    isSealed: false,
    ctime: what.kind === 'folder' ? String(stats.ctimeNs) : undefined,
  };
}

export function attributesOf({ mtimeMs, uid, gid, mode }: BigIntStats): Attributes {
  return {
    mtime: Math.floor(Number(mtimeMs) / 1000),
    uid: Number(uid),
    gid: Number(gid),
    mode: Number(mode) & PERMISSION_BITS,
  };
}

/** Leaves out the ctime, which moves when another link to the file is made or removed. */
export function isAsRecorded(entry: ManifestEntry | undefined, stats: BigIntStats): boolean {
  if (entry?.kind === 'folder') return stats.isDirectory();
  return (
    entry?.inode === String(stats.ino) &&
    entry.version === versionOf(stats) &&
    areAlike(entry.shown, attributesOf(stats))
  );
}

/** ext4 gives a removed file's number to the next new one, so the number alone proves nothing. */
function isSameInode(entry: ManifestEntry | undefined, stats: BigIntStats): boolean {
  if (entry?.inode !== String(stats.ino)) return false;
  // APFS and HFS+ never do that, but they do move a birth time back to an earlier mtime.
  if (process.platform === 'darwin') return true;
  if (stats.birthtimeNs > 0 && Number(stats.birthtimeNs) <= entry.birth) return true;
  // Where there is none, Node gives 0 or the ctime.
  const hasNoBirth = stats.birthtimeNs === 0n || stats.birthtimeNs === stats.ctimeNs;
  return hasNoBirth && entry.version === versionOf(stats);
}

function versionOf({ size, mtimeNs }: BigIntStats): string {
  return `${size} ${mtimeNs}`;
}

// What the folder held when it last agreed with the archive.
import type { BigIntStats } from 'node:fs';
import { nameOf } from '../../src/archive/paths.js';
import type { ByteString } from '../../src/bytes/text.js';
import { type Attributes, PERMISSION_BITS } from '../../src/format/member.js';
import type { Found } from './contents.js';
import { type Disk, type DiskPath, type Listing, stampOf } from './disk.js';
import { isLitter, isRemoved } from './disk-names.js';

/** FAT's clock ticks every two seconds. Until a stamp is older than a tick, another edit may leave it as it is. */
const COARSEST_TICK_MS = 2500;

export interface Row {
  /** As the archive knows it. */
  path: ByteString;
  attributes: Attributes;
  kind: Found['kind'];
  /** A file's digest, or a symlink's target. */
  content: string;
  /** As the disk shows it. */
  shown: Attributes;
  /** Its size and exact mtime, which a rename keeps. */
  version: string;
  inode: string;
  birth: number;
  stamp: string;
  /** When the stamp was first seen. Undefined once the bytes were read a tick later, so that it vouches for them. */
  doubtedSince: number | undefined;
}

export interface StoredLedger {
  rows: [DiskPath, Row][];
  storedNames: [DiskPath, ByteString][];
}

export class Ledger {
  readonly rows: Map<DiskPath, Row>;
  /** What each safe name stands for. It outlives the file, so that one made in its place gets the same name. */
  readonly storedNames: Map<DiskPath, ByteString>;
  private byInode: Map<string, DiskPath> | undefined;

  constructor(stored?: StoredLedger) {
    this.rows = new Map(stored?.rows);
    this.storedNames = new Map(stored?.storedNames);
  }

  toJSON(): StoredLedger {
    return { rows: [...this.rows], storedNames: [...this.storedNames] };
  }

  enter(path: DiskPath, row: Row): void {
    this.rows.set(path, row);
    this.byInode = undefined;
    if (nameOf(path) === nameOf(row.path)) this.storedNames.delete(path);
    else this.storedNames.set(path, nameOf(row.path));
  }

  replaceRows(rows: ReadonlyMap<DiskPath, Row>): void {
    this.rows.clear();
    for (const [path, row] of rows) this.enter(path, row);
  }

  /** A name that the disk lists in another spelling than it was made with must not look like a rename. */
  learnSpellings(disk: Disk): void {
    const listing = disk.list();
    for (const [path, stats] of listing) {
      const made = this.originOf(path, stats) ?? path;
      const row = this.rows.get(made);
      if (!row || listing.has(made) || !disk.stat(made)) continue;
      this.rows.delete(made);
      this.rows.set(path, row);
    }
    this.replaceRows(new Map(this.rows));
  }

  /** Where the file that is now at `path` was. */
  originOf(path: DiskPath, stats: BigIntStats): DiskPath | undefined {
    if (isSameInode(this.rows.get(path), stats)) return path;
    this.byInode ??= new Map([...this.rows].map(([each, { inode }]) => [inode, each]));
    const other = this.byInode.get(String(stats.ino));
    return other !== undefined && isSameInode(this.rows.get(other), stats) ? other : undefined;
  }

  /** A member may have, or be given, a name that would otherwise be litter. */
  ignores(path: DiskPath, stats: BigIntStats): boolean {
    if (this.rows.has(path) || !stats.isFile()) return false;
    return isRemoved(nameOf(path)) || (isLitter(nameOf(path)) && this.originOf(path, stats) === undefined);
  }

  /** Whether the bytes of some file must be read, although its stamp may be the same. */
  get hasDueRows(): boolean {
    for (const row of this.rows.values()) if (isDueForReading(row)) return true;
    return false;
  }

  /** By stats alone. */
  differsFrom(listing: Listing): boolean {
    let count = 0;
    for (const [path, stats] of listing) {
      if (this.ignores(path, stats)) continue;
      const row = this.rows.get(path);
      if (row?.stamp !== stampOf(stats)) return true;
      count++;
    }
    return count !== this.rows.size;
  }
}

export function isDueForReading({ doubtedSince }: Row): boolean {
  return doubtedSince !== undefined && Date.now() - doubtedSince > COARSEST_TICK_MS;
}

export function newRow(what: Pick<Row, 'path' | 'attributes' | 'kind' | 'content'>, stats: BigIntStats): Row {
  return {
    path: what.path,
    attributes: what.attributes,
    kind: what.kind,
    content: what.content,
    shown: attributesOf(stats),
    version: versionOf(stats),
    inode: String(stats.ino),
    birth: Number(stats.birthtimeNs),
    stamp: stampOf(stats),
    doubtedSince: what.kind === 'file' ? Date.now() : undefined,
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

export function areAlike(a: Attributes, b: Attributes): boolean {
  return a.mtime === b.mtime && a.uid === b.uid && a.gid === b.gid && a.mode === b.mode;
}

/** Leaves out the ctime, which moves when another link to the file is made or removed. */
export function isAsRecorded(row: Row | undefined, stats: BigIntStats): boolean {
  if (row?.kind === 'folder') return stats.isDirectory();
  return (
    row?.inode === String(stats.ino) && row.version === versionOf(stats) && areAlike(row.shown, attributesOf(stats))
  );
}

/** ext4 gives a removed file's number to the next new one, so the number alone proves nothing. */
function isSameInode(row: Row | undefined, stats: BigIntStats): boolean {
  if (row?.inode !== String(stats.ino)) return false;
  // APFS and HFS+ never do that, but they do move a birth time back to an earlier mtime.
  if (process.platform === 'darwin') return true;
  if (stats.birthtimeNs > 0 && Number(stats.birthtimeNs) <= row.birth) return true;
  // Where there is none, Node gives 0 or the ctime.
  const hasNoBirth = stats.birthtimeNs === 0n || stats.birthtimeNs === stats.ctimeNs;
  return hasNoBirth && row.version === versionOf(stats);
}

function versionOf({ size, mtimeNs }: BigIntStats): string {
  return `${size} ${mtimeNs}`;
}

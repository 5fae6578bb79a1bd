// Compares the folder with its manifest, and says what it holds in the archive's terms.

import type { BigIntStats } from 'node:fs';
import { folderOf, joinPath, nameOf } from '../../src/archive/paths.js';
import { refusal } from '../../src/archive/rules.js';
import { BufferSource, bytesOf, type Extent, wholeOf } from '../../src/bytes/source.js';
import { type ByteString, quote } from '../../src/bytes/text.js';
import { statDataOf } from '../../src/disk/closed-file.js';
import type { EntryKind, TrackedEntry } from '../../src/document/tree.js';
import { areAlike, withChangedFields } from '../../src/document/tree.js';
import type { Attributes } from '../../src/format/member.js';
import { withoutHiddenSetId } from '../../src/package/owners.js';
import type { Arrivals } from './arrivals.js';
import { digestOf } from './digest.js';
import { type Disk, DiskFile, type DiskPath, reading } from './disk.js';
import { attributesOf, isDueForReading, type Manifest, type ManifestEntry, newEntry } from './manifest.js';

/** Changed files are kept in memory up to this much in all, which spares a save from opening each several times. */
const KEPT_BYTES = 32 * 2 ** 20;
const WRITE_BITS = 0o222;

export class Status {
  readonly tree: TrackedEntry[];
  /** The manifest's entries, once all this is saved. */
  readonly entries = new Map<DiskPath, ManifestEntry>();
  readonly osMetadata: DiskPath[] = [];
  /** What is new or changed. */
  readonly edited: DiskPath[] = [];
  readonly hasChanges: boolean;
  private readonly takenPaths = new Map<ByteString, DiskPath>();
  private keptBytes = 0;

  /** `thorough` reads every file that is not sealed: a stat misses writes through a mapping, and some disks have no ctime. */
  constructor(
    private readonly disk: Disk,
    private readonly manifest: Manifest,
    arrivals: Arrivals,
    private readonly thorough: boolean,
  ) {
    const [known, added]: [TrackedEntry[], [DiskPath, BigIntStats, TrackedEntry][]] = [[], []];
    for (const [path, stats] of disk.list()) {
      if (manifest.ignores(path, stats)) {
        this.osMetadata.push(path);
        continue;
      }
      const tree = this.examine(path, stats);
      if (!tree.isUnchanged) this.edited.push(path);
      if (manifest.entries.has(path) || tree.origin !== undefined) known.push(tree);
      else added.push([path, stats, tree]);
    }
    this.tree = [...known, ...arrivals.sort(added).map(([, , tree]) => tree)];
    this.hasChanges = this.tree.length !== manifest.entries.size || this.edited.length > 0;
  }

  private examine(diskPath: DiskPath, stats: BigIntStats): TrackedEntry {
    const kind = kindOf(diskPath, stats);
    const here = this.manifest.entries.get(diskPath);
    const from = this.manifest.originOf(diskPath, stats);
    const origin = from === undefined ? undefined : this.manifest.entries.get(from);
    const before = [origin, here].find((entry) => entry?.kind === kind);
    const path = this.storedPath(diskPath, from);
    const attributes = storedAttributes(stats, before);

    const file = new DiskFile(this.disk, diskPath, stats);
    const hasSameStatData = before?.statData === statDataOf(stats);
    const isVouchedFor = hasSameStatData && (before.isSealed || (!this.thorough && !isDueForReading(before)));
    const data = kind === 'file' && !hasSameStatData ? this.keepIfSmall(wholeOf(file)) : wholeOf(file);
    let content = '';
    if (kind === 'symlink') content = reading(diskPath, () => this.disk.readLink(diskPath));
    if (kind === 'file') content = isVouchedFor ? before.content : digestOf(data);

    const isAsItWas = isVouchedFor && before.isSealed && before.path === path;
    const entry = isAsItWas ? before : newEntry({ path, attributes, kind, content }, file.stats);
    if (hasSameStatData) entry.racySince = !isVouchedFor && isDueForReading(before) ? undefined : before.racySince;
    this.entries.set(diskPath, entry);
    const common = {
      path,
      attributes,
      previous: before?.attributes,
      shown: this.withoutMaker(entry.shown),
      origin: origin?.kind === kind ? origin.path : undefined,
      // A change of what a folder holds moves both of its times.
      wasTouched: !hasSameStatData || (entry.ctime !== before.ctime && stats.ctimeNs !== stats.mtimeNs),
      hasSameData: content === before?.content,
      isUnchanged: here?.kind === kind && here.content === content && areAlike(here.attributes, attributes),
    };
    // A spread would copy it, which is slow enough to show.
    if (kind === 'file') return Object.assign(common, { kind, data, inode: `${stats.dev}:${stats.ino}` });
    return kind === 'symlink' ? Object.assign(common, { kind, target: content }) : Object.assign(common, { kind });
  }

  private withoutMaker({ mtime, uid, gid, mode }: Attributes): Attributes {
    const { maker } = this.manifest;
    return { mtime, uid: uid === maker?.uid ? 0 : uid, gid: gid === maker?.gid ? 0 : gid, mode };
  }

  private storedPath(diskPath: DiskPath, from: DiskPath | undefined): ByteString {
    if (diskPath === '') return '';
    const { storedNames } = this.manifest;
    // A safe name stays one when it moves to another folder.
    const carried = from !== undefined && nameOf(from) === nameOf(diskPath) ? storedNames.get(from) : undefined;
    if (carried !== undefined && !this.manifest.entries.has(diskPath)) storedNames.set(diskPath, carried);
    const path = joinPath(
      this.entries.get(folderOf(diskPath) as DiskPath)?.path ?? '',
      storedNames.get(diskPath) ?? nameOf(diskPath),
    );
    const rival = this.takenPaths.get(path);
    if (rival !== undefined) throw refusal('EEXIST', diskPath, `it and ${quote(rival)} both stand for ${quote(path)}`);
    this.takenPaths.set(path, diskPath);
    return path;
  }

  private keepIfSmall(data: Extent): Extent {
    if (this.keptBytes + data.size > KEPT_BYTES) return data;
    this.keptBytes += data.size;
    return wholeOf(new BufferSource(bytesOf(data)));
  }
}

function kindOf(path: DiskPath, stats: BigIntStats): EntryKind {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  if (stats.isSymbolicLink()) return 'symlink';
  throw refusal('EPERM', path, 'an archive holds no pipes, sockets or devices');
}

/** A field that the disk shows as it did keeps its stored value, which the disk may never have been able to show. */
function storedAttributes(stats: BigIntStats, before: ManifestEntry | undefined): Attributes {
  const now = attributesOf(stats);
  const edited = before ? withChangedFields(before.attributes, before.shown, now) : now;
  if (before && stats.isDirectory()) edited.mtime = before.attributes.mtime;
  if (before && stats.isFile()) edited.mode = withoutHiddenSetId(edited, before.attributes, now.mode);
  if (before?.shown.mode !== now.mode && process.platform === 'win32') edited.mode = modeOnWindows(stats, before);
  return edited;
}

/** All that Windows has of a mode is whether the file is read-only. */
function modeOnWindows(stats: BigIntStats, before: ManifestEntry | undefined): number {
  const mode = before?.attributes.mode ?? (stats.isDirectory() ? 0o755 : 0o644);
  return Number(stats.mode) & WRITE_BITS ? mode | 0o200 : mode & ~WRITE_BITS;
}

// Compares the folder with its ledger, and says what it holds in the archive's terms.
import type { BigIntStats } from 'node:fs';
import { folderOf, joinPath, nameOf } from '../../src/archive/paths.js';
import { refusal } from '../../src/archive/rules.js';
import { BufferSource, bytesOf, type Extent, wholeOf } from '../../src/bytes/source.js';
import { type ByteString, quote } from '../../src/bytes/text.js';
import type { Attributes } from '../../src/format/member.js';
import type { Arrivals } from './arrivals.js';
import { digestOf } from './blocks.js';
import type { Found } from './contents.js';
import { type Disk, DiskFile, type DiskPath, reading, stampOf } from './disk.js';
import { areAlike, attributesOf, isDueForReading, type Ledger, newRow, type Row } from './ledger.js';

/** Changed files are kept in memory up to this much in all, which spares a save from opening each several times. */
const KEPT_BYTES = 32 * 2 ** 20;
const WRITE_BITS = 0o222;

export class Survey {
  readonly found: Found[];
  /** The ledger's rows, once all this is saved. */
  readonly rows = new Map<DiskPath, Row>();
  readonly litter: DiskPath[] = [];
  /** What is new or changed. */
  readonly edited: DiskPath[] = [];
  readonly hasChanges: boolean;
  private readonly takenPaths = new Map<ByteString, DiskPath>();
  private keptBytes = 0;

  /** `thorough` reads every file: a stat misses writes through a mapping, and some disks have no ctime. */
  constructor(
    private readonly disk: Disk,
    private readonly ledger: Ledger,
    arrivals: Arrivals,
    private readonly thorough: boolean,
  ) {
    const [known, added]: [Found[], [DiskPath, BigIntStats, Found][]] = [[], []];
    for (const [path, stats] of disk.list()) {
      if (ledger.ignores(path, stats)) {
        this.litter.push(path);
        continue;
      }
      const found = this.examine(path, stats);
      if (!found.isUnchanged) this.edited.push(path);
      if (ledger.rows.has(path) || found.origin !== undefined) known.push(found);
      else added.push([path, stats, found]);
    }
    this.found = [...known, ...arrivals.sort(added).map(([, , found]) => found)];
    this.hasChanges = this.found.length !== ledger.rows.size || this.edited.length > 0;
  }

  private examine(diskPath: DiskPath, stats: BigIntStats): Found {
    const kind = kindOf(diskPath, stats);
    const here = this.ledger.rows.get(diskPath);
    const from = this.ledger.originOf(diskPath, stats);
    const origin = from === undefined ? undefined : this.ledger.rows.get(from);
    const before = [origin, here].find((row) => row?.kind === kind);
    const path = this.storedPath(diskPath, from);
    const attributes = storedAttributes(stats, before);

    const file = new DiskFile(this.disk, diskPath, stats);
    const hasSameStamp = before?.stamp === stampOf(stats);
    const isVouchedFor = hasSameStamp && !this.thorough && !isDueForReading(before);
    const data = kind === 'file' && !hasSameStamp ? this.keepIfSmall(wholeOf(file)) : wholeOf(file);
    let content = '';
    if (kind === 'symlink') content = reading(diskPath, () => this.disk.readLink(diskPath));
    if (kind === 'file') content = isVouchedFor ? before.content : digestOf(data);

    const row = newRow({ path, attributes, kind, content }, file.stats);
    if (hasSameStamp) row.doubtedSince = !isVouchedFor && isDueForReading(before) ? undefined : before.doubtedSince;
    this.rows.set(diskPath, row);
    const common = {
      path,
      attributes,
      previous: before?.attributes,
      origin: origin?.kind === kind ? origin.path : undefined,
      wasTouched: !hasSameStamp,
      hasSameData: content === before?.content,
      isUnchanged: here?.kind === kind && here.content === content && areAlike(here.attributes, attributes),
    };
    if (kind === 'file') return { ...common, kind, data, inode: `${stats.dev}:${stats.ino}` };
    return kind === 'symlink' ? { ...common, kind, target: content } : { ...common, kind };
  }

  private storedPath(diskPath: DiskPath, from: DiskPath | undefined): ByteString {
    if (diskPath === '') return '';
    const { storedNames } = this.ledger;
    // A safe name stays one when it moves to another folder.
    const carried = from !== undefined && nameOf(from) === nameOf(diskPath) ? storedNames.get(from) : undefined;
    if (carried !== undefined && !this.ledger.rows.has(diskPath)) storedNames.set(diskPath, carried);
    const path = joinPath(this.rows.get(folderOf(diskPath))?.path ?? '', storedNames.get(diskPath) ?? nameOf(diskPath));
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

function kindOf(path: DiskPath, stats: BigIntStats): Found['kind'] {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  if (stats.isSymbolicLink()) return 'symlink';
  throw refusal('EPERM', path, 'an archive holds no pipes, sockets or devices');
}

/** A field that the disk shows as it did keeps its stored value, which the disk may never have been able to show. */
function storedAttributes(stats: BigIntStats, before: Row | undefined): Attributes {
  const now = attributesOf(stats);
  const field = (name: keyof Attributes): number =>
    before && before.shown[name] === now[name] ? before.attributes[name] : now[name];
  const mtime = before && stats.isDirectory() ? before.attributes.mtime : field('mtime');
  const hasNewMode = before?.shown.mode !== now.mode;
  const mode = hasNewMode && process.platform === 'win32' ? modeOnWindows(stats, before) : field('mode');
  return { mtime, uid: field('uid'), gid: field('gid'), mode };
}

/** All that Windows has of a mode is whether the file is read-only. */
function modeOnWindows(stats: BigIntStats, before: Row | undefined): number {
  const mode = before?.attributes.mode ?? (stats.isDirectory() ? 0o755 : 0o644);
  return Number(stats.mode) & WRITE_BITS ? mode | 0o200 : mode & ~WRITE_BITS;
}

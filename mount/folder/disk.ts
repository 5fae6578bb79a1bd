// The real folder: what is in it, and how to read and remove that. No symlink in it is ever followed, and nothing
// that is mounted in it is entered: those files are not ours to store or to remove.

import fs, { type BigIntStats } from 'node:fs';
import { rmdir, unlink } from 'node:fs/promises';
import { sep } from 'node:path';
import { joinPath } from '../../src/archive/paths.js';
import { refusal } from '../../src/archive/rules.js';
import { type ByteString, escapeInvalid, quote, toText } from '../../src/bytes/text.js';
import { ClosedFile } from '../../src/disk/closed-file.js';
import { ArchiveError, bestEffort, codeOf, type ErrorCode, reasonOf } from '../../src/errors.js';
import { allMountpoints } from '../system/mount-table.js';

/** Where something lies in the folder, which is not its path in the archive if it needed a safe name. */
export type DiskPath = ByteString & { readonly brand: 'DiskPath' };

/** The folder itself. */
export const TOP = '' as DiskPath;

export function diskPathIn(folder: DiskPath, name: ByteString): DiskPath {
  return joinPath(folder, name) as ByteString as DiskPath;
}
/** All that a folder holds, each folder before what is in it. The folder itself is ''. */
export type DiskListing = Map<DiskPath, BigIntStats>;
type Test = (path: DiskPath, stats: BigIntStats) => boolean;

/** Freeing a file's blocks waits for the disk, and those waits can overlap. Where there are none, that only costs time. */
const REMOVALS_AT_ONCE = 16;
const SLOW_REMOVAL_MS = 0.5;
/** A busy machine makes the odd one slow too, so ten quick ones make up for one. */
const MAX_SLOW_REMOVALS = 3;
/** ext4, XFS and Btrfs, as statfs numbers them. */
const STAMPING_DISKS = [0xef53, 0x58465342, 0x9123683e];
const OWNER = { read: 0o400, all: 0o700 } as const;
/** A pipe that has taken a file's place must not hang us. Windows has neither flag. */
const READ_FLAGS = fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK;

export class Disk {
  private slowRemovals = 0;

  constructor(readonly root: string) {}

  /** Whether every write moves a file's times, even the first one through a mapping. On tmpfs that one does not. */
  get stampsEveryWrite(): boolean {
    return (
      process.platform === 'linux' && STAMPING_DISKS.includes(bestEffort(() => fs.statfsSync(this.root).type) ?? 0)
    );
  }

  /** Text where that is possible, since only then does Node lift Windows's limit on the length of a path. */
  pathOf(path: DiskPath): string | Buffer {
    if (path === '') return this.root;
    if (escapeInvalid(path) === path) return this.root + sep + toText(path);
    return Buffer.concat([Buffer.from(this.root + sep), Buffer.from(path, 'latin1')]);
  }

  stat(path: DiskPath): BigIntStats | undefined {
    return fs.lstatSync(this.pathOf(path), { bigint: true, throwIfNoEntry: false });
  }

  readLink(path: DiskPath): ByteString {
    return fs.readlinkSync(this.pathOf(path), 'latin1');
  }

  list(top = TOP): DiskListing {
    const listing: DiskListing = new Map();
    const isMounted = this.findMounts();
    const visit = (path: DiskPath): void => {
      const stats = reading(path, () => this.stat(path));
      if (!stats) return;
      if (isMounted(path, stats)) throw refusal('EPERM', path, 'something is mounted there');
      listing.set(path, stats);
      if (stats.isDirectory()) for (const child of reading(path, () => this.children(path))) visit(child);
    };
    visit(top);
    return listing;
  }

  /** Removes what `mayGo`, and returns what stays. */
  empty(mayGo: Test): Promise<DiskPath[]> {
    return this.emptyFolder(TOP, mayGo, this.findMounts());
  }

  /** Gives the owner these rights, if they lack any. */
  allow(path: DiskPath, { mode }: BigIntStats, rights: number): void {
    if (~Number(mode) & rights) bestEffort(() => fs.chmodSync(this.pathOf(path), Number(mode) | rights));
  }

  private async emptyFolder(folder: DiskPath, mayGo: Test, isMounted: Test): Promise<DiskPath[]> {
    const left: DiskPath[] = [];
    const remove = async (path: DiskPath): Promise<void> => {
      const stats = this.stat(path);
      if (stats && isMounted(path, stats)) return void left.push(path);
      const inside = stats?.isDirectory() ? await this.emptyFolder(path, mayGo, isMounted) : [];
      for (const each of inside) left.push(each);
      if (!stats || inside.length > 0) return;
      if (!mayGo(path, stats)) left.push(path);
      else if (stats.isDirectory()) await rmdir(this.pathOf(path));
      else if (!this.unlinkWhileQuick(path)) await unlink(this.pathOf(path));
    };
    let queue: DiskPath[] = [];
    bestEffort(() => {
      const stats = this.stat(folder);
      if (stats) this.allow(folder, stats, OWNER.all);
      if (stats?.isDirectory()) queue = this.children(folder);
    });
    const work = async (): Promise<void> => {
      while (queue.length > 0) {
        const path = queue.pop() as DiskPath;
        await remove(path).catch(() => left.push(path));
      }
    };
    await Promise.all(Array.from({ length: Math.min(REMOVALS_AT_ONCE, queue.length) }, work));
    return left.sort();
  }

  /** False, with nothing done, once removals have turned out to wait. On Windows they wait for scanners. */
  private unlinkWhileQuick(path: DiskPath): boolean {
    if (process.platform === 'win32' || this.slowRemovals >= MAX_SLOW_REMOVALS) return false;
    const started = performance.now();
    fs.unlinkSync(this.pathOf(path));
    this.slowRemovals = Math.max(0, this.slowRemovals + (performance.now() - started > SLOW_REMOVAL_MS ? 1 : -0.1));
    return true;
  }

  /** Only Linux's table tells of a bind mount from the same disk. Elsewhere the device is all that we have. */
  private findMounts(): Test {
    const inside = new Set([...allMountpoints()].filter((path) => path.startsWith(this.root + sep)));
    let device: bigint | undefined;
    return (path, stats) => {
      // Windows shows a mounted folder as a link, and its device numbers are not steady.
      if (path === '' || process.platform === 'win32') return false;
      if (inside.size > 0 && inside.has(String(this.pathOf(path)))) return true;
      device ??= this.stat(TOP)?.dev;
      return stats.isDirectory() && stats.dev !== device;
    };
  }

  private children(folder: DiskPath): DiskPath[] {
    return fs.readdirSync(this.pathOf(folder), 'latin1').map((name) => diskPathIn(folder, name));
  }
}

/** One version of a file in the folder. A read fails with EAGAIN if the file has changed. */
export class DiskFile extends ClosedFile {
  constructor(
    private readonly disk: Disk,
    private readonly diskPath: DiskPath,
    stats: BigIntStats,
  ) {
    super(disk.pathOf(diskPath), stats, () => stillChanging(diskPath));
  }

  override read(target: Buffer, position: number): void {
    reading(this.diskPath, () => super.read(target, position));
  }

  protected override open(): number {
    try {
      return fs.openSync(this.path, READ_FLAGS);
    } catch (error) {
      if (codeOf(error) !== 'EACCES' || Number(this.stats.mode) & OWNER.read) throw error;
    }
    // `chmod 000` is an edit like any other. Borrowing the right to read moves the ctime.
    this.disk.allow(this.diskPath, this.stats, OWNER.read);
    const fd = fs.openSync(this.path, READ_FLAGS);
    fs.fchmodSync(fd, Number(this.stats.mode));
    const stats = fs.fstatSync(fd, { bigint: true });
    if (stats.mtimeNs === this.stats.mtimeNs && stats.size === this.stats.size) this.stats = stats;
    return fd;
  }
}

function stillChanging(path: DiskPath): ArchiveError {
  return new ArchiveError('EAGAIN', `${quote(path)} is still being changed`);
}

export function reading<T>(path: DiskPath, work: () => T): T {
  try {
    return work();
  } catch (error) {
    const code = codeOf(error);
    if (code === undefined || error instanceof ArchiveError) throw error;
    if (code === 'ENOENT' || code === 'ENOTDIR') throw stillChanging(path);
    throw new ArchiveError(code as ErrorCode, `can't read ${quote(path || '.')}: ${reasonOf(error)}`);
  }
}

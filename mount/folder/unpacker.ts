// Makes the folder show a list of entries. It creates each exclusively, and only in a folder that it made itself, so
// no name or link can lead it outside. What is already right is left alone, for the programs that have it open.

import fs from 'node:fs';
import { folderOf, joinPath, nameOf } from '../../src/archive/paths.js';
import type { Extent } from '../../src/bytes/source.js';
import { type ByteString, quote } from '../../src/bytes/text.js';
import { writeFully } from '../../src/disk/archive-file.js';
import type { Stream, TreeEntry } from '../../src/document/tree.js';
import { areAlike } from '../../src/document/tree.js';
import { ArchiveError, bestEffort, codeOf, type ErrorCode, reasonOf } from '../../src/errors.js';
import { type Attributes, PERMISSION_BITS } from '../../src/format/member.js';
import { digestOf, digestWhile } from './digest.js';
import type { Disk, DiskPath } from './disk.js';
import { diskPathIn, TOP } from './disk.js';
import { createUnderSafeName, mayBeRespelled } from './disk-names.js';
import { isAsRecorded, type Manifest, type ManifestEntry, newEntry } from './manifest.js';

type Of<Kind> = Extract<TreeEntry, { kind: Kind }>;

/** Also under fakeroot, although Node then reads back the real owners and not those that we set. */
const IS_ROOT = process.getuid?.() === 0;

const { R_OK, W_OK, X_OK } = fs.constants;
/** The kernel's clock for files ticks at least this often. */
const TICK_MS = 10;

export interface UnpackOptions {
  readOnly: boolean;
  /** Called with the size of each chunk that is written. */
  advance(bytes: number): void | Promise<void>;
  /** Whether an entry is yet to come at this path, which a safe name must then leave free. */
  isExpected(path: ByteString): boolean;
}

export class Unpacker {
  private readonly diskPaths = new Map<ByteString, DiskPath>([['', TOP]]);
  /** What this run has unpacked or kept. */
  private readonly placed = new Set<ByteString>();
  private readonly folders = new Map<ByteString, Attributes>();
  /** The files that this run has written, and when. */
  private readonly written = new Map<ManifestEntry, number>();
  /** The modes that `open` gives as they are, whatever the umask. */
  private readonly plainModes = new Set<number>();
  private readonly plainFolder: Attributes = {
    mtime: Math.floor(Date.now() / 1000),
    uid: process.getuid?.() ?? 0,
    gid: process.getgid?.() ?? 0,
    mode: 0o755,
  };

  constructor(
    private readonly disk: Disk,
    private readonly manifest: Manifest,
    private readonly options: UnpackOptions,
  ) {
    for (const [diskPath, { path }] of manifest.entries) this.diskPaths.set(path, diskPath);
  }

  async add(wanted: TreeEntry): Promise<void> {
    const { path } = wanted;
    const isSafe = path === '' ? wanted.kind === 'folder' : !/(^|\/)\.{0,2}(\/|$)|\0/.test(path);
    if (!isSafe) throw new ArchiveError('ERR_DAMAGED', `${quote(path)} is no path inside the folder`);
    const { mtime, uid, gid, mode } = wanted.attributes;
    const attributes = { mtime, uid, gid, mode: mode & PERMISSION_BITS };
    try {
      if (wanted.kind === 'folder') this.addFolder(path, attributes);
      else if (wanted.kind === 'file') await this.addFile(path, attributes, wanted.data);
      else this.addLink({ ...wanted, attributes });
    } catch (error) {
      if (error instanceof ArchiveError || codeOf(error) === undefined) throw error;
      throw new ArchiveError(codeOf(error) as ErrorCode, `can't unpack ${quote(path)}: ${reasonOf(error)}`);
    }
    this.placed.add(path);
  }

  /** Removes what was not among the entries, and gives the folders their attributes. */
  finish(): void {
    this.folderAt('');
    for (const [path, diskPath] of this.diskPaths) if (!this.placed.has(path)) this.withdraw(diskPath);
    for (const [path, attributes] of this.folders) {
      const diskPath = this.diskPaths.get(path) as DiskPath;
      this.setFolderAttributes(diskPath, attributes);
      this.record(diskPath, { path, attributes, kind: 'folder', content: '' });
    }
    if ([...this.manifest.entries.keys()].some(mayBeRespelled)) this.manifest.learnSpellings(this.disk);
    this.seal();
  }

  /**
   * Nobody has mapped a file that we have just made, and the user's turn comes after its ctime's tick. So on a disk that
   * stamps every write, with times finer than a second, its stat data tells all.
   */
  private seal(): void {
    const latest = Date.now() - 2 * TICK_MS;
    for (const [entry, ctime] of this.disk.stampsEveryWrite ? this.written : []) {
      if (ctime < latest && ctime % 1000 !== 0) Object.assign(entry, { isSealed: true, racySince: undefined });
    }
  }

  private folderAt(path: ByteString): DiskPath {
    if (!this.folders.has(path)) {
      if (this.placed.has(path)) throw new ArchiveError('ERR_DAMAGED', `${quote(path)} holds files, but is no folder`);
      this.addFolder(path, this.entryAt(path)?.kind === 'folder' ? this.entryAt(path)?.attributes : undefined);
    }
    return this.diskPaths.get(path) as DiskPath;
  }

  private addFolder(path: ByteString, attributes = this.plainFolder): void {
    if (path !== '') this.folderAt(folderOf(path));
    const existing = this.diskPaths.get(path);
    const stats = existing === undefined ? undefined : this.disk.stat(existing);
    if (existing !== undefined && stats?.isDirectory()) this.disk.allow(existing, stats, 0o700);
    else {
      const diskPath = this.create(path, (at) => fs.mkdirSync(at, 0o700));
      const { uid, gid } = this.record(diskPath, { path, attributes, kind: 'folder', content: '' }).shown;
      this.manifest.maker ??= { uid, gid };
    }
    this.folders.set(path, attributes);
    this.placed.add(path);
  }

  private async addFile(path: ByteString, attributes: Attributes, data: Extent | Stream): Promise<void> {
    this.folderAt(folderOf(path));
    const entry = this.entryAt(path);
    const old = entry?.kind === 'file' ? this.diskPaths.get(path) : undefined;
    const isRight = (digest: () => string): boolean =>
      entry?.kind === 'file' && areAlike(entry.attributes, attributes) && entry.content === digest();
    if ('source' in data && isRight(() => digestOf(data))) return;

    const mode = this.modeOnDisk(attributes.mode & 0o400 ? attributes.mode : attributes.mode | 0o600);
    let fd = -1;
    const open = (at: fs.PathLike): void => {
      fd = fs.openSync(at, 'wx', mode & 0o200 ? mode & 0o755 : 0o600);
    };
    // A new version is written aside, so that no reader meets half of it.
    const written = this.create(old === undefined ? path : joinPath(folderOf(path), `.mount-ar-${process.pid}`), open);
    let content: string;
    try {
      try {
        content = await this.fill(fd, data);
        this.setAttributes(fd, attributes, mode);
      } finally {
        fs.closeSync(fd);
      }
      if (old !== undefined) {
        const stats = this.disk.stat(old);
        // An edit that came just now is the later change, and stands.
        if (isRight(() => content) || (stats && !isAsRecorded(entry, stats)))
          return fs.unlinkSync(this.disk.pathOf(written));
        // Windows replaces no read-only file.
        if (stats && process.platform === 'win32') this.disk.allow(old, stats, 0o200);
        fs.renameSync(this.disk.pathOf(written), this.disk.pathOf(old));
      }
    } catch (error) {
      bestEffort(() => fs.unlinkSync(this.disk.pathOf(written)));
      throw error;
    }
    this.record(old ?? written, { path, attributes, kind: 'file', content });
  }

  /** Returns the digest. */
  private fill(fd: number, data: Extent | Stream): Promise<string> {
    let position = 0;
    return digestWhile(data, (chunk) => {
      writeFully(fd, chunk, position);
      position += chunk.length;
      return this.options.advance(chunk.length);
    });
  }

  private setAttributes(fd: number, { mtime, uid, gid }: Attributes, mode: number): void {
    bestEffort(() => fs.futimesSync(fd, mtime, mtime));
    if (!this.plainModes.has(mode)) {
      if ((fs.fstatSync(fd).mode & PERMISSION_BITS) === mode) this.plainModes.add(mode);
      else bestEffort(() => fs.fchmodSync(fd, mode));
    }
    if (IS_ROOT && (uid !== 0 || gid !== 0)) bestEffort(() => fs.fchownSync(fd, uid, gid));
  }

  /** Root sees a folder as it is stored, unless that locks out a root with few privileges, as in some containers. */
  private setFolderAttributes(diskPath: DiskPath, attributes: Attributes): void {
    const onDisk = this.disk.pathOf(diskPath);
    const chmod = (mode: number): void => bestEffort(() => fs.chmodSync(onDisk, this.modeOnDisk(mode)));
    bestEffort(() => fs.utimesSync(onDisk, attributes.mtime, attributes.mtime));
    if (IS_ROOT && diskPath !== TOP) {
      chmod(attributes.mode);
      this.giveAway(diskPath, attributes);
      if (bestEffort(() => fs.accessSync(onDisk, R_OK | W_OK | X_OK) ?? true)) return;
      bestEffort(() => fs.lchownSync(onDisk, 0, 0));
    }
    // Like a FUSE mount, the folder lets no other user in. Members' modes may.
    chmod(diskPath === TOP ? 0o700 : attributes.mode | 0o700);
  }

  /** A folder that is kept from an earlier version may have another owner already. */
  private giveAway(diskPath: DiskPath, { uid, gid }: Attributes): void {
    const shown = this.manifest.entries.get(diskPath)?.shown;
    if (IS_ROOT && (uid !== 0 || gid !== 0 || shown?.uid || shown?.gid))
      bestEffort(() => fs.lchownSync(this.disk.pathOf(diskPath), uid, gid));
  }

  /** Setuid and its kin never reach the disk. */
  private modeOnDisk(mode: number): number {
    return mode & (this.options.readOnly ? 0o555 : 0o777);
  }

  private addLink({ path, attributes, kind, target }: Of<'symlink' | 'hardlink'>): void {
    if (kind === 'symlink') {
      const diskPath = this.create(path, (at) => fs.symlinkSync(Buffer.from(target, 'latin1'), at));
      bestEffort(() => fs.lutimesSync(this.disk.pathOf(diskPath), attributes.mtime, attributes.mtime));
      this.giveAway(diskPath, attributes);
      this.record(diskPath, { path, attributes, kind, content: target });
      return;
    }
    const file = this.placed.has(target) && target !== path ? this.entryAt(target) : undefined;
    if (file?.kind !== 'file') {
      throw new ArchiveError(
        'ERR_DAMAGED',
        `${quote(path)} is a hard link to ${quote(target)}, which is no earlier file`,
      );
    }
    const source = this.disk.pathOf(this.diskPaths.get(target) as DiskPath);
    const diskPath = this.create(path, (at) => fs.linkSync(source, at));
    this.record(diskPath, { ...file, path, attributes });
  }

  /** Removes what stood for `path`, and has `make` put something new there. */
  private create(path: ByteString, make: (at: fs.PathLike) => void): DiskPath {
    const folder = this.folderAt(folderOf(path));
    if (this.folders.has(path)) throw new ArchiveError('ERR_DAMAGED', `${quote(path)} is both a folder and a file`);
    const old = this.diskPaths.get(path);
    if (old !== undefined) this.withdraw(old);
    const isReserved = (name: ByteString): boolean => this.options.isExpected(joinPath(folderOf(path), name));
    const name = createUnderSafeName(nameOf(path), isReserved, (each) =>
      make(this.disk.pathOf(diskPathIn(folder, each))),
    );
    return diskPathIn(folder, name);
  }

  /** What the user has changed meanwhile stays, and then counts as new. */
  private withdraw(diskPath: DiskPath): void {
    const { entries } = this.manifest;
    const listing = [...this.disk.list(diskPath)];
    for (const [at, stats] of listing) if (stats.isDirectory()) this.disk.allow(at, stats, 0o700);
    for (const [at, stats] of listing.toReversed()) {
      const mayGo = isAsRecorded(entries.get(at), stats) || this.manifest.ignores(at, stats);
      if (mayGo) bestEffort(() => (stats.isDirectory() ? fs.rmdirSync : fs.unlinkSync)(this.disk.pathOf(at)));
    }
    for (const at of [diskPath, ...listing.map(([each]) => each)]) {
      this.diskPaths.delete(entries.get(at)?.path ?? '/');
      entries.delete(at);
    }
  }

  private record(diskPath: DiskPath, what: Parameters<typeof newEntry>[0]): ManifestEntry {
    const stats = fs.lstatSync(this.disk.pathOf(diskPath), { bigint: true });
    const entry = newEntry(what, stats);
    if (what.kind === 'file') this.written.set(entry, Number(stats.ctimeMs));
    this.manifest.enter(diskPath, entry);
    this.diskPaths.set(what.path, diskPath);
    return entry;
  }

  private entryAt(path: ByteString): ManifestEntry | undefined {
    const diskPath = this.diskPaths.get(path);
    return diskPath === undefined ? undefined : this.manifest.entries.get(diskPath);
  }
}

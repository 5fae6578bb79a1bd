// Everything that we override in memfs. It reaches into classes that memfs does not promise to keep, which is
// why package.json pins the version.
import { posix } from 'node:path';
import { createError, type FsEvent, filenameToSteps, type Link, Node, Superblock } from '@jsonjoy.com/fs-core';
import { Volume } from 'memfs';
import type { Rules } from '../archive/rules.js';
import { BufferSource, type Extent, wholeOf } from '../bytes/source.js';
import { type Attributes, PERMISSION_BITS } from '../format/member.js';

const UMASK = 0o022;
const DIRECTORY = 0o040000;
/** memfs declares its event types as a const enum, which can't be imported. */
const EVENT = { create: 0, move: 4 } as const;

/** The private fields that hold a node's data. */
interface NodeData {
  size: number;
  capacity: number;
}

export class ArchiveNode extends Node {
  /** Set while `buf` is shared with the archive or a saved member. A write copies it first. */
  private shared: Extent | undefined;

  constructor(
    ino: number,
    mode: number,
    private readonly rules: Rules,
  ) {
    super(ino, mode);
    this.chown(this.uid, this.gid);
  }

  /** Takes on a member's header and bytes, without a copy. */
  load({ mtime, uid, gid, mode }: Attributes, data: Extent, bytes: Buffer): void {
    this.buf = bytes;
    Object.assign(this, { size: bytes.length, capacity: bytes.length } satisfies NodeData);
    this.shared = data;
    this.perm = mode & PERMISSION_BITS;
    this.uid = uid;
    this.gid = gid;
    this.mtime = new Date(mtime * 1000);
    this.atime = this.btime = this.ctime = this.mtime;
  }

  get attributes(): Attributes {
    return { mtime: this.rules.fitTime(this.mtime.getTime() / 1000), uid: this.uid, gid: this.gid, mode: this.mode };
  }

  /** The bytes as they are now. Later writes leave them alone. */
  snapshot(): Extent {
    this.shared ??= wholeOf(new BufferSource(this.buf.subarray(0, this.getSize())));
    return this.shared;
  }

  override write(...args: Parameters<Node['write']>): number {
    this.unshare();
    return super.write(...args);
  }

  override truncate(length = 0): void {
    if (length > 0) this.unshare();
    super.truncate(length);
  }

  /** memfs calls this after every change to the data. */
  override touch(): void {
    this.shared = undefined;
    super.touch();
  }

  /** memfs would reset mtime. */
  override chmod(mode: number): void {
    this.perm = mode & PERMISSION_BITS;
    this.changes.emit(['modify']);
  }

  /** memfs would reset mtime, and store -1, which means "leave". */
  override chown(uid: number, gid: number): void {
    if (uid >>> 0 !== 0xffffffff) this.uid = this.rules.fitId(uid);
    if (gid >>> 0 !== 0xffffffff) this.gid = this.rules.fitId(gid);
    this.changes.emit(['modify']);
  }

  // Owners in headers are data, not access control. memfs would deny even root a file with a foreign uid.
  override canRead(): boolean {
    return true;
  }

  override canWrite(): boolean {
    return true;
  }

  override canExecute(): boolean {
    return this.isDirectory() || (this.perm & 0o111) !== 0;
  }

  private unshare(): void {
    if (!this.shared) return;
    this.buf = Buffer.from(this.buf.subarray(0, this.getSize()));
    Object.assign(this, { size: this.buf.length, capacity: this.buf.length } satisfies NodeData);
    this.shared = undefined;
  }
}

export class ArchiveSuperblock extends Superblock {
  /** Undefined while the base class makes the root. */
  private readonly rules: Rules | undefined;

  constructor(rules: Rules) {
    // Relative paths start at the archive's root, not at the real working directory.
    super({ process: { cwd: () => '/', platform: 'linux', env: {}, emitWarning: process.emitWarning } });
    this.rules = rules;
    this.reset();
    const rename = this.rename;
    Object.assign(this, { rename: (from: string, to: string) => this.renameAsPosix(from, to, rename) });
  }

  override reset(): void {
    super.reset();
    this.root.getNode().nlink = 2;
  }

  /** memfs knows no umask, so its files would be stored as 0666. */
  override createNode(mode: number): Node {
    const { ino } = super.createNode(mode);
    if (this.rules) this.inodes[ino] = new ArchiveNode(ino, mode & ~UMASK, this.rules);
    return this.inodes[ino] as Node;
  }

  /** The folder at `steps`, made if it is missing. */
  folderAt(steps: readonly string[]): Link {
    const step = (link: Link, name: string): Link =>
      link.children.get(name) ?? link.createChild(name, this.createNode(DIRECTORY | 0o777));
    return steps.reduce(step, this.root);
  }

  /** Calls back with each file or folder that is created or moved. */
  onArrival(listener: (link: Link) => void): void {
    this.changes.listen((event: FsEvent) => {
      const type: number = event.type;
      if (type === EVENT.create || type === EVENT.move) listener(event.link);
    });
  }

  /** memfs lets a rename replace a full folder, or move one into itself. Either would drop members in silence. */
  private renameAsPosix(from: string, to: string, rename: (from: string, to: string) => void): void {
    const [source, target] = [this.getResolvedLink(from), this.getLink(filenameToSteps(to, '/'))];
    if (source && source === target) return;
    const isFolder = source?.getNode().isDirectory();
    const fail = (code: string): Error => createError(code, 'rename', from, to);
    if (source && isFolder && posix.resolve('/', to).startsWith(`${source.getPath()}/`)) throw fail('EINVAL');
    if (source && target) {
      if (isFolder !== target.getNode().isDirectory()) throw fail(isFolder ? 'ENOTDIR' : 'EISDIR');
      if (childrenOf(target).length > 0) throw fail('ENOTEMPTY');
      // Left in place, it would stay in its folder's count, and that could never be removed.
      this.deleteLink(target);
    }
    rename(from, to);
  }
}

/** The private method behind every form of readdir. */
interface Lister {
  _readdir(path: string, options: { recursive?: boolean; withFileTypes?: boolean }): unknown[];
}

export function createVolume(core: ArchiveSuperblock): Volume {
  const vol = new Volume(core);
  const lister = vol as unknown as Lister;
  const readdir = lister._readdir;
  // memfs makes the names of a recursive listing relative only for a plain absolute path below the root.
  lister._readdir = (path, options) => {
    if (!options.recursive || options.withFileTypes) return readdir(path, options);
    return readdir(posix.resolve('/', path), options).map((name) => String(name).replace(/^\//, ''));
  };
  return vol;
}

export function childrenOf(link: Link): Link[] {
  const children: Link[] = [];
  for (const [name, child] of link.children) if (child && name !== '.' && name !== '..') children.push(child);
  return children;
}

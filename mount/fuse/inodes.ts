import { constants } from 'node:fs';
import { joinPath, type MemberPath } from '../../src/archive/paths.js';
import type { Slot } from '../../src/archive/slots.js';
import { type Extent, wholeOf } from '../../src/bytes/source.js';
import type { ByteString } from '../../src/bytes/text.js';
import { type Attributes, fileModeOf, type Member } from '../../src/format/member.js';
import { DirtyState } from './files/dirty-state.js';
import type { WriteBuffer } from './files/write-buffer.js';

export const ROOT_ID = 1;
export const SETUID = 0o4000;
export const SETGID = 0o2000;
let lastId = ROOT_ID;

export interface Time {
  seconds: number;
  nanoseconds: number;
}

export function now(): Time {
  const milliseconds = Date.now();
  return { seconds: Math.floor(milliseconds / 1000), nanoseconds: (milliseconds % 1000) * 1e6 };
}

/** Anything that has a name in the mount. Ids are never reused. */
export abstract class Inode implements Attributes {
  /** Undefined once it is unlinked. */
  parent: Folder | undefined = undefined;
  name: ByteString = '';
  mode: number;
  uid: number;
  gid: number;
  mtime: number;
  /** No header holds this, but `make` needs it to order what happens within one second of a mount's life. */
  mtimeNanoseconds = 0;
  /** No header holds these two. While they are undefined, they show as mtime. */
  ctime: Time | undefined = undefined;
  atime: Time | undefined = undefined;
  openCount = 0;
  /** It lost its name to an outside change or an undo, so edits to it could go nowhere. */
  isStale = false;

  constructor(
    { mode, uid, gid, mtime }: Attributes,
    readonly id = ++lastId,
  ) {
    this.mode = mode;
    this.uid = uid;
    this.gid = gid;
    this.mtime = mtime;
  }

  abstract get size(): number;

  /** Part of `.ar`, which edits to other files change. No one may cache its name or attributes. */
  get isDerived(): boolean {
    return this.parent?.isDerived ?? false;
  }

  get isLinked(): boolean {
    return this.parent !== undefined || this.id === ROOT_ID;
  }

  get linkCount(): number {
    return Number(this.isLinked);
  }

  get path(): MemberPath {
    return joinPath(this.parent?.path ?? '', this.name);
  }

  setMtime({ seconds, nanoseconds }: Time): void {
    this.atime ??= { seconds: this.mtime, nanoseconds: this.mtimeNanoseconds };
    this.mtime = seconds;
    // Without the trunc V8 may hold this as a float, and storing one makes it convert every inode.
    this.mtimeNanoseconds = Math.trunc(nanoseconds);
  }

  touch(): void {
    this.ctime = now();
    this.setMtime(this.ctime);
  }
}

export class Folder extends Inode {
  private readonly children = new Map<ByteString, Inode>();
  private subfolders = 0;

  constructor(attributes: Attributes, id?: number) {
    super({ ...attributes, mode: constants.S_IFDIR | attributes.mode }, id);
  }

  get size(): number {
    return 4096;
  }

  override get linkCount(): number {
    return this.isLinked ? 2 + this.subfolders : 0;
  }

  get isEmpty(): boolean {
    return this.children.size === 0;
  }

  child(name: ByteString): Inode | undefined {
    return this.children.get(name);
  }

  names(): ByteString[] {
    return [...this.children.keys()];
  }

  /** Everything below it, each folder before what it holds. */
  descendants(found: Inode[] = []): Inode[] {
    for (const child of this.children.values()) {
      found.push(child);
      if (child instanceof Folder) child.descendants(found);
    }
    return found;
  }

  attach(name: ByteString, node: Inode): void {
    this.children.set(name, node);
    node.parent = this;
    node.name = name;
    if (node instanceof Folder) this.subfolders++;
  }

  detach(node: Inode): void {
    this.children.delete(node.name);
    node.parent = undefined;
    if (node instanceof Folder) this.subfolders--;
  }
}

/** A member, or a file that is on its way to being one. */
export class FileNode extends Inode {
  /** Its version in the archive, or at the next save. A new file has none before its first close. */
  member: Member | undefined;
  /** Writes that `member` does not have yet. */
  buffer: WriteBuffer | undefined = undefined;
  private progress: DirtyState | undefined = undefined;

  constructor(
    public slot: Slot,
    attributes: Attributes,
    member?: Member,
  ) {
    super(attributes);
    this.mode = fileModeOf(attributes);
    this.member = member;
  }

  get size(): number {
    return this.buffer?.size ?? this.member?.size ?? 0;
  }

  get data(): Extent | undefined {
    return this.buffer ? wholeOf(this.buffer) : this.member;
  }

  /** Its member, if that is what it shows and lies in an archive file, where bytes never change. */
  get storedMember(): Member | undefined {
    return !this.buffer && this.member?.intact ? this.member : undefined;
  }

  /** Made on demand, since most members are never edited. */
  get dirty(): DirtyState {
    this.progress ??= new DirtyState();
    return this.progress;
  }

  get hasPendingChanges(): boolean {
    return this.progress !== undefined && this.progress.state !== 'stored';
  }

  /** Takes on the attributes that its member has. Says whether any was different. */
  showStoredAttributes(): boolean {
    const { member } = this;
    if (!member) return false;
    const { mtime, uid, gid } = member;
    const mode = fileModeOf(member);
    const differs = this.mtime !== mtime || this.uid !== uid || this.gid !== gid || this.mode !== mode;
    if (this.mtime !== mtime) this.mtimeNanoseconds = 0;
    Object.assign(this, { mtime, uid, gid, mode });
    return differs;
  }
}

export class Symlink extends Inode {
  constructor(
    attributes: Attributes,
    readonly target: ByteString,
  ) {
    super(attributes);
    this.mode = constants.S_IFLNK | 0o777;
  }

  get size(): number {
    return this.target.length;
  }
}

/** A read-only file whose text we made. Other text is another inode, so the kernel may cache it. */
export class GeneratedFile extends Inode {
  constructor(
    attributes: Attributes,
    readonly data: Extent,
  ) {
    super({ ...attributes, mode: constants.S_IFREG | 0o444 });
  }

  get size(): number {
    return this.data.size;
  }
}

/** Whose request it is. */
export interface Caller {
  uid: number;
  gid: number;
}

/** The owner to show for one that a header has. */
export interface Owners {
  uid(stored: number): number;
  gid(stored: number): number;
}

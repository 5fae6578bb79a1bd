import { constants, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { joinPath } from '../../src/archive/paths.js';
import { refusal } from '../../src/archive/rules.js';
import { type ByteString, quote } from '../../src/bytes/text.js';
import type { Progress } from '../../src/disk/atomic-save.js';
import { reasonOf } from '../../src/errors.js';
import { LIMITS } from '../../src/limits.js';
import { Errno, errnoFor } from './errno.js';
import { type Handle, isForWriting } from './handles.js';
import { Folder, type Inode, Symlink } from './inodes.js';
import { Namespace } from './namespace.js';
import { type AttributeChanges, OpenFiles } from './open-files.js';
import type { Caller, FilesystemOptions } from './options.js';
import { OutsideChanges } from './outside-changes.js';
import { Saver } from './saver.js';
import { Store } from './store.js';
import { SymbolView, VIEW_NAME } from './symbol-view.js';
import { Tree } from './tree.js';

export const BLOCK_BYTES = 4096;
const MAX_FOLDERS_LOGGED = 5;

export interface Usage {
  blocks: number;
  freeBlocks: number;
  files: number;
  freeFiles: number;
}

/** One archive as a POSIX file system: all that a driver talks to. Failures are thrown with an errno `code`. */
export class Filesystem {
  readonly tree: Tree;
  readonly files: OpenFiles;
  readonly view: SymbolView;
  readonly outside: OutsideChanges;
  private readonly store: Store;
  private readonly saver: Saver;
  private readonly names: Namespace;

  /** `path` is the archive's real path. */
  constructor(
    readonly path: string,
    readonly options: FilesystemOptions,
  ) {
    this.store = new Store(path, options);
    const mtime = Math.max(0, Math.floor(this.store.file.stats.mtimeMs / 1000));
    this.tree = new Tree({ mode: 0o755, uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0, mtime });
    this.tree.load(this.store.archive, path);
    this.saver = new Saver(this.store, this.tree, options);
    this.outside = new OutsideChanges(this.store, this.tree, this.saver, () => this.files, options);
    this.files = new OpenFiles(this.store, this.tree, this.saver, this.outside);
    this.names = new Namespace(this.store, this.tree, this.saver);
    this.view = new SymbolView(this.store, this.tree, this.saver, options);
  }

  get archive(): Store['archive'] {
    return this.store.archive;
  }

  lookup(parent: Folder, name: ByteString): Inode | undefined {
    if (name.length > LIMITS.partBytes) throw new Errno('ENAMETOOLONG');
    return parent.child(name) ?? (parent === this.tree.root && name === VIEW_NAME ? this.view.folder : undefined);
  }

  readLink(node: Inode): ByteString {
    if (!(node instanceof Symlink)) throw new Errno('EINVAL');
    return node.target;
  }

  /** Owners and modes in headers are data, not access control. Only what nobody could do is refused. */
  access(node: Inode, mask: number): void {
    if (mask & constants.W_OK) this.requireWritable(node);
    if (mask & constants.X_OK && !(node instanceof Folder) && !(node.mode & 0o111)) throw new Errno('EACCES');
  }

  open(node: Inode, flags: number): Handle {
    const writable = isForWriting(flags);
    const truncate = (flags & constants.O_TRUNC) !== 0;
    if (writable || truncate) this.beginEdit(node);
    else this.outside.followIfDue();
    // On ESTALE the kernel looks the path up again, and so finds the file's successor.
    this.files.requireCurrent(node);
    return this.files.open(node, writable, truncate);
  }

  create(parent: Folder, name: ByteString, mode: number, caller: Caller): Handle {
    this.beginEditIn(parent);
    return this.files.open(this.names.createFile(parent, name, mode, caller), true, true);
  }

  /** Only a regular file can be made, and then it is as if it was created and closed. */
  makeNode(parent: Folder, name: ByteString, mode: number, caller: Caller): Inode {
    if ((mode & constants.S_IFMT) !== constants.S_IFREG) this.refuseSpecialFile(parent, name);
    const handle = this.create(parent, name, mode, caller);
    this.files.release(handle);
    return handle.node;
  }

  refuseSpecialFile(parent: Folder, name: ByteString): never {
    this.requireWritable(parent);
    throw refusal('EPERM', joinPath(parent.path, name), 'an archive holds no links, pipes, sockets or devices');
  }

  makeFolder(parent: Folder, name: ByteString, mode: number, caller: Caller): Folder {
    this.beginEditIn(parent);
    return this.names.makeFolder(parent, name, mode, caller);
  }

  unlink(parent: Folder, name: ByteString): void {
    this.beginEditIn(parent, name);
    this.names.unlink(parent, name);
  }

  removeFolder(parent: Folder, name: ByteString): void {
    this.beginEditIn(parent, name);
    this.names.removeFolder(parent, name);
  }

  rename(from: Folder, fromName: ByteString, to: Folder, toName: ByteString, mayReplace = true): void {
    this.beginEditIn(from, fromName);
    this.beginEditIn(to, toName);
    this.names.rename(from, fromName, to, toName, mayReplace);
  }

  setAttributes(node: Inode, changes: AttributeChanges): void {
    this.beginEdit(node);
    this.files.setAttributes(node, changes);
  }

  syncFolder(): void {
    this.saver.fsync();
  }

  /** Used space is the archive's size, and free space is what its disk has left. */
  usage(): Usage {
    const { bavail, bsize } = statfsSync(dirname(this.path));
    const freeBlocks = this.options.readOnly ? 0 : Math.floor((bavail * bsize) / BLOCK_BYTES);
    const files = this.archive.parsed.capacity.members;
    const blocks = Math.ceil(this.store.file.size / BLOCK_BYTES) + freeBlocks;
    return { blocks, freeBlocks, files, freeFiles: Math.max(0, files - this.tree.files.size) };
  }

  /** Writes what `-o async` or a command has gathered. On failure it all stays in the mount. */
  save(progress?: Progress): void {
    this.outside.follow();
    this.saver.flush(progress);
  }

  /**
   * Ends the mount's life, and returns a sentence for each edit that did not reach the archive.
   * `filesWereClosed` is false when the server leaves while programs may be in the middle of writing.
   */
  finish(filesWereClosed: boolean, progress?: Progress): string[] {
    if (filesWereClosed) this.files.releaseAll((error) => errnoFor(error, this.options.log));
    try {
      this.save(progress);
      if (this.files.uncommitted.length > 0) this.outside.rescue('files were still open for writing');
    } catch (error) {
      this.outside.rescue(`can't save: ${reasonOf(error)}`);
    }
    const empty = this.tree.emptyFolders().filter((folder) => !this.archive.architectures.includes(folder.path));
    if (empty.length > 0) {
      const names = empty.slice(0, MAX_FOLDERS_LOGGED).map((folder) => quote(folder.path));
      this.options.log(`an archive holds no empty folders, so ${empty.length} will not come back: ${names.join(', ')}`);
    }
    return this.saver.losses;
  }

  /** Ends a command's mount with nothing saved. If it was `cutShort`, the edits may yet be wanted. */
  abandon(cutShort: boolean): string[] {
    if (!this.saver.hasUnsavedChanges) return [];
    if (cutShort) this.outside.rescue('the mount ended before its command did');
    else this.options.log('the command did not succeed, so its edits were not saved');
    return cutShort ? this.saver.losses : [];
  }

  private requireWritable(node: Inode): void {
    if (this.options.readOnly || node.isDerived) throw new Errno('EROFS');
    // Only after an outside change: an archive that starts out so is mounted read-only.
    this.archive.requireWritable();
  }

  private beginEdit(node: Inode): void {
    this.outside.follow();
    this.requireWritable(node);
    // Refused now, a redirection fails in the shell. Refused at its close, it would not.
    if (this.outside.failure) throw new Errno('ESTALE');
  }

  private beginEditIn(parent: Folder, name?: ByteString): void {
    this.beginEdit((name !== undefined && this.lookup(parent, name)) || parent);
    if (!parent.isLinked) throw new Errno('ENOENT');
  }
}

import { constants, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import { joinPath } from '../../src/archive/paths.js';
import { refusal } from '../../src/archive/rules.js';
import { type ByteString, quote } from '../../src/bytes/text.js';
import type { Progress } from '../../src/disk/atomic-save.js';
import { reasonOf } from '../../src/errors.js';
import { LIMITS } from '../../src/limits.js';
import { OutsideChanges } from '../saving/outside-changes.js';
import { Saver } from '../saving/saver.js';
import { Store } from '../saving/store.js';
import { describeFolders, isUsualMode, listNames } from '../saving/wording.js';
import { trueIdentity } from '../system/identity.js';
import { Committer } from './committer.js';
import { type Handle, Handles, isForWriting } from './contents/handles.js';
import { type AttributeChanges, OpenFiles } from './contents/open-files.js';
import { Spools } from './contents/spools.js';
import { Errno } from './errno.js';
import { Folder, type Inode, Symlink } from './inodes.js';
import { Namespace } from './names/namespace.js';
import { Tree } from './names/tree.js';
import type { Caller, FilesystemOptions } from './options.js';
import { createOwners, type Owners } from './owners.js';
import { TreeFace } from './tree-face.js';
import { VIEW_NAME, View } from './view/view.js';

export const BLOCK_BYTES = 4096;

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
  readonly owners: Owners;
  readonly outside: OutsideChanges;
  private readonly store: Store;
  private readonly saver: Saver;
  private readonly committer: Committer;
  private readonly names: Namespace;
  private readonly view: View;

  /** `path` is the archive's real path. */
  constructor(
    readonly path: string,
    readonly options: FilesystemOptions,
  ) {
    const store = new Store(path, options, (cause) =>
      options.log(`${VIEW_NAME}/original no longer shows the archive as it was mounted: ${cause}`),
    );
    const mtime = Math.max(0, Math.floor(store.file.stats.mtimeMs / 1000));
    const tree = new Tree({ ...trueIdentity(), mode: 0o755, mtime });
    tree.load(store.archive, path);
    const [handles, spools] = [new Handles(), new Spools(path)];
    const face = new TreeFace(store, tree, handles, spools, options);
    this.store = store;
    this.tree = tree;
    this.owners = createOwners(options);
    this.saver = new Saver(store, face, options);
    this.outside = new OutsideChanges(store, face, this.saver, options.log);
    this.committer = new Committer(store, tree, face, this.saver, this.outside, options.log);
    this.files = new OpenFiles(store, tree, handles, spools, this.saver, this.committer, options.log);
    this.names = new Namespace(store, tree, this.saver, this.committer);
    this.view = new View(store, tree, this.saver, options.utf8Only);
  }

  get archive(): Store['archive'] {
    return this.store.archive;
  }

  lookup(parent: Folder, name: ByteString): Inode | undefined {
    if (name.length > LIMITS.partBytes) throw new Errno('ENAMETOOLONG');
    requireCurrent(parent);
    return parent.child(name) ?? (parent === this.tree.root && name === VIEW_NAME ? this.view : undefined);
  }

  readLink(node: Inode): ByteString {
    if (!(node instanceof Symlink)) throw new Errno('EINVAL');
    requireCurrent(node);
    return node.target;
  }

  /** Owners and modes in headers are data, not access control. Only what nobody could do is refused. */
  access(node: Inode, mask: number): void {
    requireCurrent(node);
    if (mask & constants.W_OK) this.requireWritable(node);
    if (mask & constants.X_OK && !(node instanceof Folder) && !(node.mode & 0o111)) throw new Errno('EACCES');
  }

  open(node: Inode, flags: number): Handle {
    if (isForWriting(flags)) this.beginEdit(node);
    else this.outside.followIfDue();
    requireCurrent(node);
    return this.files.open(node, flags);
  }

  create(parent: Folder, name: ByteString, flags: number, mode: number, caller: Caller): Handle {
    this.beginNaming(parent);
    return this.files.openNew(this.names.createFile(parent, name, mode, caller), flags);
  }

  /** Only a regular file can be made, and then it is as if it was created and closed. */
  makeNode(parent: Folder, name: ByteString, mode: number, caller: Caller): Inode {
    if ((mode & constants.S_IFMT) !== constants.S_IFREG) this.refuseSpecialFile(parent, name);
    const handle = this.create(parent, name, constants.O_WRONLY, mode, caller);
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
    this.beginNaming(from, fromName);
    this.beginEditIn(to, toName);
    this.names.rename(from, fromName, to, toName, mayReplace);
  }

  setAttributes(node: Inode, changes: AttributeChanges, handle?: Handle): void {
    this.beginEdit(node);
    requireCurrent(node);
    this.files.setAttributes(node, changes, handle);
  }

  syncFolder(): void {
    this.committer.keepScratch();
    this.saver.fsync();
  }

  /** The kernel has no way left to reach the node. */
  forget(node: Inode): void {
    if (!node.isLinked && !node.isStale) this.committer.dropped(node.size);
  }

  /** Pages of a mapping came back for a file that is stale. No call is left to fail, so it is reported at the end. */
  noteLostStores({ name }: Inode): void {
    const message = `stores into a mapping of ${quote(name)} came after it was replaced, and are lost`;
    if (!this.saver.losses.includes(message)) this.saver.noteLoss(message);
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

  get losses(): readonly string[] {
    return this.saver.losses;
  }

  setPolicy(policy: 'write-through' | 'async', progress?: Progress): void {
    this.outside.follow();
    this.saver.setPolicy(policy, progress);
  }

  /**
   * Ends the mount's life, and returns a sentence for each edit that did not reach the archive. A file that is still
   * open was not finished, however the mount ended.
   */
  finish(progress?: Progress): string[] {
    this.committer.keepScratch();
    try {
      this.save(progress);
      const unfinished = this.tree.pending.map(({ path }) => path);
      if (unfinished.length > 0)
        this.saver.rescue(`the writing of ${listNames(unfinished)} was not finished, so only the rest was saved`);
    } catch (error) {
      this.saver.rescue(`can't save: ${reasonOf(error)}`);
    }
    const unseen = this.files.mappable.filter((file) => file.isLinked && !file.hasPendingChanges);
    if (unseen.length > 0) {
      const names = listNames(unseen.map(({ path }) => path));
      this.saver.noteLoss(`a program still had ${names} open, and anything that it stored into a mapping is lost`);
    }
    return this.saver.losses;
  }

  /** After `finish`: what the user should know, although every edit was saved. */
  warnings(): string[] {
    const { folderAttributes: usual } = this.tree;
    const folders = this.tree.folders();
    const empty = folders.filter(({ isEmpty, path }) => isEmpty && !this.archive.architectures.includes(path));
    const altered = folders.filter(
      ({ isEmpty, mode, uid, gid }) => !isEmpty && (uid !== usual.uid || gid !== usual.gid || !isUsualMode(mode)),
    );
    const paths = (some: Folder[]): ByteString[] => some.map(({ path }) => path);
    return [...this.saver.lastWarnings(), ...describeFolders(paths(empty), paths(altered))];
  }

  /** Ends a command's mount with nothing saved. If it was `cutShort`, the edits may yet be wanted. */
  abandon(cutShort: boolean): string[] {
    if (!this.saver.hasUnsavedChanges && this.tree.pending.length === 0) return [];
    if (cutShort) this.saver.rescue('the mount ended before its command did');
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

  /** The kernel chose this request by the names that it knew, so after an outside change it must choose again. */
  private beginNaming(parent: Folder, name?: ByteString): void {
    const { archive } = this;
    this.beginEditIn(parent, name);
    if (this.archive !== archive) throw new Errno('ESTALE');
  }
}

/** On ESTALE the kernel looks the path up again, and so finds the node's successor. */
function requireCurrent(node: Inode): void {
  if (node.isStale) throw new Errno('ESTALE');
}

import { constants, statfsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Archive, ArchiveOptions } from '../../src/archive/archive.js';
import { joinPath } from '../../src/archive/paths.js';
import { refusal } from '../../src/archive/rules.js';
import { type ByteString, quote } from '../../src/bytes/text.js';
import { ArchiveEditor } from '../../src/document/archive-editor.js';
import { folderCaveats } from '../../src/document/caveats.js';
import type { Document } from '../../src/document/document.js';
import { reasonOf } from '../../src/errors.js';
import { LIMITS } from '../../src/limits.js';
import type { Progress } from '../../src/reporting.js';
import { listNames } from '../../src/reporting.js';
import { idMapper, trueIdentity } from '../system/identity.js';
import { Errno } from './errno.js';
import { type Handle, isForWriting } from './files/handles.js';
import { type AttributeChanges, describeWithheld, OpenFiles } from './files/open-files.js';
import { Staging } from './files/staging.js';
import type { Caller, Owners } from './inodes.js';
import { Folder, type Inode, Symlink } from './inodes.js';
import { Namespace } from './names/namespace.js';
import { Tree } from './names/tree.js';
import type { SyncOptions } from './sync.js';
import { TreeSync } from './sync.js';
import { VIEW_NAME, ViewFolder } from './view/view.js';

export const BLOCK_BYTES = 4096;

export interface FilesystemOptions extends SyncOptions, ArchiveOptions {
  /** The format of an archive that is still empty. */
  format?: string | undefined;
  /** Show these as the owner of everything. */
  uid?: number | undefined;
  gid?: number | undefined;
}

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
  readonly sync: TreeSync;
  private readonly staging: Staging;
  private readonly names: Namespace;
  private readonly view: ViewFolder;

  constructor(
    document: Document,
    readonly options: FilesystemOptions,
  ) {
    const { uid, gid, log, utf8Only = false } = options;
    const editor = new ArchiveEditor(document, {
      ...options,
      warn: log,
      savesEachStep: () => options.policy === 'write-through',
    });
    const mtime = Math.max(0, Math.floor(document.file.stats.mtimeMs / 1000));
    this.tree = new Tree({ ...trueIdentity(), mode: 0o755, mtime });
    this.owners = {
      uid: uid === undefined ? rememberingLast(idMapper('uid')) : () => uid,
      gid: gid === undefined ? rememberingLast(idMapper('gid')) : () => gid,
    };
    this.sync = new TreeSync(editor, this.tree, options);
    this.staging = new Staging(this.sync);
    this.files = new OpenFiles(this.sync, this.staging);
    this.names = new Namespace(this.sync, this.staging);
    this.view = new ViewFolder(this.sync, utf8Only);
  }

  get archive(): Archive {
    return this.sync.archive;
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
    else this.sync.reloadIfDue();
    requireCurrent(node);
    return this.files.open(node, flags);
  }

  create(parent: Folder, name: ByteString, flags: number, mode: number, caller: Caller, umask = 0): Handle {
    this.beginNaming(parent);
    return this.files.openNew(this.names.createFile(parent, name, mode & ~umask, caller), flags, mode);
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

  /** Makes the file at least this long. Room on the disk is taken only by a write. */
  allocate(handle: Handle, size: number): void {
    if (size > handle.node.size) this.setAttributes(handle.node, { size }, handle);
  }

  syncFolder(): void {
    this.staging.keepTemporaries();
    this.sync.fsync();
  }

  /** The kernel has no way left to reach the node. */
  forget(node: Inode): void {
    if (!node.isLinked && !node.isStale) this.sync.dropped(node.size);
  }

  /** Pages of a mapping came back for a file that is stale. No call is left to fail, so it is reported at the end. */
  noteLostStores({ name }: Inode): void {
    this.sync.noteFailedEdit(`stores into a mapping of ${quote(name)} came after it was replaced, and are lost`);
  }

  /** Used space is the archive's size, and free space is what its disk has left. */
  usage(): Usage {
    const { bavail, bsize } = statfsSync(dirname(this.sync.document.path));
    const freeBlocks = this.options.readOnly ? 0 : Math.floor((bavail * bsize) / BLOCK_BYTES);
    const files = this.archive.parsed.capacity.members;
    const blocks = Math.ceil(this.sync.document.file.size / BLOCK_BYTES) + freeBlocks;
    return { blocks, freeBlocks, files, freeFiles: Math.max(0, files - this.tree.files.size) };
  }

  /** Writes what `-o async` or a command has gathered. On failure it all stays in the mount. */
  save(progress?: Progress): void {
    this.sync.reloadIfStale();
    this.sync.flush(progress);
  }

  /**
   * Ends the mount's life, and returns a sentence for each edit that did not reach the archive. A file that is still
   * open was not finished, however the mount ended.
   */
  finish(progress?: Progress): string[] {
    this.staging.keepTemporaries();
    try {
      this.save(progress);
      const unfinished = this.tree.pending.map(({ path }) => path);
      if (unfinished.length > 0)
        this.sync.rescue(`the writing of ${listNames(unfinished)} was not finished, so only the rest was saved`);
    } catch (error) {
      this.sync.rescue(`can't save: ${reasonOf(error)}`);
    }
    const unseen = this.files.mappable.filter((file) => file.isLinked && !file.hasPendingChanges);
    if (unseen.length > 0) {
      const names = listNames(unseen.map(({ path }) => path));
      this.sync.noteFailedEdit(`a program still had ${names} open, and anything that it stored into a mapping is lost`);
    }
    return this.sync.failedEdits;
  }

  /** After `finish`: what the user should know, although every edit was saved. */
  warnings(): string[] {
    const { sync, tree } = this;
    const usual = tree.folderAttributes;
    const folders = tree.folders().map(({ path, isEmpty, mode, uid, gid }) => ({
      path,
      isEmpty,
      mode,
      isGivenAway: uid !== usual.uid || gid !== usual.gid,
    }));
    return [...sync.editor.lastWarnings(sync.entries()), ...folderCaveats(folders, this.archive.architectures)];
  }

  /** A sentence for each file that no save will store. */
  get withheld(): string[] {
    return this.tree.pending.filter(({ dirty }) => dirty.state === 'abandoned').map(describeWithheld);
  }

  get hasUnsavedEdits(): boolean {
    return this.sync.hasUnsavedChanges || this.tree.pending.length > 0;
  }

  private requireWritable(node: Inode): void {
    if (this.options.readOnly || node.isDerived) throw new Errno('EROFS');
    // Only after an outside change: an archive that starts out so is mounted read-only.
    this.archive.requireWritable();
  }

  private beginEdit(node: Inode): void {
    if (this.sync.policy === 'write-through') this.sync.reloadIfStale();
    else this.sync.reloadIfDue();
    this.requireWritable(node);
    // Refused now, a redirection fails in the shell. Refused at its close, it would not.
    if (this.sync.isUnreadable) throw new Errno('ESTALE');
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

/** Most archives have one owner throughout. */
function rememberingLast(map: (id: number) => number): (id: number) => number {
  let [stored, shown] = [0, map(0)];
  return (id) => {
    if (id !== stored) [stored, shown] = [id, map(id)];
    return shown;
  };
}

/** On ESTALE the kernel looks the path up again, and so finds the node's successor. */
function requireCurrent(node: Inode): void {
  if (node.isStale) throw new Errno('ESTALE');
}

import { joinPath, type MemberPath } from '../../../src/archive/paths.js';
import { type ByteString, quote } from '../../../src/bytes/text.js';
import { PERMISSION_BITS } from '../../../src/format/member.js';
import { Errno } from '../errno.js';
import type { Staging } from '../files/staging.js';
import type { Caller } from '../inodes.js';
import { FileNode, Folder, type Inode, now, SETGID } from '../inodes.js';
import type { TreeSync } from '../sync.js';
import type { Tree } from './tree.js';

/** Changes to names. Each is made in the tree, saved, and undone if the save fails. */
export class Namespace {
  private readonly tree: Tree;

  constructor(
    private readonly sync: TreeSync,
    private readonly staging: Staging,
  ) {
    this.tree = sync.tree;
  }

  /** The file reaches the archive when it is first staged. */
  createFile(parent: Folder, name: ByteString, mode: number, caller: Caller): FileNode {
    const { archive } = this.sync;
    const path = this.vacantPath(parent, name);
    archive.checkPath(path);
    archive.rules.checkCount(this.tree.files.size + 1);
    const node = new FileNode(archive.assign(path), archive.rules.fit({ ...ownerIn(parent, caller), mode, mtime: 0 }));
    return this.add(parent, name, node);
  }

  /** An archive has no folders of its own, so only an architecture's is saved. */
  makeFolder(parent: Folder, name: ByteString, mode: number, caller: Caller): Folder {
    // A folder is of use only if a file can be stored in it.
    this.sync.archive.rules.checkPath(joinPath(this.vacantPath(parent, name), 'x'));
    const attributes = {
      ...ownerIn(parent, caller),
      mode: (mode & PERMISSION_BITS) | (parent.mode & SETGID),
      mtime: 0,
    };
    const folder = this.add(parent, name, new Folder(attributes));
    if (this.holdsArchitectures(parent)) this.save(folder.path, () => this.tree.detach(folder));
    return folder;
  }

  unlink(parent: Folder, name: ByteString): void {
    const node = existing(parent, name);
    if (!(node instanceof FileNode)) throw new Errno('EISDIR');
    this.tree.detach(node);
    if (node.member) this.save(node.slot.path, () => this.tree.attach(parent, name, node));
    this.sync.dropped(node.size);
    parent.touch();
  }

  removeFolder(parent: Folder, name: ByteString): void {
    const node = existing(parent, name);
    if (!(node instanceof Folder)) throw new Errno('ENOTDIR');
    if (!node.isEmpty) throw new Errno('ENOTEMPTY');
    const isArchitecture = this.holdsArchitectures(parent);
    // Asked first, since a refusal is no lost edit.
    if (isArchitecture) this.sync.archive.setFolders(parent.names().filter((other) => other !== name));
    this.tree.detach(node);
    if (isArchitecture) this.save(joinPath('', name), () => this.tree.attach(parent, name, node));
    parent.touch();
  }

  rename(from: Folder, fromName: ByteString, to: Folder, toName: ByteString, mayReplace: boolean): void {
    const node = existing(from, fromName);
    const replaced = to.child(toName);
    if (replaced && !mayReplace) throw new Errno('EEXIST');
    if (replaced === node) return;
    this.checkRename(node, to, joinPath(to.path, toName), replaced);

    const files = withDescendants(node).filter((each) => each instanceof FileNode);
    const before = files.map(({ slot, member }) => ({ slot, member }));
    const oldPath = node.path;
    if (replaced) this.tree.detach(replaced);
    from.detach(node);
    to.attach(toName, node);
    const undo = (): void => {
      to.detach(node);
      from.attach(fromName, node);
      if (replaced) this.tree.attach(to, toName, replaced);
      files.forEach((file, i) => {
        Object.assign(file, before[i]);
      });
    };
    // A temporary file gets its name and its place in the archive in one save.
    const finished = node instanceof FileNode && node.dirty.isFinishedTemporary ? node : undefined;
    this.save(oldPath, undo, () => {
      for (const file of files) this.moveToOwnPath(file, replaced);
      if (finished) finished.member = this.staging.memberFor(finished, undefined);
      return files.some((file) => file.member) || [from, to].some((folder) => this.holdsArchitectures(folder));
    });
    if (finished) this.staging.noteStored(finished);
    else if (node instanceof FileNode) node.dirty.keep();
    this.sync.dropped(replaced?.size ?? 0);
    for (const file of files) {
      if (!file.hasPendingChanges && file.showStoredAttributes()) this.tree.listener?.attributesChanged(file);
    }
    node.ctime = now();
    from.touch();
    to.touch();
  }

  private moveToOwnPath(file: FileNode, replaced: Inode | undefined): void {
    const { archive } = this.sync;
    file.slot = archive.assign(file.path, file.slot);
    // A new file that is still being written has no member yet. Until it does, the one that it replaces stays stored.
    const version = file.member ?? (replaced instanceof FileNode ? replaced.member : undefined);
    file.member = version && archive.revise(file.slot, version, version, version);
  }

  private checkRename(node: Inode, to: Folder, path: MemberPath, replaced: Inode | undefined): void {
    const { archive } = this.sync;
    if (replaced && replaced instanceof Folder !== node instanceof Folder) {
      throw new Errno(node instanceof Folder ? 'ENOTDIR' : 'EISDIR');
    }
    for (let above: Folder | undefined = to; above; above = above.parent) if (above === node) throw new Errno('EINVAL');
    if (replaced instanceof Folder && !replaced.isEmpty) throw new Errno('ENOTEMPTY');
    const prefixBytes = node.path.length + 1;
    for (const each of withDescendants(node)) {
      const moved = each === node ? path : joinPath(path, each.path.slice(prefixBytes));
      archive.checkPath(each instanceof Folder ? joinPath(moved, 'x') : moved);
      const changesSlice =
        each instanceof FileNode && archive.rules.namingOf(moved).architecture !== each.slot.architecture;
      if (changesSlice && each.member) archive.checkObject(moved, each.member);
    }
  }

  private holdsArchitectures(folder: Folder): boolean {
    return folder === this.tree.root && this.sync.archive.parsed.architectures !== undefined;
  }

  private tellArchitectures(): void {
    const { root } = this.tree;
    if (this.holdsArchitectures(root)) this.sync.archive.setFolders(root.names());
  }

  private vacantPath(parent: Folder, name: ByteString): MemberPath {
    if (parent.child(name)) throw new Errno('EEXIST');
    return joinPath(parent.path, name);
  }

  private add<T extends Inode>(parent: Folder, name: ByteString, node: T): T {
    this.tree.attach(parent, name, node);
    node.touch();
    node.atime = node.ctime;
    parent.touch();
    return node;
  }

  /** `prepare` says whether the archive is concerned at all. */
  private save(path: MemberPath, undo: () => void, prepare = (): boolean => true): void {
    try {
      this.tellArchitectures();
      if (prepare()) this.sync.changed();
    } catch (error) {
      undo();
      this.tellArchitectures();
      throw this.sync.rolledBack(quote(path), error);
    }
  }
}

function ownerIn(parent: Folder, { uid, gid }: Caller): Caller {
  return { uid, gid: parent.mode & SETGID ? parent.gid : gid };
}

function withDescendants(node: Inode): Inode[] {
  return node instanceof Folder ? node.descendants([node]) : [node];
}

function existing(parent: Folder, name: ByteString): Inode {
  const node = parent.child(name);
  if (!node) throw new Errno('ENOENT');
  return node;
}

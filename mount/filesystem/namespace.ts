import { joinPath, type MemberPath } from '../../src/archive/paths.js';
import { refusal } from '../../src/archive/rules.js';
import { type ByteString, quote } from '../../src/bytes/text.js';
import { PERMISSION_BITS } from '../../src/format/member.js';
import { Errno } from './errno.js';
import { FileNode, Folder, type Inode, now } from './inodes.js';
import type { Caller } from './options.js';
import type { Saver } from './saver.js';
import type { Store } from './store.js';
import type { Tree } from './tree.js';

/** Changes to names. Each is made in the tree, saved, and undone if the save fails. */
export class Namespace {
  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly saver: Saver,
  ) {}

  /** The file reaches the archive when it is first committed. */
  createFile(parent: Folder, name: ByteString, mode: number, caller: Caller): FileNode {
    const { archive } = this.store;
    const path = this.vacantPath(parent, name);
    archive.checkPath(path);
    archive.rules.checkCount(this.tree.files.size + 1);
    const node = new FileNode(archive.claim(path), archive.rules.fit({ ...caller, mode, mtime: 0 }));
    return this.add(parent, name, node);
  }

  /** An archive has no folders of its own, so there is nothing to save. */
  makeFolder(parent: Folder, name: ByteString, mode: number, caller: Caller): Folder {
    // A folder is of use only if a file can be stored in it.
    this.store.archive.rules.checkPath(joinPath(this.vacantPath(parent, name), 'x'));
    return this.add(parent, name, new Folder({ ...caller, mode: mode & PERMISSION_BITS, mtime: 0 }));
  }

  unlink(parent: Folder, name: ByteString): void {
    const node = existing(parent, name);
    if (!(node instanceof FileNode)) throw new Errno('EISDIR');
    this.tree.detach(node);
    if (node.member) this.save(node.place.path, node.size, () => this.tree.attach(parent, name, node));
    parent.touch();
  }

  removeFolder(parent: Folder, name: ByteString): void {
    const node = existing(parent, name);
    if (!(node instanceof Folder)) throw new Errno('ENOTDIR');
    if (!node.isEmpty) throw new Errno('ENOTEMPTY');
    this.refuseArchitecture(node);
    this.tree.detach(node);
    parent.touch();
  }

  rename(from: Folder, fromName: ByteString, to: Folder, toName: ByteString, mayReplace: boolean): void {
    const node = existing(from, fromName);
    const replaced = to.child(toName);
    if (replaced && !mayReplace) throw new Errno('EEXIST');
    if (replaced === node) return;
    this.checkRename(node, to, joinPath(to.path, toName), replaced);

    const files = [node, ...(node instanceof Folder ? node.descendants() : [])].filter((n) => n instanceof FileNode);
    const before = files.map(({ place, member }) => ({ place, member }));
    const oldPath = node.path;
    if (replaced) this.tree.detach(replaced);
    from.detach(node);
    to.attach(toName, node);
    for (const file of files) this.moveToOwnPath(file, replaced);

    if (files.some((file) => file.member)) {
      this.save(oldPath, replaced?.size ?? 0, () => {
        to.detach(node);
        from.attach(fromName, node);
        if (replaced) this.tree.attach(to, toName, replaced);
        files.forEach((file, i) => {
          Object.assign(file, before[i]);
        });
      });
    }
    for (const file of files) {
      if (!file.hasPendingChanges && file.showStoredAttributes()) this.tree.listener?.attributesChanged(file);
    }
    node.ctime = now();
    from.touch();
    to.touch();
  }

  private moveToOwnPath(file: FileNode, replaced: Inode | undefined): void {
    const { archive } = this.store;
    file.place = archive.claim(file.path, file.place);
    // A new file that is still being written has no form yet. Until it does, the one that it replaces stays stored.
    const form = file.member ?? (replaced instanceof FileNode ? replaced.member : undefined);
    file.member = form && archive.revise(file.place, form, form, form);
  }

  private checkRename(node: Inode, to: Folder, path: MemberPath, replaced: Inode | undefined): void {
    const { archive } = this.store;
    if (replaced && replaced instanceof Folder !== node instanceof Folder) {
      throw new Errno(node instanceof Folder ? 'ENOTDIR' : 'EISDIR');
    }
    if (!(node instanceof Folder)) {
      archive.checkPath(path);
      return;
    }
    for (let above: Folder | undefined = to; above; above = above.parent) if (above === node) throw new Errno('EINVAL');
    if (replaced instanceof Folder && !replaced.isEmpty) throw new Errno('ENOTEMPTY');
    this.refuseArchitecture(node);
    const prefixBytes = node.path.length + 1;
    for (const each of [node, ...node.descendants()]) {
      const moved = each === node ? path : joinPath(path, each.path.slice(prefixBytes));
      archive.checkPath(each instanceof Folder ? joinPath(moved, 'x') : moved);
    }
  }

  private refuseArchitecture(folder: Folder): void {
    if (this.store.archive.architectures.includes(folder.path)) {
      throw refusal('EPERM', folder.path, "a universal library's architectures can't be removed or renamed");
    }
  }

  private vacantPath(parent: Folder, name: ByteString): MemberPath {
    if (parent.child(name)) throw new Errno('EEXIST');
    return joinPath(parent.path, name);
  }

  private add<T extends Inode>(parent: Folder, name: ByteString, node: T): T {
    this.tree.attach(parent, name, node);
    node.touch();
    parent.touch();
    return node;
  }

  private save(path: MemberPath, droppedBytes: number, undo: () => void): void {
    try {
      this.saver.changed(droppedBytes);
    } catch (error) {
      undo();
      throw this.saver.rolledBack(quote(path), error);
    }
  }
}

function existing(parent: Folder, name: ByteString): Inode {
  const node = parent.child(name);
  if (!node) throw new Errno('ENOENT');
  return node;
}

import type { Archive, Entry } from '../../src/archive/archive.js';
import { folderOf, nameOf } from '../../src/archive/paths.js';
import type { ByteString } from '../../src/bytes/text.js';
import { thinTarget } from '../../src/disk/thin-members.js';
import type { Attributes } from '../../src/format/member.js';
import { FileNode, Folder, type Inode, ROOT_ID, Symlink } from './inodes.js';

/** How the filesystem tells a driver of changes that no request of the kernel asked for. */
export interface CacheListener {
  attributesChanged(node: Inode): void;
  contentChanged(node: Inode): void;
  entryRemoved(parent: Folder, name: ByteString, node: Inode): void;
}

/** The folders and files of a mount. */
export class Tree {
  readonly root: Folder;
  /** Every file that has a name. */
  readonly files = new Set<FileNode>();
  listener: CacheListener | undefined;

  constructor(private readonly folderAttributes: Attributes) {
    this.root = new Folder(folderAttributes, ROOT_ID);
  }

  /** Shows `archive` in place of what was here. Folders that it still has live on, for the shells that are in them. */
  load(archive: Archive, archivePath: string): void {
    const before = this.root.descendants();
    const empty = this.emptyFolders().map((folder) => folder.path);
    for (const node of before) if (!(node instanceof Folder)) this.withdraw(node);
    const needed = new Map<ByteString, Folder>([['', this.root]]);
    for (const architecture of archive.architectures) this.folderAt(architecture, needed);
    const folders = archive.entries.map(({ place }) => this.folderAt(folderOf(place.path), needed));
    // The archive never knew of the empty folders, so they stay unless a member needs their path.
    const paths = new Set<ByteString>(empty.length > 0 ? archive.entries.map(({ place }) => place.path) : []);
    const isFree = (path: ByteString): boolean => path === '' || (!paths.has(path) && isFree(folderOf(path)));
    for (const path of empty.filter(isFree)) this.folderAt(path, needed);
    const kept = new Set<Inode>(needed.values());
    for (const node of before.reverse()) if (!kept.has(node)) this.withdraw(node);

    archive.entries.forEach(({ place, member }, i) => {
      const isThin = archive.format === 'thin';
      const node = isThin ? new Symlink(member, thinTarget(member, archivePath)) : new FileNode(place, member, member);
      this.attach(folders[i] as Folder, nameOf(place.path), node);
    });
    if (before.length === 0) return;
    for (const folder of kept) {
      folder.touch();
      this.listener?.contentChanged(folder);
    }
  }

  attach(parent: Folder, name: ByteString, node: Inode): void {
    parent.attach(name, node);
    if (node instanceof FileNode) this.files.add(node);
  }

  detach(node: Inode): void {
    node.parent?.detach(node);
    if (node instanceof FileNode) this.files.delete(node);
  }

  /** Removes a name that the kernel still believes in. */
  withdraw(node: Inode): void {
    const { parent, name } = node;
    if (!parent) return;
    this.detach(node);
    if (node instanceof FileNode) node.isStale = true;
    this.listener?.entryRemoved(parent, name, node);
  }

  emptyFolders(): Folder[] {
    return this.root.descendants().filter((node): node is Folder => node instanceof Folder && node.isEmpty);
  }

  /** The files that have a form to store, in archive order. */
  entries(archive: Archive): readonly Entry[] {
    if (archive.format === 'thin') return archive.entries;
    return archive.sort([...this.files].filter((file): file is FileNode & Entry => file.member !== undefined));
  }

  private folderAt(path: ByteString, known: Map<ByteString, Folder>): Folder {
    let folder = known.get(path);
    if (folder) return folder;
    const name = nameOf(path);
    const parent = this.folderAt(folderOf(path), known);
    const existing = parent.child(name);
    folder = existing instanceof Folder ? existing : new Folder(this.folderAttributes);
    if (folder !== existing) parent.attach(name, folder);
    known.set(path, folder);
    return folder;
  }
}

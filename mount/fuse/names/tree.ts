import type { Archive, ArchiveEntry } from '../../../src/archive/archive.js';
import { folderOf, nameOf } from '../../../src/archive/paths.js';
import type { ByteString } from '../../../src/bytes/text.js';
import { thinTarget } from '../../../src/disk/thin-members.js';
import type { Attributes, Member } from '../../../src/format/member.js';
import { FileNode, Folder, type Inode, now, ROOT_ID, Symlink } from '../inodes.js';

/** How the filesystem tells a driver of changes that no request of the kernel asked for. */
export interface CacheListener {
  attributesChanged(node: Inode): void;
  contentChanged(node: Inode): void;
  entryRemoved(parent: Folder, name: ByteString, node: Inode): void;
  /** A folder appeared where the kernel may remember a file. */
  folderAdded(folder: Folder): void;
  /** Whether the kernel can still reach the node by its id. */
  remembers(node: Inode): boolean;
}

/** The folders and files of a mount. */
export class Tree {
  /** Every file that has a name. */
  readonly files = new Set<FileNode>();
  listener: CacheListener | undefined;
  private readonly edited = new Set<FileNode>();
  private readonly unlinked = new Set<FileNode>();

  /** `folderAttributes` are those of every folder that comes from the archive. */
  constructor(
    readonly folderAttributes: Attributes,
    readonly root = new Folder(folderAttributes, ROOT_ID),
  ) {}

  /** The files with changes that are not staged. */
  get pending(): FileNode[] {
    return pruned(this.edited, (file) => file.isLinked && file.hasPendingChanges);
  }

  /** Files with no name that may yet be opened, as one is that was looked up just before a rename replaced it. */
  get lingering(): FileNode[] {
    return pruned(this.unlinked, (file) => !file.isLinked && !file.isStale && Boolean(this.listener?.remembers(file)));
  }

  noteEdit(file: FileNode): void {
    this.edited.add(file);
  }

  /** Shows `archive` in place of what was here. Folders that it still has live on, for the shells that are in them. */
  load(archive: Archive, archivePath: string): void {
    const before = this.root.descendants();
    const empty = before.flatMap((node) => (node instanceof Folder && node.isEmpty ? node.path : []));
    for (const node of before) if (!(node instanceof Folder)) this.withdraw(node);
    const needed = new Map<ByteString, Folder>([['', this.root]]);
    for (const architecture of archive.architectures) this.folderAt(architecture, needed);
    const folders = archive.entries.map(({ slot }) => this.folderAt(folderOf(slot.path), needed));
    // The archive never knew of the empty folders, so they stay unless a member needs their path.
    const paths = new Set<ByteString>(empty.length > 0 ? archive.entries.map(({ slot }) => slot.path) : []);
    const isFree = (path: ByteString): boolean => path === '' || (!paths.has(path) && isFree(folderOf(path)));
    for (const path of empty.filter(isFree)) this.folderAt(path, needed);
    const kept = new Set<Inode>(needed.values());
    for (const node of before.reverse()) if (!kept.has(node)) this.withdraw(node);

    archive.entries.forEach(({ slot, member }, i) => {
      const node = archive.isLink(member)
        ? new Symlink(member, thinTarget(member, archivePath))
        : new FileNode(slot, member, member);
      this.attach(folders[i] as Folder, nameOf(slot.path), node);
    });
    if (before.length === 0 && !this.listener) return;
    for (const folder of kept) {
      folder.touch();
      this.listener?.contentChanged(folder);
    }
  }

  attach(parent: Folder, name: ByteString, node: Inode): void {
    parent.attach(name, node);
    if (!(node instanceof FileNode)) return;
    this.files.add(node);
    if (node.hasPendingChanges) this.edited.add(node);
  }

  detach(node: Inode): void {
    node.parent?.detach(node);
    node.ctime = now();
    if (!(node instanceof FileNode)) return;
    this.files.delete(node);
    if (!node.isStale) this.unlinked.add(node);
  }

  /** Removes a name that the kernel still believes in. */
  withdraw(node: Inode): void {
    const { parent, name } = node;
    if (!parent) return;
    node.isStale = true;
    this.detach(node);
    this.listener?.entryRemoved(parent, name, node);
  }

  /** Gives the name to a new inode, for a kernel that would not believe another size of the old one. */
  renew(file: FileNode, member: Member): void {
    const { parent, name } = file;
    this.withdraw(file);
    if (parent) this.attach(parent, name, new FileNode(file.slot, member, member));
  }

  folders(): Folder[] {
    return this.root.descendants().filter((node) => node instanceof Folder);
  }

  /** The files that have a member, in archive order. */
  entries(archive: Archive): readonly ArchiveEntry[] {
    if (archive.habits.isThin) return archive.entries;
    return archive.sort([...this.files].filter((file): file is FileNode & ArchiveEntry => file.member !== undefined));
  }

  private folderAt(path: ByteString, known: Map<ByteString, Folder>): Folder {
    let folder = known.get(path);
    if (folder) return folder;
    const name = nameOf(path);
    const parent = this.folderAt(folderOf(path), known);
    const existing = parent.child(name);
    folder = existing instanceof Folder ? existing : new Folder(this.folderAttributes);
    if (folder !== existing) {
      parent.attach(name, folder);
      this.listener?.folderAdded(folder);
    }
    known.set(path, folder);
    return folder;
  }
}

function pruned(files: Set<FileNode>, belongs: (file: FileNode) => boolean): FileNode[] {
  for (const file of files) if (!belongs(file)) files.delete(file);
  return [...files];
}

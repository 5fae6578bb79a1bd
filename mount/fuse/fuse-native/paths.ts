import { rename } from 'node:fs/promises';
import { folderOf, joinPath, nameOf } from '../../../src/archive/paths.js';
import { refusal } from '../../../src/archive/rules.js';
import { type ByteString, fromText, toText } from '../../../src/bytes/text.js';
import { mountsOf } from '../../system/mount-table.js';
import { Errno } from '../errno.js';
import type { Filesystem } from '../filesystem.js';
import { FileNode, Folder, type Inode } from '../inodes.js';
import type { CacheListener } from '../names/tree.js';

/** libfuse turns the unlink of an open file into a rename to such a name, and unlinks that after the last close. */
const HIDDEN = /^\.fuse_hidden[0-9a-f]{16}$/;
/** The hidden names that we ask for ourselves. libfuse's start with a node id, which never gets this high. */
const RETIRED = '.fuse_hiddenffffffff';
/** What a byte that is not UTF-8 has become by the time a name reaches us. */
const REPLACEMENT_CHARACTER = fromText('\ufffd');

/** libfuse speaks in paths, and the filesystem in inodes. */
export class Paths implements CacheListener {
  /** Files that are open but have no name, by the name that libfuse knows them by. */
  private readonly hidden = new Map<ByteString, Inode>();
  /** Open files of an archive that was replaced from outside, by path, until libfuse has renamed them away. */
  private readonly retiring = new Map<string, Inode>();
  private retirements = 0;

  private renames: Promise<unknown> = Promise.resolve();
  /** Set while the mount is ours to rename in. */
  device: string | undefined;

  constructor(private readonly filesystem: Filesystem) {}

  find(path: string): Inode | undefined {
    const parts = fromText(path).split('/').filter(Boolean);
    const nameless = this.retiring.get(path) ?? this.hidden.get(parts.at(-1) ?? '');
    const step = (node: Inode | undefined, name: ByteString): Inode | undefined =>
      node instanceof Folder ? this.filesystem.lookup(node, name) : undefined;
    return nameless ?? parts.reduce(step, this.filesystem.tree.root);
  }

  node(path: string): Inode {
    const node = this.find(path);
    if (!node) throw new Errno('ENOENT');
    return node;
  }

  folder(path: string): Folder {
    const node = this.node(path);
    if (!(node instanceof Folder)) throw new Errno('ENOTDIR');
    return node;
  }

  entry(path: string): [parent: Folder, name: ByteString] {
    return [this.folder(folderOf(path)), fromText(nameOf(path))];
  }

  /** An entry that is about to be made. */
  newEntry(path: string): [parent: Folder, name: ByteString] {
    const [parent, name] = this.entry(path);
    if (HIDDEN.test(name)) throw refusal('EINVAL', name, 'libfuse keeps such names for itself');
    if (name.includes(REPLACEMENT_CHARACTER))
      throw refusal('EILSEQ', name, 'the fuse-native driver needs names in UTF-8');
    return [parent, name];
  }

  unlink(path: string): void {
    if (!this.hidden.delete(nameOf(path))) this.filesystem.unlink(...this.entry(path));
  }

  rename(from: string, to: string): void {
    const name = nameOf(to);
    const node = this.node(from);
    const isRetirement = name.startsWith(RETIRED) && this.retiring.delete(from);
    if (!isRetirement && !(HIDDEN.test(name) && node.openCount > 0)) {
      this.filesystem.rename(...this.entry(from), ...this.newEntry(to));
      return;
    }
    if (!isRetirement) this.filesystem.unlink(...this.entry(from));
    this.hidden.set(name, node);
  }

  // With timeouts of zero, the kernel holds no attributes or names to correct.
  attributesChanged(): void {}

  contentChanged(): void {}

  folderAdded(): void {}

  /** libfuse reaches a file only by a name, or by a handle. */
  remembers(): boolean {
    return false;
  }

  /**
   * libfuse gives the old and the new file at a path one inode, and so one page cache: a reader of the old one
   * would get bytes of the new. Only a rename through the mount parts them.
   */
  entryRemoved(parent: Folder, name: ByteString, node: Inode): void {
    const { options } = this.filesystem;
    if (options.readOnly || !(node instanceof FileNode && node.member) || node.openCount === 0) return;
    // Once the mount is detached or covered, its path leads to somebody else's files.
    const root = mountsOf(this.device ?? '').find(({ isCovered }) => !isCovered)?.mountpoint;
    if (root === undefined) return;
    const path = `/${toText(joinPath(parent.path, name))}`;
    const hiddenPath = `/${RETIRED}${(++this.retirements).toString(16).padStart(8, '0')}`;
    this.retiring.set(path, node);
    const renamed = rename(root + path, root + hiddenPath).catch(() => this.retiring.delete(path));
    this.renames = Promise.all([this.renames, renamed]);
  }

  async quiesce(): Promise<void> {
    this.device = undefined;
    await this.renames;
  }
}

import type { ByteString } from '../../../src/bytes/text.js';
import { Folder, type Inode } from '../inodes.js';
import { Tree } from '../names/tree.js';
import type { TreeSync } from '../sync.js';
import { IndexSnapshot, SymbolsFolder } from './symbols.js';

export const VIEW_NAME = '.ar';

/** The unlisted folder `.ar`. Nothing in it is computed until someone asks. */
export class ViewFolder extends Folder {
  private readonly symbols: Folder;
  private latest: IndexSnapshot | undefined;
  private original: Folder | undefined;

  constructor(
    private readonly sync: TreeSync,
    private readonly utf8Only: boolean,
  ) {
    const { tree } = sync;
    const attributes = { ...tree.folderAttributes, mode: 0o555 };
    super(attributes);
    this.parent = tree.root;
    this.name = VIEW_NAME;
    this.symbols = new SymbolsFolder(attributes, () => this.snapshot());
  }

  override get isDerived(): boolean {
    return true;
  }

  /** One link tells `find` that the number of subfolders is not known. */
  override get linkCount(): number {
    return 1;
  }

  override names(): ByteString[] {
    return this.sync.document.original ? ['index', 'needs', 'original', 'symbols'] : ['index', 'needs', 'symbols'];
  }

  override child(name: ByteString): Inode | undefined {
    const node = this.make(name);
    return node && Object.assign(node, { parent: this, name });
  }

  private make(name: ByteString): Inode | undefined {
    if (name === 'index') return this.snapshot().text(this);
    if (name === 'needs') return this.snapshot().needs(this);
    if (name === 'original') return this.originalFolder();
    return name === 'symbols' ? this.symbols : undefined;
  }

  /** Its files are members of the file that was mounted, which the document holds open. */
  private originalFolder(): Folder | undefined {
    const { original, document } = this.sync.editor;
    if (!original) return undefined;
    if (this.original) return this.original;
    const { folderAttributes } = this.sync.tree;
    this.original = new Folder(folderAttributes);
    new Tree(folderAttributes, this.original).load(original, document.path);
    return this.original;
  }

  private snapshot(): IndexSnapshot {
    if (this.latest?.generation === this.sync.generation) return this.latest;
    const { archive } = this.sync;
    const entries = this.sync.entries();
    const members = entries.map(({ member }) => member);
    // A thin archive's members have no bytes to read symbols from.
    const isIndexed = archive.habits.isThin || archive.prepareIndex(members);
    const names = isIndexed ? archive.indexEntries(members) : [];
    const listed = entries.map(({ slot, member }, i) => ({
      path: slot.path,
      names: names[i] ?? [],
      // The file that a link names is for the reader to open, with the reader's rights.
      member: archive.isLink(member) ? { ...member, size: 0 } : member,
    }));
    this.latest = new IndexSnapshot(this.sync.generation, listed, this.utf8Only);
    return this.latest;
  }
}

import type { ByteString } from '../../../src/bytes/text.js';
import type { Saver } from '../../saving/saver.js';
import type { Store } from '../../saving/store.js';
import { Folder, type Inode } from '../inodes.js';
import { Tree } from '../names/tree.js';
import { IndexSnapshot, SymbolsFolder } from './symbols.js';

export const VIEW_NAME = '.ar';

/** The unlisted folder `.ar`. Nothing in it is computed until someone asks. */
export class View extends Folder {
  private readonly symbols: Folder;
  private latest: IndexSnapshot | undefined;
  private original: Folder | undefined;

  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly saver: Saver,
    private readonly utf8Only: boolean,
  ) {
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
    return this.store.hasOriginal ? ['index', 'original', 'symbols'] : ['index', 'symbols'];
  }

  override child(name: ByteString): Inode | undefined {
    const node = this.make(name);
    return node && Object.assign(node, { parent: this, name });
  }

  private make(name: ByteString): Inode | undefined {
    if (name === 'index') return this.snapshot().text(this);
    if (name === 'original') return this.originalFolder();
    return name === 'symbols' ? this.symbols : undefined;
  }

  /** Its files are members of the file that was mounted, which the store holds open. */
  private originalFolder(): Folder | undefined {
    const { original, path } = this.store;
    if (!original) return undefined;
    if (this.original) return this.original;
    const { folderAttributes } = this.tree;
    this.original = new Folder(folderAttributes);
    new Tree(folderAttributes, this.original).load(original, path);
    return this.original;
  }

  private snapshot(): IndexSnapshot {
    if (this.latest?.generation === this.saver.generation) return this.latest;
    const { archive } = this.store;
    const entries = this.tree.entries(archive);
    const members = entries.map(({ member }) => member);
    // A thin archive's members have no bytes to read symbols from.
    const isIndexed = archive.format === 'thin' || archive.prepareIndex(members);
    const names = isIndexed ? archive.indexEntries(members) : [];
    const listed = entries.map(({ place }, i) => ({ path: place.path, names: names[i] ?? [] }));
    this.latest = new IndexSnapshot(this.saver.generation, listed, this.utf8Only);
    return this.latest;
  }
}

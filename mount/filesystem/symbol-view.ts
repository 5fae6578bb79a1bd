// The unlisted folder `.ar`, and the extended attributes. Nothing here is computed until someone asks.
import type { MemberPath } from '../../src/archive/paths.js';
import { symbolsOf } from '../../src/archive/symbols.js';
import { type ByteString, escapeInvalid, fromText, printable, toText } from '../../src/bytes/text.js';
import type { Attributes } from '../../src/format/member.js';
import { LIMITS } from '../../src/limits.js';
import { Errno } from './errno.js';
import { FileNode, Folder, GeneratedFile, type Inode, Symlink } from './inodes.js';
import type { FilesystemOptions } from './options.js';
import type { Saver } from './saver.js';
import type { Store } from './store.js';
import type { Tree } from './tree.js';

export const VIEW_NAME = '.ar';
const ATTRIBUTE = { name: 'user.ar.name', symbols: 'user.ar.symbols' } as const;
/** Linux's XATTR_SIZE_MAX. */
const MAX_ATTRIBUTE_BYTES = 65536;

/** The index at one moment. Each form of it is made when first used. */
class Snapshot {
  private text: Buffer | undefined;
  private definers: Map<ByteString, MemberPath | Symlink> | undefined;

  constructor(
    readonly generation: number,
    private readonly members: readonly { path: MemberPath; names: readonly ByteString[] }[],
    private readonly utf8Only: boolean,
  ) {}

  /** A line for each entry, as `nm -s` prints them. */
  index(): Buffer {
    const lines = ({ path, names }: (typeof this.members)[number]): string[] =>
      names.map((name) => `${printable(toText(`${name} in ${path}`))}\n`);
    this.text ??= Buffer.from(this.members.flatMap(lines).join(''));
    return this.text;
  }

  /** By file name. Where several members define a symbol, a linker takes the first. */
  links(): Map<ByteString, MemberPath | Symlink> {
    if (this.definers) return this.definers;
    this.definers = new Map();
    for (const { path, names } of this.members) {
      for (const name of this.utf8Only ? names.map(escapeInvalid) : names) {
        const isFileName = name.length <= LIMITS.partBytes && !/\/|^\.{0,2}$/.test(name);
        if (isFileName && !this.definers.has(name)) this.definers.set(name, path);
      }
    }
    return this.definers;
  }
}

class ViewFolder extends Folder {
  override get isDerived(): boolean {
    return true;
  }
}

class SymbolsFolder extends Folder {
  constructor(
    private readonly attributes: Attributes,
    private readonly snapshot: () => Snapshot,
  ) {
    super(attributes);
  }

  override names(): ByteString[] {
    return [...this.snapshot().links().keys()];
  }

  override child(name: ByteString): Inode | undefined {
    const links = this.snapshot().links();
    const found = links.get(name);
    if (typeof found !== 'string') return found;
    const link = Object.assign(new Symlink(this.attributes, `../../${found}`), { parent: this, name });
    links.set(name, link);
    return link;
  }
}

export class SymbolView {
  readonly folder: Folder;
  private latest: Snapshot | undefined;

  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly saver: Saver,
    private readonly options: FilesystemOptions,
  ) {
    const { uid, gid, mtime } = tree.root;
    const attributes = { uid, gid, mtime, mode: 0o555 };
    this.folder = Object.assign(new ViewFolder(attributes), { parent: tree.root, name: VIEW_NAME });
    this.folder.attach('index', new GeneratedFile(attributes, () => this.snapshot().index()));
    this.folder.attach('symbols', new SymbolsFolder(attributes, () => this.snapshot()));
  }

  attributeNames(node: Inode): ByteString[] {
    return node instanceof FileNode ? Object.values(ATTRIBUTE) : [];
  }

  attribute(node: Inode, name: ByteString): Buffer {
    // ENODATA for `security.selinux` and the like would make `ls -l` ask again for every file.
    if (!name.startsWith('user.')) throw new Errno('EOPNOTSUPP');
    if (!(node instanceof FileNode) || !this.attributeNames(node).includes(name)) throw new Errno('ENODATA');
    const value = name === ATTRIBUTE.name ? node.place.name : this.symbolLines(node);
    if (value.length > MAX_ATTRIBUTE_BYTES) throw new Errno('E2BIG');
    return Buffer.from(value, 'latin1');
  }

  private symbolLines({ member }: FileNode): ByteString {
    const names = member ? symbolsOf(member, this.options.log) : [];
    return names.map((name) => `${fromText(printable(toText(name)))}\n`).join('');
  }

  private snapshot(): Snapshot {
    if (this.latest?.generation === this.saver.generation) return this.latest;
    const { archive } = this.store;
    const entries = this.tree.entries(archive);
    const members = entries.map(({ member }) => member);
    // A thin archive's members have no bytes to read symbols from.
    const isIndexed = archive.format === 'thin' || archive.prepareIndex(members);
    const names = isIndexed ? archive.indexEntries(members) : [];
    const listed = entries.map(({ place }, i) => ({ path: place.path, names: names[i] ?? [] }));
    this.latest = new Snapshot(this.saver.generation, listed, this.options.utf8Only);
    return this.latest;
  }
}

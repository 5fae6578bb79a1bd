import type { Link } from '@jsonjoy.com/fs-core';
import { folderOf, joinPath, nameOf } from '../archive/paths.js';
import { BufferSource, type Extent, sameBytes, wholeOf } from '../bytes/source.js';
import { type ByteString, fromText, toText } from '../bytes/text.js';
import { type Attributes, PERMISSION_BITS, REGULAR_FILE } from '../format/member.js';
import { type Core, childrenOf, type FileNode } from '../memory/memfs/index.js';
import type { Held, Refreshed, Unpacked } from './tree.js';

/** One name in the volume, as it was at one moment. */
interface Row {
  path: ByteString;
  node: FileNode;
  attributes: Attributes;
  /** A file's bytes, or a symlink's target. A folder has neither. */
  content: Extent | ByteString | undefined;
}

type Snapshot = ReadonlyMap<ByteString, Row>;

const DIRECTORY = 0o040000;

/** A package's tree in memfs. */
export class PackageVolume {
  /** The tree at the last save, or as it was unpacked. */
  private saved: Snapshot = new Map();
  /** memfs holds names as text, so bytes that are not UTF-8 show as `%XX`. For each folder, what those stand for. */
  private readonly storedNames = new WeakMap<FileNode, Map<string, ByteString>>();
  private readonly storedTargets = new WeakMap<FileNode, ByteString>();

  constructor(private readonly core: Core) {}

  async fill(items: AsyncIterable<Unpacked>, admit: (item: Unpacked) => void): Promise<void> {
    const links = new Map<ByteString, Link>([['', this.core.root]]);
    for await (const item of items) {
      admit(item);
      const { path } = item;
      const old = links.get(path);
      if (old && item.kind === 'folder') {
        setAttributes(nodeOf(old), item.attributes);
        continue;
      }
      const node = item.kind === 'hardlink' ? nodeOf(links.get(item.target) as Link) : await this.nodeFor(item);
      if (item.kind === 'hardlink') node.nlink++;
      if (old) this.core.unlink(old.getPath());
      const folder = links.get(folderOf(path)) as Link;
      const { mtime } = folder.getNode();
      links.set(path, folder.createChild(old?.name ?? this.shownName(folder, nameOf(path)), node));
      folder.getNode().mtime = mtime;
    }
    this.saved = this.snapshot();
    const known = new WeakSet([...this.saved.values()].map(({ node }) => node));
    this.core.onArrival((link) => {
      if (!known.has(nodeOf(link))) nodeOf(link).chown(0, 0);
      known.add(nodeOf(link));
    });
  }

  /** Later edits leave it alone. */
  snapshot(): Snapshot {
    const rows = new Map<ByteString, Row>();
    const visit = (link: Link, path: ByteString): void => {
      const node = nodeOf(link);
      rows.set(path, this.rowFor(path, node));
      const names = this.storedNames.get(node);
      for (const child of childrenOf(link))
        visit(child, joinPath(path, names?.get(child.name) ?? fromText(child.name)));
    };
    visit(this.core.root, '');
    return rows;
  }

  /** A snapshot as it relates to the last one that was saved. */
  compare(snapshot: Snapshot): Held[] {
    const byNode = new Map([...this.saved.values()].map((row) => [row.node, row]));
    return [...snapshot.values()].map(({ path, node, attributes, content }): Held => {
      const here = this.saved.get(path);
      const origin = here?.node === node ? here : byNode.get(node);
      const before = origin ?? here;
      // A new file is root's, so only another owner shows that one was chosen for it.
      const previous = origin?.attributes ?? (here && { ...here.attributes, uid: 0, gid: 0 });
      const common = {
        path,
        attributes,
        previous,
        origin: origin?.path,
        hasSameData: isSame(content, before?.content),
      };
      if (content === undefined) return { ...common, kind: 'folder' };
      if (typeof content === 'string') return { ...common, kind: 'symlink', target: content };
      return { ...common, kind: 'file', data: content, inode: String(node.ino) };
    });
  }

  /** Shows the `refreshed` files too, unless they were edited during the save. */
  noteSaved(snapshot: Snapshot, refreshed: readonly Refreshed[]): void {
    const rows = new Map(snapshot);
    for (const { path, data, attributes } of refreshed) {
      const row = rows.get(path) as Row;
      if (![row.content, this.saved.get(path)?.content].includes(row.node.snapshot())) continue;
      row.node.load(data);
      row.node.mtime = new Date(attributes.mtime * 1000);
      rows.set(path, { ...row, content: data, attributes: { ...row.attributes, mtime: attributes.mtime } });
    }
    this.saved = rows;
  }

  private async nodeFor(item: Unpacked): Promise<FileNode> {
    const node = this.core.createNode(item.kind === 'folder' ? DIRECTORY : REGULAR_FILE);
    if (item.kind === 'symlink') {
      node.makeSymlink(toText(item.target));
      this.storedTargets.set(node, item.target);
    } else if (item.kind === 'file') {
      const bytes = Buffer.allocUnsafe(item.size);
      let done = 0;
      for await (const chunk of item.data) done += chunk.copy(bytes, done);
      node.load(wholeOf(new BufferSource(bytes)));
    }
    setAttributes(node, item.attributes);
    return node;
  }

  private shownName(folder: Link, name: ByteString): string {
    let shown = toText(name);
    while (folder.children.has(shown)) shown += '~';
    if (fromText(shown) === name) return shown;
    const names = this.storedNames.get(nodeOf(folder)) ?? new Map();
    this.storedNames.set(nodeOf(folder), names.set(shown, name));
    return shown;
  }

  private rowFor(path: ByteString, node: FileNode): Row {
    const { uid, gid, perm } = node;
    const attributes = { mtime: Math.floor(node.mtime.getTime() / 1000) || 0, uid, gid, mode: perm & PERMISSION_BITS };
    if (node.isDirectory()) return { path, node, attributes, content: undefined };
    const target = node.isSymlink() ? (this.storedTargets.get(node) ?? fromText(node.symlink)) : undefined;
    return { path, node, attributes, content: target ?? node.snapshot() };
  }
}

function nodeOf(link: Link): FileNode {
  return link.getNode() as FileNode;
}

function setAttributes(node: FileNode, { mtime, uid, gid, mode }: Attributes): void {
  const time = new Date(mtime * 1000);
  Object.assign(node, { perm: mode, uid, gid });
  Object.assign(node, { mtime: time, atime: time, btime: time, ctime: time });
}

function isSame(a: Row['content'], b: Row['content']): boolean {
  return typeof a === 'object' && typeof b === 'object' ? sameBytes(a, b) : a === b;
}

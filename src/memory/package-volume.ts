import type { Link } from '@jsonjoy.com/fs-core';
import { folderOf, joinPath, nameOf } from '../archive/paths.js';
import { BufferSource, type Extent, sameBytes, wholeOf } from '../bytes/source.js';
import { type ByteString, fromText, toText } from '../bytes/text.js';
import type { RewrittenFile, Stream, TrackedEntry, TreeEntry } from '../document/tree.js';
import { areAlike } from '../document/tree.js';
import { type Attributes, PERMISSION_BITS, REGULAR_FILE } from '../format/member.js';
import { ROOT_OWNER } from '../package/owners.js';
import { type Core, childrenOf, type MemoryFile } from './memfs/index.js';

/** One name in the volume, as it was at one moment. */
interface VolumeEntry {
  path: ByteString;
  node: MemoryFile;
  attributes: Attributes;
  /** Its ctime, unless that only echoes a change of what it holds. */
  touchedAt: number | undefined;
  /** A file's bytes, or a symlink's target. A folder has neither. */
  content: Extent | ByteString | undefined;
}

type Snapshot = ReadonlyMap<ByteString, VolumeEntry>;

const DIRECTORY = 0o040000;

/** A package's tree in memfs. */
export class PackageVolume {
  /** The tree at the last save, or as it was unpacked. */
  private saved: Snapshot = new Map();
  /** memfs holds names as text, so bytes that are not UTF-8 show as `%XX`. For each folder, what those stand for. */
  private readonly storedNames = new WeakMap<MemoryFile, Map<string, ByteString>>();
  private readonly storedTargets = new WeakMap<MemoryFile, ByteString>();

  constructor(private readonly core: Core) {}

  async fill(items: AsyncIterable<TreeEntry>, admit: (entry: TreeEntry) => void): Promise<void> {
    const links = new Map<ByteString, Link>([['', this.core.root]]);
    for await (const entry of items) {
      admit(entry);
      const { path } = entry;
      const old = links.get(path);
      if (old && entry.kind === 'folder') {
        setAttributes(nodeOf(old), entry.attributes);
        continue;
      }
      const node = entry.kind === 'hardlink' ? nodeOf(links.get(entry.target) as Link) : await this.nodeFor(entry);
      if (entry.kind === 'hardlink') node.nlink++;
      if (old) this.core.unlink(old.getPath());
      const folder = links.get(folderOf(path)) as Link;
      const { mtime } = folder.getNode();
      links.set(path, folder.createChild(old?.name ?? this.shownName(folder, nameOf(path)), node));
      folder.getNode().mtime = mtime;
    }
    this.saved = this.snapshot();
    const known = new WeakSet([...this.saved.values()].map(({ node }) => node));
    this.core.onArrival((link) => {
      if (!known.has(nodeOf(link))) nodeOf(link).chown(ROOT_OWNER.uid, ROOT_OWNER.gid);
      known.add(nodeOf(link));
    });
  }

  /** Later edits leave it alone. */
  snapshot(): Snapshot {
    const rows = new Map<ByteString, VolumeEntry>();
    const visit = (link: Link, path: ByteString): void => {
      const node = nodeOf(link);
      rows.set(path, this.entryFor(path, node));
      const names = this.storedNames.get(node);
      for (const child of childrenOf(link))
        visit(child, joinPath(path, names?.get(child.name) ?? fromText(child.name)));
    };
    visit(this.core.root, '');
    return rows;
  }

  /** A snapshot as it relates to the last one that was saved. */
  compare(snapshot: Snapshot): TrackedEntry[] {
    const byNode = new Map([...this.saved.values()].map((row) => [row.node, row]));
    return [...snapshot.values()].map(({ path, node, attributes, touchedAt, content }): TrackedEntry => {
      const here = this.saved.get(path);
      const origin = here?.node === node ? here : byNode.get(node);
      const before = origin ?? here;
      // A new file is root's, so only another owner shows that one was chosen for it.
      const previous = origin?.attributes ?? (here && { ...here.attributes, ...ROOT_OWNER });
      const hasSameData = isSame(content, before?.content);
      const isUnchanged = here !== undefined && before === here && hasSameData && areAlike(here.attributes, attributes);
      const common = {
        path,
        attributes,
        previous,
        origin: origin?.path,
        hasSameData,
        isUnchanged,
        wasTouched: !isUnchanged || (touchedAt !== undefined && touchedAt !== here?.touchedAt),
      };
      if (content === undefined) return { ...common, kind: 'folder' };
      if (typeof content === 'string') return { ...common, kind: 'symlink', target: content };
      return { ...common, kind: 'file', data: content, inode: String(node.ino) };
    });
  }

  /** Shows the `rewritten` files too, unless they were edited during the save. */
  noteSaved(snapshot: Snapshot, rewritten: readonly RewrittenFile[]): void {
    const rows = new Map(snapshot);
    for (const { path, data, attributes } of rewritten) {
      const row = rows.get(path) as VolumeEntry;
      if (![row.content, this.saved.get(path)?.content].includes(row.node.snapshot())) continue;
      row.node.load(data);
      row.node.mtime = new Date(attributes.mtime * 1000);
      rows.set(path, { ...row, content: data, attributes: { ...row.attributes, mtime: attributes.mtime } });
    }
    this.saved = rows;
  }

  private async nodeFor(entry: TreeEntry): Promise<MemoryFile> {
    const node = this.core.createNode(entry.kind === 'folder' ? DIRECTORY : REGULAR_FILE);
    if (entry.kind === 'symlink') {
      node.makeSymlink(toText(entry.target));
      this.storedTargets.set(node, entry.target);
    } else if (entry.kind === 'file') {
      node.load('chunks' in entry.data ? await inMemory(entry.data) : entry.data);
    }
    setAttributes(node, entry.attributes);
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

  private entryFor(path: ByteString, node: MemoryFile): VolumeEntry {
    const { uid, gid, perm } = node;
    const attributes = { mtime: Math.floor(node.mtime.getTime() / 1000) || 0, uid, gid, mode: perm & PERMISSION_BITS };
    const touchedAt = Math.abs(node.ctime.getTime() - node.mtime.getTime()) > 1 ? node.ctime.getTime() : undefined;
    if (node.isDirectory()) return { path, node, attributes, touchedAt, content: undefined };
    const target = node.isSymlink() ? (this.storedTargets.get(node) ?? fromText(node.symlink)) : undefined;
    return { path, node, attributes, touchedAt, content: target ?? node.snapshot() };
  }
}

async function inMemory({ size, chunks }: Stream): Promise<Extent> {
  const bytes = Buffer.allocUnsafe(size);
  let done = 0;
  for await (const chunk of chunks) done += chunk.copy(bytes, done);
  return wholeOf(new BufferSource(bytes));
}

function nodeOf(link: Link): MemoryFile {
  return link.getNode() as MemoryFile;
}

function setAttributes(node: MemoryFile, { mtime, uid, gid, mode }: Attributes): void {
  const time = new Date(mtime * 1000);
  Object.assign(node, { perm: mode, uid, gid });
  Object.assign(node, { mtime: time, atime: time, btime: time, ctime: time });
}

function isSame(a: VolumeEntry['content'], b: VolumeEntry['content']): boolean {
  return typeof a === 'object' && typeof b === 'object' ? sameBytes(a, b) : a === b;
}

import type { Link, Node } from '@jsonjoy.com/fs-core';
import type { Archive, ArchiveEntry } from '../archive/archive.js';
import type { MemberPath } from '../archive/paths.js';
import { refusal } from '../archive/rules.js';
import type { Slot } from '../archive/slots.js';
import type { Extent } from '../bytes/source.js';
import { fromText, toText } from '../bytes/text.js';
import { addIfNew } from '../collections.js';
import { type Attributes, type Member, PERMISSION_BITS, REGULAR_FILE } from '../format/member.js';
import { type Core, childrenOf, isFolder, MemoryFile } from './memfs/index.js';

/** What a member shows as: its bytes, or a symlink. */
export type Presentation = (member: Member) => Extent | string;

interface Tracked {
  slot: Slot;
  member: Member | undefined;
  /** The node's snapshot when `member` was made. While the node still has it, the data is unchanged. */
  data: Extent | string | undefined;
}

/** Fills a memfs with an archive's members, and knows from then on which member each of its files is. */
export class MemberVolume {
  private readonly tracked = new WeakMap<Node, Tracked>();

  constructor(
    private readonly core: Core,
    private readonly archive: Archive,
    present: Presentation,
  ) {
    for (const architecture of archive.architectures) core.folderAt([architecture]);
    for (const entry of archive.entries) this.add(entry, present(entry.member));
    // Order depends on when each file came to its path, which the finished tree no longer shows.
    core.onArrival((link) => {
      for (const file of filesUnder(link)) this.track(file);
    });
  }

  get fileCount(): number {
    return filesUnder(this.core.root).length;
  }

  /** The files as members, in archive order. Throws for one that can't be stored, naming it. */
  entries(): ArchiveEntry[] {
    this.archive.setFolders(childrenOf(this.core.root).filter(isFolder).map(pathOf));
    const seen = new Set<Node>();
    const entries = filesUnder(this.core.root).map((link): ArchiveEntry => {
      const node = link.getNode();
      const file = this.track(link);
      const { slot, member } = file;
      if (!addIfNew(seen, node)) throw refusal('EPERM', slot.path, 'an archive holds no hard links');
      if (member && node.isSymlink() && node.symlink === file.data) return this.unchangedLink(slot, member);
      if (!(node instanceof MemoryFile && node.isFile())) {
        throw refusal('EPERM', slot.path, 'an archive holds only regular files');
      }
      this.archive.checkPath(slot.path);
      const data = node.snapshot();
      const attributes = this.attributesOf(node);
      file.member = this.archive.revise(slot, attributes, member && data === file.data ? member : data, member);
      file.data = data;
      return { slot, member: file.member };
    });
    return this.archive.sort(entries);
  }

  emptyFolders(): MemberPath[] {
    return leavesUnder(this.core.root).filter(isFolder).map(pathOf);
  }

  /** A file that is deleted but still open will not be in the next version of the archive. */
  loadOrphans(): void {
    for (const orphan of this.core.orphans()) orphan.unshare();
  }

  /** Has each file read from where its member lies, as of the last `entries`. */
  readFromMembers(): void {
    for (const link of filesUnder(this.core.root)) {
      const file = this.track(link);
      file.data = file.member;
      (link.getNode() as MemoryFile).load(file.member as Member);
    }
  }

  private add({ slot, member }: ArchiveEntry, data: Extent | string): void {
    const steps = toText(slot.path).split('/');
    const node = this.core.createNode(REGULAR_FILE);
    if (typeof data === 'string') {
      node.makeSymlink(data);
    } else {
      node.load(data);
      node.perm = member.mode & PERMISSION_BITS;
      node.uid = member.uid;
      node.gid = member.gid;
      node.mtime = new Date(member.mtime * 1000);
      node.atime = node.btime = node.ctime = node.mtime;
    }
    this.core.folderAt(steps.slice(0, -1)).createChild(steps.at(-1) as string, node);
    this.tracked.set(node, { slot, member, data });
  }

  /** A thin archive's link stands for its member only under that member's name. */
  private unchangedLink(slot: Slot, member: Member): ArchiveEntry {
    if (slot.name !== member.name) this.archive.requireWritable();
    return { slot, member };
  }

  private attributesOf({ mtime, uid, gid, mode }: Node): Attributes {
    return { mtime: this.archive.rules.fitTime(mtime.getTime() / 1000), uid, gid, mode };
  }

  /** Gives a file the slot of the path where it is now. */
  private track(link: Link): Tracked {
    const node = link.getNode();
    const path = pathOf(link);
    const file = this.tracked.get(node) ?? { slot: this.archive.assign(path), member: undefined, data: undefined };
    if (file.slot.path !== path) file.slot = this.archive.assign(path, file.slot);
    this.tracked.set(node, file);
    return file;
  }
}

function pathOf(link: Link): MemberPath {
  return fromText(link.getPath().slice(1)) as MemberPath;
}

function filesUnder(link: Link): Link[] {
  return leavesUnder(link).filter((leaf) => !isFolder(leaf));
}

/** Files and empty folders. */
function leavesUnder(link: Link, leaves: Link[] = []): Link[] {
  const children = isFolder(link) ? childrenOf(link) : undefined;
  if (children?.length) for (const child of children) leavesUnder(child, leaves);
  else leaves.push(link);
  return leaves;
}

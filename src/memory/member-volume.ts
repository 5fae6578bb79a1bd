import type { Link, Node } from '@jsonjoy.com/fs-core';
import type { Archive, Entry } from '../archive/archive.js';
import type { MemberPath } from '../archive/paths.js';
import type { Place } from '../archive/places.js';
import { refusal } from '../archive/rules.js';
import type { Extent } from '../bytes/source.js';
import { fromText, toText } from '../bytes/text.js';
import { type Attributes, type Member, PERMISSION_BITS, REGULAR_FILE } from '../format/member.js';
import { addIfNew } from '../sets.js';
import { type Core, childrenOf, FileNode, isFolder } from './memfs/index.js';

/** What a member shows as: its bytes, or a symlink. */
export type Presentation = (member: Member) => Extent | string;

interface Tracked {
  place: Place;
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
  entries(): Entry[] {
    this.archive.setFolders(childrenOf(this.core.root).filter(isFolder).map(pathOf));
    const seen = new Set<Node>();
    const entries = filesUnder(this.core.root).map((link): Entry => {
      const node = link.getNode();
      const file = this.track(link);
      const { place, member } = file;
      if (!addIfNew(seen, node)) throw refusal('EPERM', place.path, 'an archive holds no hard links');
      if (member && node.isSymlink() && node.symlink === file.data) return this.unchangedLink(place, member);
      if (!(node instanceof FileNode && node.isFile())) {
        throw refusal('EPERM', place.path, 'an archive holds only regular files');
      }
      this.archive.checkPath(place.path);
      const data = node.snapshot();
      const attributes = this.attributesOf(node);
      file.member = this.archive.revise(place, attributes, member && data === file.data ? member : data, member);
      file.data = data;
      return { place, member: file.member };
    });
    return this.archive.sort(entries);
  }

  /** The folders that the archive has no way to store. Call it after `entries`. */
  emptyFolders(): MemberPath[] {
    const paths = leavesUnder(this.core.root).filter(isFolder).map(pathOf);
    return paths.filter((path) => path !== '' && !this.archive.architectures.includes(path));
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
      (link.getNode() as FileNode).load(file.member as Member);
    }
  }

  private add({ place, member }: Entry, data: Extent | string): void {
    const steps = toText(place.path).split('/');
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
    this.tracked.set(node, { place, member, data });
  }

  /** A thin archive's link stands for its member only under that member's name. */
  private unchangedLink(place: Place, member: Member): Entry {
    if (place.name !== member.name) this.archive.requireWritable();
    return { place, member };
  }

  private attributesOf({ mtime, uid, gid, mode }: Node): Attributes {
    return { mtime: this.archive.rules.fitTime(mtime.getTime() / 1000), uid, gid, mode };
  }

  /** Gives a file the place of the path where it is now. */
  private track(link: Link): Tracked {
    const node = link.getNode();
    const path = pathOf(link);
    const file = this.tracked.get(node) ?? { place: this.archive.claim(path), member: undefined, data: undefined };
    if (file.place.path !== path) file.place = this.archive.claim(path, file.place);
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

import type { Link, Node } from '@jsonjoy.com/fs-core';
import type { Volume } from 'memfs';
import type { Archive, Entry } from '../archive/archive.js';
import type { MemberPath } from '../archive/paths.js';
import type { Place } from '../archive/places.js';
import { refusal } from '../archive/rules.js';
import { bytesOf, type Extent } from '../bytes/source.js';
import { fromText, toText } from '../bytes/text.js';
import { type Member, REGULAR_FILE } from '../format/member.js';
import { addIfNew } from '../sets.js';
import { ArchiveNode, ArchiveSuperblock, childrenOf, createVolume } from './memfs-adapter.js';

/** What a member shows as: its bytes, or a symlink. */
export type Presentation = (member: Member) => Extent | string;

interface Tracked {
  place: Place;
  member: Member | undefined;
  /** The node's snapshot when `member` was made. While the node still has it, the data is unchanged. */
  data: Extent | string | undefined;
}

/** A memfs volume that knows which member each of its files is. */
export class MemberVolume {
  readonly vol: Volume;
  private readonly core: ArchiveSuperblock;
  private readonly tracked = new WeakMap<Node, Tracked>();

  constructor(
    private readonly archive: Archive,
    present: Presentation,
  ) {
    this.core = new ArchiveSuperblock(archive.rules);
    this.vol = createVolume(this.core);
    for (const architecture of archive.architectures) this.core.folderAt([architecture]);
    for (const entry of archive.entries) this.add(entry, present(entry.member));
    // Order depends on when each file came to its path, which the finished tree no longer shows.
    this.core.onArrival((link) => {
      for (const file of filesUnder(link)) this.track(file);
    });
  }

  /** The files as members, in archive order. Throws for one that can't be stored, naming it. */
  entries(): Entry[] {
    const seen = new Set<Node>();
    const entries = filesUnder(this.core.root).map((link): Entry => {
      const node = link.getNode();
      const file = this.track(link);
      const { place, member } = file;
      if (!addIfNew(seen, node)) throw refusal('EPERM', place.path, 'an archive holds no hard links');
      if (member && node.isSymlink() && node.symlink === file.data) return { place, member };
      if (!(node instanceof ArchiveNode && node.isFile())) {
        throw refusal('EPERM', place.path, 'an archive holds only regular files');
      }
      this.archive.checkPath(place.path);
      const data = node.snapshot();
      file.member = this.archive.revise(place, node.attributes, member && data === file.data ? member : data, member);
      file.data = data;
      return { place, member: file.member };
    });
    return this.archive.sort(entries);
  }

  private add({ place, member }: Entry, data: Extent | string): void {
    const steps = toText(place.path).split('/');
    const node = this.core.createNode(REGULAR_FILE) as ArchiveNode;
    if (typeof data === 'string') node.makeSymlink(data);
    else node.load(member, data, bytesOf(data));
    this.core.folderAt(steps.slice(0, -1)).createChild(steps.at(-1) as string, node);
    this.tracked.set(node, { place, member, data });
  }

  /** Gives a file the place of the path where it is now. */
  private track(link: Link): Tracked {
    const node = link.getNode();
    const path = fromText(link.getPath().slice(1)) as MemberPath;
    const file = this.tracked.get(node) ?? { place: this.archive.claim(path), member: undefined, data: undefined };
    if (file.place.path !== path) file.place = this.archive.claim(path, file.place);
    this.tracked.set(node, file);
    return file;
  }
}

function filesUnder(link: Link): Link[] {
  return link.getNode().isDirectory() ? childrenOf(link).flatMap(filesUnder) : [link];
}

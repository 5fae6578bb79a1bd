// Tar entries -> places in the tree. Whatever would lead outside it, or is no tree, is refused here.

import { depthOf, folderOf, joinPath } from '../archive/paths.js';
import { type ByteString, quote } from '../bytes/text.js';
import type { EntryKind } from '../document/tree.js';
import { ArchiveError } from '../errors.js';
import type { Attributes } from '../format/member.js';
import { LIMITS } from '../limits.js';
import { checkEntryCount, inMiB, overLimit } from './limits.js';
import type { Overrides } from './tar/extensions.js';
import { BLANK_HEADER, isDevice, type TarHeader, TYPE } from './tar/header.js';

/** The folder that shows the control member, as in the tree of `dpkg-deb -R`. */
export const CONTROL_FOLDER = 'DEBIAN';

export function isInControl(path: ByteString): boolean {
  return path === CONTROL_FOLDER || path.startsWith(`${CONTROL_FOLDER}/`);
}

/** What is known of a file's bytes. It is passed on for as long as they stay the same. */
interface Content {
  md5?: string;
  /** The package's builder left it out of md5sums. */
  isUnlisted?: boolean;
}

export interface TarEntry {
  path: ByteString;
  header: TarHeader & Overrides;
  /** A folder that has no entry in the tar. */
  isImplied?: boolean;
  /** It was not in the package when that was opened. */
  isAdded?: boolean;
  /** For a hard link, the path that it links to. */
  leader?: ByteString;
  /** For a file or a hard link. Links to one file share it. */
  content?: Content;
}

/** The entries of one tar member by path, in its order. */
export type TarEntries = ReadonlyMap<ByteString, TarEntry>;

/** Devices and pipes are kept, but no front end shows them. */
export function isSpecial({ header: { type } }: TarEntry): boolean {
  return isDevice(type) || type === TYPE.pipe;
}

export function attributesOf({ header: { mtime, uid, gid, mode } }: TarEntry): Attributes {
  return { mtime, uid, gid, mode };
}

export function isOfKind({ header, content }: TarEntry, kind: EntryKind): boolean {
  return (content ? TYPE.file : header.type) === TYPE[kind];
}

export class TarListing {
  readonly entries = new Map<ByteString, TarEntry>();
  private count = 0;
  private nameBytes = 0;

  /** `root` is where the member shows, and `date` is for folders that it only implies. */
  constructor(
    private readonly root: ByteString,
    private readonly date: number,
  ) {}

  /** Returns the entry, after those of the folders that it is the first to imply. */
  add(header: TarHeader): TarEntry[] {
    const path = this.pathOf(header.name);
    const isFolder = header.type === TYPE.folder;
    const wasFolder = path === this.root || this.entries.get(path)?.header.type === TYPE.folder;
    if ((wasFolder || this.entries.has(path)) && wasFolder !== isFolder)
      throw unsafe(header, 'is both a folder and a file');
    if (header.type === TYPE.symlink && header.link === '') throw unsafe(header, 'is a symlink to nothing');
    // GNU tar stores a file that it is given twice as a link to itself.
    if (header.type === TYPE.hardlink && this.pathOf(header.link) === path && this.entries.has(path)) {
      this.enter(this.entries.get(path) as TarEntry);
      return [];
    }
    const implied = path === this.root ? [] : this.imply(folderOf(path), header);
    return [...implied, this.enter(this.entryFor(path, header))];
  }

  /** The root, if no entry has brought it. */
  finish(): TarEntry[] {
    return this.imply(this.root, BLANK_HEADER);
  }

  private entryFor(path: ByteString, header: TarHeader): TarEntry {
    if (header.type === TYPE.file) return { path, header, content: {} };
    if (header.type !== TYPE.hardlink) return { path, header };
    const target = this.entries.get(this.pathOf(header.link));
    if (!target || target.header.type === TYPE.folder) {
      throw unsafe(header, `is a hard link to ${quote(header.link)}, which is no earlier file`);
    }
    if (!target.content) return { path, header: { ...target.header, name: header.name } };
    return { path, header, leader: target.path, content: target.content };
  }

  private imply(path: ByteString, child: TarHeader): TarEntry[] {
    const type = this.entries.get(path)?.header.type;
    if (type === TYPE.folder) return [];
    if (type)
      throw unsafe(child, `lies inside ${quote(path)}, which is ${type === TYPE.symlink ? 'a symlink' : 'no folder'}`);
    const above = path === this.root ? [] : this.imply(folderOf(path), child);
    const header = { ...BLANK_HEADER, type: TYPE.folder, mode: 0o755, mtime: this.date };
    return [...above, this.enter({ path, header, isImplied: true })];
  }

  private enter(entry: TarEntry): TarEntry {
    const { link, user, group } = entry.header;
    this.nameBytes += entry.path.length + link.length + user.length + group.length;
    checkEntryCount(++this.count);
    if (this.nameBytes > LIMITS.tableBytes) throw overLimit('its names take too much room', inMiB(LIMITS.tableBytes));
    this.entries.set(entry.path, entry);
    return entry;
  }

  /** As for tar and dpkg, an absolute name starts at the package's root. */
  private pathOf(name: ByteString): ByteString {
    const plain = `/${name}/`.replace(/\/\.?(?=\/)/g, '');
    if (plain.includes('/../')) throw unsafe({ name }, "has a '..', which could lead outside the package");
    const path = plain === '/' ? this.root : joinPath(this.root, plain.slice(1, -1));
    if (this.root === '' && isInControl(path))
      throw unsafe({ name }, `would hide the control files in ${CONTROL_FOLDER}/`);
    checkDepth(path);
    return path;
  }
}

export function checkDepth(path: ByteString): void {
  if (path.length > LIMITS.folderDepth && depthOf(path) > LIMITS.folderDepth)
    throw overLimit(`${quote(path)} lies in too many folders`, LIMITS.folderDepth);
}

function unsafe({ name }: Pick<TarHeader, 'name'>, fault: string): ArchiveError {
  return new ArchiveError('ERR_DAMAGED', `${quote(name)} ${fault}`);
}

// Tar entries -> places in the tree. Whatever would lead outside it, or is no tree, is refused here.

import { depthOf, folderOf, joinPath } from '../archive/paths.js';
import { type ByteString, quote } from '../bytes/text.js';
import type { EntryKind } from '../document/tree.js';
import { ArchiveError } from '../errors.js';

import { LIMITS } from '../limits.js';
import { checkEntryCount, inMiB, overLimit } from './limits.js';
import type { Overrides } from './tar/extensions.js';
import { BLANK_HEADER, isDevice, type NoteQuirk, type TarHeader, TYPE } from './tar/header.js';

/** The folder that shows the control member, as in the tree of `dpkg-deb -R`. */
export const CONTROL_FOLDER = 'DEBIAN';

/** A DEBIAN in the data shows with this ending. So does, once more, a name that has it already. */
const STRAY_ENDING = '.data';
const STRAY_CONTROL = /^DEBIAN(?=(\.data)*(\/|$))/;
export const STRAY_CONTROL_FOLDER = CONTROL_FOLDER + STRAY_ENDING;

export function isInControl(path: ByteString): boolean {
  return path === CONTROL_FOLDER || path.startsWith(`${CONTROL_FOLDER}/`);
}

/** A name with no empty part, `.` or `..`. Undefined if it leads outside. An absolute one starts at the root. */
export function resolved(name: ByteString): ByteString | undefined {
  const usual = /^(?:\.\/)?((?:[^/.][^/]*\/)*[^/.][^/]*)\/?$/.exec(name);
  if (usual) return usual[1];
  const plain = `/${name}/`.replace(/\/\.?(?=\/)/g, '');
  if (!plain.includes('/../')) return plain.slice(1, -1);
  const parts: ByteString[] = [];
  for (const part of plain.slice(1, -1).split('/')) {
    if (part !== '..') parts.push(part);
    else if (parts.pop() === undefined) return undefined;
  }
  return parts.join('/');
}

/** Where a name of the data shows in the tree. */
export function dataPathOf(name: ByteString): ByteString | undefined {
  return resolved(name)?.replace(STRAY_CONTROL, STRAY_CONTROL_FOLDER);
}

/** The way back. */
export function installedPathOf(path: ByteString): ByteString {
  return STRAY_CONTROL.test(path) ? path.replace(STRAY_ENDING, '') : path;
}

/** dpkg takes two names for one file only if they are equal in this form. */
export function asDpkgSpells(name: ByteString): ByteString {
  return name.replace(/^(\.?\/)+|\/$/g, '');
}

/** dpkg makes no folder that a package lacks. These hold its own database. */
export function isOnEverySystem(folder: ByteString): boolean {
  return folder === '' || folder === 'var' || folder === 'var/lib';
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

export function isOfKind({ header, content }: TarEntry, kind: EntryKind): boolean {
  return (content ? TYPE.file : header.type) === TYPE[kind];
}

export class TarListing {
  readonly entries = new Map<ByteString, TarEntry>();
  private count = 0;
  private nameBytes = 0;
  /** Implied folders that dpkg would have needed by now. */
  private readonly needed = new Set<ByteString>();

  /** `root` is where the member shows, and `date` is for folders that it only implies. */
  constructor(
    private readonly root: ByteString,
    private readonly date: number,
    private readonly noteQuirk: NoteQuirk,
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
      this.noteQuirk('link', `has ${quote(header.name)} twice, once as a hard link to itself`);
      return [];
    }
    const implied = path === this.root ? [] : this.imply(folderOf(path), header);
    this.noteOrder(path, header);
    return [...implied, this.enter(this.entryFor(path, header))];
  }

  /** The root, if no entry has brought it. */
  finish(): TarEntry[] {
    return this.imply(this.root, BLANK_HEADER);
  }

  /** dpkg makes each entry as it comes, but the symlinks last. */
  private noteOrder(path: ByteString, { name, type }: TarHeader): void {
    const folder = folderOf(path);
    if (this.needed.has(path)) this.noteQuirk('order', `has the folder ${quote(name)} after what it holds`);
    if (type !== TYPE.symlink && this.entries.get(folder)?.isImplied && !isOnEverySystem(folder))
      this.needed.add(folder);
    for (const { index } of name.includes('/..') ? name.matchAll(/\/\.\.(?=\/|$)/g) : []) {
      const left = this.entries.get(this.pathOf(name.slice(0, index)));
      if (left?.header.type !== TYPE.folder) this.noteQuirk('dots', `has ${quote(name)}, whose '..' follows no folder`);
    }
  }

  private entryFor(path: ByteString, header: TarHeader): TarEntry {
    if (header.type === TYPE.file) return { path, header, content: {} };
    if (header.type !== TYPE.hardlink) return { path, header };
    const target = this.entries.get(this.pathOf(header.link));
    if (!target || target.header.type === TYPE.folder) {
      throw unsafe(header, `is a hard link to ${quote(header.link)}, which is no earlier file`);
    }
    if (target.header.type === TYPE.symlink)
      this.noteQuirk('link', `has ${quote(header.name)} as a hard link to a symlink`);
    else if (asDpkgSpells(header.link) !== asDpkgSpells(target.header.name))
      this.noteQuirk('link', `has a hard link that spells ${quote(target.header.name)} in another way`);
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

  private pathOf(name: ByteString): ByteString {
    const inner = this.root === '' ? dataPathOf(name) : resolved(name);
    if (inner === undefined) throw unsafe({ name }, "has a '..' that leads outside the package");
    const path = inner === '' ? this.root : joinPath(this.root, inner);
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

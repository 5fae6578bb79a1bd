// What a front end holds -> the entries of a tar member. Whatever the user did not change is taken from the old entries.

import { folderOf, joinPath, nameOf } from '../archive/paths.js';
import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { TrackedEntry } from '../document/tree.js';
import { withChangedFields } from '../document/tree.js';
import { type Attributes, PERMISSION_BITS } from '../format/member.js';
import { isOfKind, isSpecial, type TarEntries, type TarEntry } from './listing.js';
import { inTarOrder } from './order.js';
import { OwnerNames, ROOT_OWNER } from './owners.js';
import { BLANK_HEADER, type TarHeader, TYPE } from './tar/header.js';

export interface Revised extends TarEntry {
  /** For a file or a hard link. */
  data?: Extent;
  /** The old entry that it takes after. */
  model: TarEntry | undefined;
  inode?: string;
}

interface Before {
  /** Where the member shows, and its own entries. */
  root: ByteString;
  entries: TarEntries;
  /** An entry of either member, since a file may move between them. */
  find(path: ByteString): TarEntry | undefined;
  /** If set, the time of everything that is new or rewritten. */
  fixedTime: number | undefined;
}

const ATTRIBUTES = ['mode', 'uid', 'gid', 'mtime'] as const;
const FIELDS = [...ATTRIBUTES, 'type', 'link'] as const;

export class Revision {
  /** In the order to write them. */
  readonly entries: ReadonlyMap<ByteString, Revised>;
  /** `./`, unless the member does without. */
  private readonly prefix: string;
  private readonly isUntouched: boolean;
  private readonly ownerNames: OwnerNames;

  constructor(
    tree: readonly TrackedEntry[],
    private readonly before: Before,
  ) {
    const old = [...before.entries.values()];
    this.ownerNames = new OwnerNames(old);
    const sample = old.find(({ path, isImplied }) => !isImplied && path !== before.root);
    this.prefix = sample && !sample.header.name.startsWith('./') ? '' : './';
    const shown = old.filter((entry) => !isSpecial(entry));
    this.isUntouched = tree.length === shown.length && tree.every(isUntouched);
    const revised = tree.map((tracked) => this.revise(tracked));
    const ordered = inTarOrder([...revised, ...this.specialsAmong(revised)], before.entries);
    this.entries = new Map(ordered.map((entry) => [entry.path, entry]));
    this.link(ordered);
    this.declareFolders(ordered);
  }

  /** Whether the member would hold anything other than it does. */
  get hasChanges(): boolean {
    // An odd tar does not come out as it went in, which is no reason to rewrite it.
    if (this.isUntouched) return false;
    const old = this.before.entries;
    const isKept = ({ path, header, content }: Revised): boolean => {
      const entry = old.get(path);
      const isAlike = FIELDS.every((field) => entry?.header[field] === header[field]);
      return isAlike && entry?.content === content;
    };
    return this.entries.size !== old.size || ![...this.entries.values()].every(isKept);
  }

  private revise(tracked: TrackedEntry): Revised {
    const { path, kind } = tracked;
    const found = this.before.find(tracked.origin ?? path);
    const model = found && isOfKind(found, kind) ? found : undefined;
    const header: TarEntry['header'] = {
      ...(model?.header ?? BLANK_HEADER),
      ...this.attributesOf(tracked, model?.header),
      name: this.nameOf(path, kind === 'folder'),
      type: TYPE[kind],
      size: tracked.kind === 'file' ? tracked.data.size : 0,
      link: tracked.kind === 'symlink' ? tracked.target : '',
    };
    this.ownerNames.apply(header, model?.header);
    if (tracked.kind !== 'file') return { path, header, model };
    const content = (tracked.hasSameData && model?.content) || {};
    return { path, header, model, content, data: tracked.data, inode: tracked.inode };
  }

  private attributesOf(
    { kind, attributes, previous, hasSameData }: TrackedEntry,
    stored: TarHeader | undefined,
  ): Attributes {
    const edited = stored ? withChangedFields(stored, previous ?? ROOT_OWNER, attributes) : attributes;
    const { fixedTime } = this.before;
    // A folder's time only echoes what was done inside it.
    const keepsTime = stored && (kind === 'folder' || (hasSameData && fixedTime !== undefined));
    return {
      ...edited,
      mtime: keepsTime ? stored.mtime : (fixedTime ?? edited.mtime),
      mode: kind === 'symlink' ? (stored?.mode ?? 0o777) : edited.mode & PERMISSION_BITS,
    };
  }

  private nameOf(path: ByteString, isFolder: boolean): ByteString {
    const { root, entries } = this.before;
    const old = entries.get(path);
    if (old && !old.isImplied && isFolder === (old.header.type === TYPE.folder)) return old.header.name;
    if (path === root) return './';
    return this.prefix + path.slice(root === '' ? 0 : root.length + 1) + (isFolder ? '/' : '');
  }

  /** Devices and pipes go where their folder goes, unless something has taken their place. */
  private specialsAmong(revised: readonly Revised[]): Revised[] {
    const specials = [...this.before.entries.values()].filter(isSpecial);
    if (specials.length === 0) return [];
    const taken = new Set(revised.map(({ path }) => path));
    const folders = new Map(revised.map(({ path, model }) => [model?.path, path]));
    return specials.flatMap((model) => {
      const folder = folders.get(folderOf(model.path));
      const path = joinPath(folder ?? '', nameOf(model.path));
      if (folder === undefined || taken.has(path)) return [];
      return { path, model, header: { ...model.header, name: this.nameOf(path, false) } };
    });
  }

  /** The first name of an inode gets the data, and the others link to it. */
  private link(ordered: readonly Revised[]): void {
    const leaders = new Map<string, Revised>();
    for (const entry of ordered) {
      if (entry.inode === undefined) continue;
      const leader = leaders.get(entry.inode);
      if (!leader) {
        leaders.set(entry.inode, entry);
        continue;
      }
      const old = this.before.entries.get(entry.path);
      const link = old?.leader === leader.path ? old.header.link : leader.header.name;
      Object.assign(entry.header, { type: TYPE.hardlink, size: 0, link });
      Object.assign(entry, { leader: leader.path, content: leader.content });
    }
  }

  /** A folder that had no entry gets none, unless it has changed or directly holds something new, or nothing. */
  private declareFolders(ordered: readonly Revised[]): void {
    const old = this.before.entries;
    const holders = new Set(ordered.map(({ path }) => folderOf(path)));
    const receivers = new Set(ordered.filter(({ path }) => !old.has(path)).map(({ path }) => folderOf(path)));
    for (const entry of ordered) {
      const { path, header, model } = entry;
      const isAsItWas =
        model?.isImplied && model.path === path && FIELDS.every((each) => header[each] === model.header[each]);
      entry.isImplied = isAsItWas && (path === this.before.root || (holders.has(path) && !receivers.has(path)));
    }
  }
}

function isUntouched({ kind, path, origin, hasSameData, attributes, previous }: TrackedEntry): boolean {
  const isKept = (field: keyof Attributes): boolean =>
    attributes[field] === previous?.[field] || (field === 'mtime' && kind === 'folder');
  return origin === path && hasSameData && ATTRIBUTES.every(isKept);
}

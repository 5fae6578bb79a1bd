// What a front end holds -> the entries of a tar member. Whatever the user did not change is taken from the old entries.

import { folderOf, joinPath, nameOf } from '../archive/paths.js';
import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { TrackedEntry } from '../document/tree.js';
import type { Attributes } from '../format/member.js';
import { isScript } from './dpkg/outline.js';
import { isScriptMode } from './dpkg/rules.js';
import { asDpkgSpells, installedPathOf, isOfKind, isSpecial, type TarEntries, type TarEntry } from './listing.js';
import { inTarOrder } from './order.js';
import type { Owners } from './owners.js';
import { BLANK_HEADER, type TarHeader, TYPE } from './tar/header.js';

export interface Revised extends TarEntry {
  /** For a file or a hard link. */
  data?: Extent;
  /** The old entry that it takes after. */
  model: TarEntry | undefined;
  /** A device or a pipe has none. */
  tracked?: TrackedEntry;
}

interface Before {
  /** Where the member shows, and its own entries. */
  root: ByteString;
  entries: TarEntries;
  /** An entry of either member, since a file may move between them. */
  find(path: ByteString): TarEntry | undefined;
  /** If set, the time of everything that is new or rewritten. */
  fixedTime: number | undefined;
  owners: Owners;
  /** Keep none of the member's habits, and write it as dpkg-deb would. */
  isRepack: boolean;
}

const ATTRIBUTES = ['mode', 'uid', 'gid', 'mtime'] as const;
const FIELDS = [...ATTRIBUTES, 'user', 'group', 'type', 'link'] as const;

export class Revision {
  /** In the order to write them. */
  readonly entries: ReadonlyMap<ByteString, Revised>;
  /** `./`, unless the member does without. */
  private readonly prefix: string;
  private readonly isUntouched: boolean;

  constructor(
    tree: readonly TrackedEntry[],
    private readonly before: Before,
  ) {
    const old = [...before.entries.values()];
    const sample = old.find(({ path, isImplied }) => !isImplied && path !== before.root);
    this.prefix = sample && !before.isRepack && !sample.header.name.startsWith('./') ? '' : './';
    const shown = old.filter((entry) => !isSpecial(entry));
    this.isUntouched = tree.length === shown.length && tree.every(isUntouched);
    const revised = tree.map((tracked) => this.revise(tracked));
    const ordered = inTarOrder([...revised, ...this.specialsAmong(revised)], before.entries);
    this.entries = new Map(ordered.map((entry) => [entry.path, entry]));
    this.link(ordered);
    before.owners.settleTop(this.entries, before.entries);
    if (!before.isRepack) this.declareFolders(ordered);
  }

  /** Whether the user's edits make the member hold anything other than it does. */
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
    const { find, owners, isRepack } = this.before;
    const found = find(tracked.origin ?? path) ?? owners.predecessorOf(path);
    const model = found && isOfKind(found, kind) ? found : undefined;
    const owner = owners.ownerOf(tracked, model);
    const mode = owners.modeOf(tracked, model, owner);
    const header: TarEntry['header'] = {
      ...(model?.header ?? BLANK_HEADER),
      ...owner,
      mode: isRepack && kind === 'file' && isScript(path) && !isScriptMode(mode) ? 0o755 : mode,
      mtime: this.timeOf(tracked, model?.header),
      name: this.nameOf(path, kind === 'folder'),
      type: TYPE[kind],
      size: tracked.kind === 'file' ? tracked.data.size : 0,
      link: tracked.kind === 'symlink' ? tracked.target : '',
    };
    if (tracked.kind !== 'file') return { path, header, model, tracked };
    const content = (tracked.hasSameData && model?.path === (tracked.origin ?? path) && model.content) || {};
    return { path, header, model, tracked, content, data: tracked.data };
  }

  private timeOf({ kind, attributes, previous, hasSameData }: TrackedEntry, stored: TarHeader | undefined): number {
    const { fixedTime } = this.before;
    // A folder's time only echoes what was done inside it.
    if (stored && (kind === 'folder' || (hasSameData && fixedTime !== undefined))) return stored.mtime;
    return fixedTime ?? (stored && attributes.mtime === previous?.mtime ? stored.mtime : attributes.mtime);
  }

  /** A name with `..` needs a folder that may be gone by now. */
  private nameOf(path: ByteString, isFolder: boolean): ByteString {
    const { root, entries, isRepack } = this.before;
    const old = isRepack ? undefined : entries.get(path);
    const isSpelled = old && !old.isImplied && !/(^|\/)\.\.(\/|$)/.test(old.header.name);
    if (isSpelled && isFolder === (old.header.type === TYPE.folder)) return old.header.name;
    if (path === root) return './';
    return this.prefix + (root === '' ? installedPathOf(path) : path.slice(root.length + 1)) + (isFolder ? '/' : '');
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
      const owner = this.before.owners.ownerOf(undefined, model);
      return { path, model, header: { ...model.header, ...owner, name: this.nameOf(path, false) } };
    });
  }

  /** The first name of an inode gets the data, and the others link to it. */
  private link(ordered: readonly Revised[]): void {
    const leaders = new Map<string, Revised>();
    for (const entry of ordered) {
      if (entry.tracked?.kind !== 'file') continue;
      const leader = leaders.get(entry.tracked.inode);
      if (!leader) {
        leaders.set(entry.tracked.inode, entry);
        continue;
      }
      const old = this.before.isRepack ? undefined : this.before.entries.get(entry.path);
      const isAlike = old?.leader && asDpkgSpells(old.header.link) === asDpkgSpells(leader.header.name);
      const link = isAlike ? old.header.link : leader.header.name;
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

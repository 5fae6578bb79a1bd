// An archive's members as a tree.

import type { Archive, ArchiveEntry } from '../archive/archive.js';
import type { MemberPath } from '../archive/paths.js';
import { folderOf } from '../archive/paths.js';
import { refusal } from '../archive/rules.js';
import type { Slot } from '../archive/slots.js';
import { CHUNK_BYTES, sameBytes, wholeOf } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { addIfNew } from '../collections.js';
import { thinTarget } from '../disk/thin-members.js';
import type { Member, StoredName } from '../format/member.js';
import { fileModeOf, newMember } from '../format/member.js';
import type { Progress } from '../reporting.js';
import type { ArchiveEditorOptions } from './archive-editor.js';
import { ArchiveEditor } from './archive-editor.js';
import { folderCaveats, hardLinkCaveats } from './caveats.js';
import type { Differences } from './comparison.js';
import type { Contents } from './contents.js';
import type { Document } from './document.js';
import type { TrackedEntry, TreeEntry } from './tree.js';

/** A file, its slot, and its member if it is still the same file. */
interface SlottedFile {
  file: Extract<TrackedEntry, { kind: 'file' }>;
  slot: Slot;
  previous: Member | undefined;
}

/** The members in their order. A path depends on the mount's history, so it can't be worked out again. */
type Remembered = [path: MemberPath, name: StoredName, architecture: ByteString][];

export class ArchiveContents implements Contents {
  readonly needsSave = false;
  private readonly editor: ArchiveEditor;
  /** The saved files by path, in archive order. A member is missing if its archive was gone when we resumed. */
  private known = new Map<ByteString, { slot: Slot; member?: Member | undefined }>();
  /** The archive never knew of them, so they outlast an outside change, unless a member needs their path. */
  private emptyFolders: readonly TrackedEntry[] = [];

  constructor(
    readonly document: Document,
    private readonly options: ArchiveEditorOptions,
  ) {
    this.editor = new ArchiveEditor(document, options);
    this.learn(this.archive.entries);
  }

  get archive(): Archive {
    return this.editor.archive;
  }

  get readOnly(): string | undefined {
    return this.archive.readOnly;
  }

  get unpackedBytes(): number {
    return this.editor.saved.reduce((sum, member) => sum + (this.archive.isLink(member) ? 0 : member.size), 0);
  }

  has(path: ByteString): boolean {
    return this.known.has(path);
  }

  *entries(): Iterable<TreeEntry> {
    const { archive, document } = this;
    const folder = { mtime: Math.floor(document.file.stats.mtimeMs / 1000), uid: 0, gid: 0, mode: 0o755 };
    for (const path of archive.architectures) yield { kind: 'folder', path, attributes: folder };
    // One read then fetches many small members.
    const window = new View(wholeOf(document.file));
    for (const { slot, member } of archive.entries) {
      const common = { path: slot.path, attributes: member };
      const { source, offset, size } = member;
      const data = source === document.file && size < CHUNK_BYTES ? { source: window, offset, size } : member;
      if (archive.isLink(member)) yield { ...common, kind: 'symlink', target: thinTarget(member, document.path) };
      else yield { ...common, kind: 'file', data };
    }
    const isFree = (path: ByteString): boolean => path === '' || (!this.has(path) && isFree(folderOf(path)));
    for (const { path, attributes } of this.emptyFolders) if (isFree(path)) yield { kind: 'folder', path, attributes };
  }

  async save(tree: readonly TrackedEntry[], progress?: Progress): Promise<[]> {
    const entries = this.membersOf(tree);
    this.editor.commit(entries, progress);
    this.document.freeOldVersions();
    this.learn(entries);
    this.emptyFolders = this.emptyFoldersOf(tree);
    return [];
  }

  async differences(unsaved?: readonly TrackedEntry[]): Promise<Differences> {
    return this.editor.differences(unsaved ? this.membersOf(unsaved) : this.savedEntries);
  }

  unmetNeeds(): ByteString[] {
    return this.editor.unmetNeeds(this.savedEntries);
  }

  /** All from the tree, since the old archive may have been written over. */
  async rescue(tree: readonly TrackedEntry[]): Promise<string | undefined> {
    this.emptyFolders = this.emptyFoldersOf(tree);
    const files = tree.filter(({ kind }) => kind !== 'folder');
    if (files.length === this.known.size && files.every(({ isUnchanged }) => isUnchanged)) return undefined;
    const members = this.assignSlots(tree).map(({ file, slot, previous }) => ({
      ...newMember(
        slot.name,
        this.archive.rules.fit({ ...file.attributes, mode: fileModeOf(file.attributes) }),
        file.data,
      ),
      architecture: slot.architecture,
      ...(previous && file.hasSameData && { symbols: previous.symbols, is64: previous.is64 }),
    }));
    if (this.isOnDisk(members)) return undefined;
    return `the archive with the unsaved edits is in ${this.document.rescue(() => this.archive.plan(members))}`;
  }

  reload(): void {
    this.editor.reload();
    this.document.freeOldVersions();
    this.learn(this.archive.entries);
  }

  caveats(tree: readonly TrackedEntry[]): string[] {
    const empty = new Set(this.emptyFoldersOf(tree));
    const folders = tree
      .filter(({ kind }) => kind === 'folder')
      .map((each) => ({
        path: each.path,
        isEmpty: empty.has(each),
        mode: each.attributes.mode,
        isGivenAway: ![0, process.getuid?.()].includes(each.attributes.uid),
      }));
    return [
      ...this.editor.lastWarnings(this.savedEntries),
      ...folderCaveats(folders, this.archive.architectures),
      ...hardLinkCaveats(tree),
    ];
  }

  toJSON(): Remembered {
    return [...this.known].map(([path, { slot }]) => [path as MemberPath, slot.name, slot.architecture]);
  }

  async resume(remembered: unknown, isSameFile: boolean): Promise<void> {
    const entries = (remembered as Remembered).map(([path, name, architecture], rank) => {
      const member = isSameFile ? this.editor.saved[rank] : undefined;
      const slot = { path, name, architecture, rank, serial: rank, carriedRank: rank, passing: false };
      return [path, { slot, member }] as const;
    });
    this.known = new Map(entries);
  }

  private get savedEntries(): ArchiveEntry[] {
    return [...this.known.values()].flatMap(({ slot, member }) => (member ? { slot, member } : []));
  }

  private membersOf(tree: readonly TrackedEntry[]): ArchiveEntry[] {
    const { archive } = this;
    archive.requireWritable();
    archive.setFolders(
      tree.filter(({ kind, path }) => kind === 'folder' && !path.includes('/')).map(({ path }) => path),
    );
    const revise = ({ file, slot, previous }: SlottedFile): ArchiveEntry => {
      if (previous && file.isUnchanged) return { slot, member: previous };
      const data = previous && file.hasSameData ? previous : file.data;
      return { slot, member: archive.revise(slot, file.attributes, data, previous) };
    };
    return this.document.file.readWith(() => this.assignSlots(tree).map(revise));
  }

  /** In archive order. */
  private assignSlots(tree: readonly TrackedEntry[]): SlottedFile[] {
    // A second link to a file that has stayed is a new file.
    const taken = new Set(tree.filter(({ path, origin }) => origin === path).map(({ path }) => path));
    const files = tree
      .filter((each) => each.kind !== 'folder')
      .map((file) => {
        if (file.kind !== 'file') throw refusal('EPERM', file.path, 'an archive holds no symlinks');
        const path = file.path as MemberPath;
        const here = this.known.get(path);
        if (here && (file.isUnchanged || file.origin === path)) return { file, slot: here.slot, previous: here.member };
        const moved =
          file.origin !== undefined && addIfNew(taken, file.origin) ? this.known.get(file.origin) : undefined;
        if (!here) this.archive.checkPath(path);
        return { file, slot: here?.slot ?? this.archive.assign(path, moved?.slot), previous: moved?.member };
      });
    return this.archive.sort(files);
  }

  private emptyFoldersOf(tree: readonly TrackedEntry[]): TrackedEntry[] {
    const needed = new Set(['', ...tree.map(({ path }) => folderOf(path)), ...this.archive.architectures]);
    return tree.filter(({ kind, path }) => kind === 'folder' && !needed.has(path));
  }

  /** A server that was killed just after a save had no time to note it. */
  private isOnDisk(members: readonly Member[]): boolean {
    const { saved } = this.editor;
    const isAlike = (a: Member, b: Member): boolean =>
      a.name === b.name &&
      (this.options.deterministic || (a.mtime === b.mtime && fileModeOf(a) === fileModeOf(b))) &&
      sameBytes(a, b);
    return (
      !this.document.isStale &&
      saved.length === members.length &&
      members.every((member, i) => isAlike(member, saved[i] as Member))
    );
  }

  private learn(entries: readonly ArchiveEntry[]): void {
    this.known = new Map(entries.map((entry) => [entry.slot.path, entry]));
  }
}

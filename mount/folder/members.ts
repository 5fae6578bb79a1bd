// An archive's members as the contents of a folder.
import type { Archive, Entry } from '../../src/archive/archive.js';
import { folderOf, type MemberPath } from '../../src/archive/paths.js';
import type { Place } from '../../src/archive/places.js';
import { refusal } from '../../src/archive/rules.js';
import { sameBytes } from '../../src/bytes/source.js';
import type { ByteString } from '../../src/bytes/text.js';
import type { Progress } from '../../src/disk/atomic-save.js';
import { thinTarget } from '../../src/disk/thin-members.js';
import { fileModeOf, type Member, newMember, type StoredName } from '../../src/format/member.js';
import { addIfNew } from '../../src/sets.js';
import type { SavingOptions } from '../saving/options.js';
import { writeRescueFile } from '../saving/rescue.js';
import { Saver } from '../saving/saver.js';
import { Store } from '../saving/store.js';
import { readingAhead } from './blocks.js';
import type { Contents, Found, Item } from './contents.js';
import { describeShortfalls, emptyFoldersAmong } from './shortfalls.js';

/** A file, its place, and its member if it is still the same file. */
interface Seat {
  file: Extract<Found, { kind: 'file' }>;
  place: Place;
  previous: Member | undefined;
}

/** The members in their order. A path depends on the mount's history, so it can't be worked out again. */
type Remembered = [path: MemberPath, name: StoredName, architecture: ByteString][];

export class Members implements Contents {
  private readonly store: Store;
  private readonly saver: Saver;
  /** The saved files by path, in archive order. A member is missing if its archive was gone when we resumed. */
  private known = new Map<ByteString, { place: Place; member?: Member | undefined }>();
  /** The archive never knew of them, so they outlast an outside change, unless a member needs their path. */
  private emptyFolders: readonly Found[] = [];
  /** What the saver sees: the files of the save under way, or else the saved ones. */
  private toSave: readonly Entry[] = [];

  constructor(
    path: string,
    private readonly options: SavingOptions,
  ) {
    // Only the folder's watcher can tell when it is time to save.
    const manual = { ...options, policy: 'manual' } as const;
    const store = new Store(path, manual);
    const face = {
      entries: () => this.toSave,
      unfinished: () => [],
      show: () => {},
      freeSpareBytes: () => store.keepOnly(new Set()),
    };
    this.store = store;
    this.saver = new Saver(store, face, manual);
    this.learn(this.archive.entries);
  }

  get archive(): Archive {
    return this.store.archive;
  }

  get readOnly(): string | undefined {
    return this.archive.readOnly;
  }

  get unpackedBytes(): number {
    return this.store.saved.reduce((sum, member) => sum + (this.archive.isLink(member) ? 0 : member.size), 0);
  }

  get wasChangedByOthers(): boolean {
    return this.store.wasChangedByOthers;
  }

  has(path: ByteString): boolean {
    return this.known.has(path);
  }

  *items(): Iterable<Item> {
    const { architectures, entries } = this.archive;
    const folder = { mtime: Math.floor(this.store.file.stats.mtimeMs / 1000), uid: 0, gid: 0, mode: 0o755 };
    for (const path of architectures) yield { kind: 'folder', path, attributes: folder };
    const read = readingAhead();
    for (const { place, member } of entries) {
      const common = { path: place.path, attributes: member };
      if (this.archive.isLink(member))
        yield { ...common, kind: 'symlink', target: thinTarget(member, this.store.path) };
      else yield { ...common, kind: 'file', data: read(member) };
    }
    const isFree = (path: ByteString): boolean => path === '' || (!this.has(path) && isFree(folderOf(path)));
    for (const { path, attributes } of this.emptyFolders) if (isFree(path)) yield { kind: 'folder', path, attributes };
  }

  save(found: readonly Found[], progress?: Progress): undefined {
    this.archive.requireWritable();
    this.archive.setFolders(
      found.filter(({ kind, path }) => kind === 'folder' && !path.includes('/')).map(({ path }) => path),
    );
    const revise = ({ file, place, previous }: Seat): Entry => {
      if (previous && file.isUnchanged) return { place, member: previous };
      const data = previous && file.hasSameData ? previous : file.data;
      return { place, member: this.archive.revise(place, file.attributes, data, previous) };
    };
    const entries = this.store.file.readWith(() => this.seat(found).map(revise));
    this.toSave = entries;
    this.saver.changed();
    this.saver.flush(progress);
    this.learn(entries);
    this.emptyFolders = emptyFoldersAmong(found, this.archive.architectures);
  }

  /** All from the folder, since the old archive may have been written over. */
  rescue(found: readonly Found[]): string | undefined {
    this.emptyFolders = emptyFoldersAmong(found, this.archive.architectures);
    const files = found.filter(({ kind }) => kind !== 'folder');
    if (files.length === this.known.size && files.every(({ isUnchanged }) => isUnchanged)) return undefined;
    const members = this.seat(found).map(({ file, place, previous }) => ({
      ...newMember(
        place.name,
        this.archive.rules.fit({ ...file.attributes, mode: fileModeOf(file.attributes) }),
        file.data,
      ),
      architecture: place.architecture,
      ...(previous && file.hasSameData && { symbols: previous.symbols, is64: previous.is64 }),
    }));
    if (this.isOnDisk(members)) return undefined;
    const write = (): string =>
      writeRescueFile(this.store.path, this.archive.plan(members), this.options.rescueFolders);
    return `the archive with the unsaved edits is in ${this.store.file.overlookCtime(write)}`;
  }

  reload(): void {
    this.store.adopt(this.store.read(this.archive.format));
    this.store.keepOnly(new Set());
    this.saver.reset();
    this.learn(this.archive.entries);
  }

  shortfalls(found: readonly Found[]): string[] {
    return [...this.saver.lastWarnings(), ...describeShortfalls(found, this.archive.architectures)];
  }

  remember(): Remembered {
    return [...this.known].map(([path, { place }]) => [path as MemberPath, place.name, place.architecture]);
  }

  resume(remembered: unknown, isSameFile: boolean): void {
    const entries = (remembered as Remembered).map(([path, name, architecture], rank) => {
      const member = isSameFile ? this.store.saved[rank] : undefined;
      const place = { path, name, architecture, rank, serial: rank, carriedRank: rank, passing: false };
      return [path, { place, member }] as const;
    });
    this.known = new Map(entries);
  }

  /** In archive order. */
  private seat(found: readonly Found[]): Seat[] {
    // A second link to a file that has stayed is a new file.
    const taken = new Set(found.filter(({ path, origin }) => origin === path).map(({ path }) => path));
    const files = found
      .filter((each) => each.kind !== 'folder')
      .map((file) => {
        if (file.kind !== 'file') throw refusal('EPERM', file.path, 'an archive holds no symlinks');
        const path = file.path as MemberPath;
        const here = this.known.get(path);
        if (here && (file.isUnchanged || file.origin === path))
          return { file, place: here.place, previous: here.member };
        const moved =
          file.origin !== undefined && addIfNew(taken, file.origin) ? this.known.get(file.origin) : undefined;
        if (!here) this.archive.checkPath(path);
        return { file, place: here?.place ?? this.archive.claim(path, moved?.place), previous: moved?.member };
      });
    return this.archive.sort(files);
  }

  /** A server that was killed just after a save had no time to note it. */
  private isOnDisk(members: readonly Member[]): boolean {
    const { saved } = this.store;
    const isAlike = (a: Member, b: Member): boolean =>
      a.name === b.name &&
      (this.options.deterministic || (a.mtime === b.mtime && fileModeOf(a) === fileModeOf(b))) &&
      sameBytes(a, b);
    return (
      !this.wasChangedByOthers &&
      saved.length === members.length &&
      members.every((member, i) => isAlike(member, saved[i] as Member))
    );
  }

  private learn(entries: readonly Entry[]): void {
    this.toSave = entries;
    this.known = new Map(entries.map((entry) => [entry.place.path, entry]));
  }
}

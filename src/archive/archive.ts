import { type ByteSource, type Extent, sameBytes } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import { type OpenThinTarget, WIDE_OFFSET, type Writer } from '../format/dialect.js';
import type { Habits } from '../format/dialects/table.js';
import {
  emptyArchive,
  emptyUniversal,
  type Format,
  type ParsedArchive,
  parseArchive,
} from '../format/dialects/table.js';
import { type Attributes, DETERMINISTIC, fileModeOf, type Member, newMember } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { traitsOf } from '../objects/formats.js';
import { sameAttributes } from './changes.js';
import { joinDuplicates, type Slotted } from './duplicates.js';
import { Indexer } from './indexer.js';
import { DEBIAN_MARKER, debianWarning, goNameWarning, inDebianOrder, isPackage } from './packages.js';
import { assignPaths, type MemberPath } from './paths.js';
import { Rules, refusal } from './rules.js';
import { compareSlices, emptySliceWarning, falseSliceWarning, slicesAmong } from './slices.js';
import { isInOrder, type Slot, Slots } from './slots.js';
import { holdsObjects } from './symbols.js';
import { Warner, type WarningOptions } from './warner.js';

/** A file as every front end hand it over: where it is, and what it holds. */
export interface ArchiveEntry {
  readonly slot: Slot;
  readonly member: Member;
}

export interface ArchiveOptions extends WarningOptions {
  /** Lets a thin archive show the members of the archives that it names. Without it, each of those is one link. */
  openFile?: OpenThinTarget | undefined;
  /** The user asked for a read-only mount, and needs no warning of what a save would drop. */
  neverSaves?: boolean | undefined;
  /** Show names that are not UTF-8 escaped. */
  utf8Only?: boolean;
  /** Store changed members as `ar D` does. */
  deterministic?: boolean;
}

/** The layer under every front end: members to files, and files back to the archive's bytes. */
export class Archive {
  readonly format: Format;
  readonly habits: Habits;
  readonly rules: Rules;
  /** The files that the archive came with. */
  readonly entries: readonly ArchiveEntry[];
  /** The slices of a universal library, as the next plan will have them. Only `setFolders` changes it. */
  architectures: readonly ByteString[];
  /** Why edits can't be saved, if they can't. */
  readonly readOnly: string | undefined;

  private readonly slots: Slots;
  private readonly wasPackage: boolean;
  private readonly warner: Warner;
  private readonly indexer: Indexer;

  static read(source: ByteSource, options: ArchiveOptions = {}): Archive {
    const parsed = parseArchive(source, options.openFile);
    if (parsed.ending?.rest === 'stray bytes' && !options.neverSaves) {
      options.warn?.('the bytes after its last member are no member; they are ignored, and a save drops them');
    }
    return new Archive(parsed, options);
  }

  static create(format: string, options: ArchiveOptions = {}): Archive {
    return new Archive(emptyArchive(format), options);
  }

  static createUniversal(architectures: readonly ByteString[], options: ArchiveOptions = {}): Archive {
    return new Archive(emptyUniversal(architectures), options);
  }

  private constructor(
    readonly parsed: ParsedArchive,
    private readonly options: ArchiveOptions,
  ) {
    const { members, capacity, writer, indexFault } = parsed;
    this.format = parsed.format;
    this.habits = parsed.habits;
    this.architectures = parsed.architectures ?? [];
    this.rules = new Rules(parsed);
    this.slots = new Slots((path) => this.rules.namingOf(path));
    const paths = assignPaths(members, { separator: capacity.separator, utf8Only: options.utf8Only ?? false });
    this.entries = members.map((member, i) => ({ slot: this.slots.addStored(paths[i] as MemberPath, member), member }));
    this.wasPackage = isPackage(members);

    if ('readOnly' in writer) this.readOnly = writer.readOnly;
    else if (indexFault) this.readOnly = `its index is damaged (${indexFault}); --reindex rebuilds it`;
    this.warner = new Warner(options);
    this.indexer = new Indexer(parsed, this.warner);
  }

  /** It is only the magic string, which shows no dialect. */
  get isBlank(): boolean {
    return this.habits.isBlankWhenEmpty === true && this.entries.length === 0 && !this.parsed.hasIndex;
  }

  /** Whether a member of a thin archive only names a file, and has no bytes here. */
  isLink(member: Member): boolean {
    return this.parsed.links?.has(member) ?? false;
  }

  /** Throws if no file can be stored at `path`. One that had a member always can: it keeps that member's name. */
  checkPath(path: MemberPath): void {
    if (!this.slots.wasStored(path)) this.rules.checkPath(path);
  }

  /** Throws if `data` is an object that can't be stored at `path`. `revise` checks this too; a rename can ask first. */
  checkObject(path: MemberPath, data: Extent): void {
    const traits = this.refusesSomeObjects ? traitsOf(data) : undefined;
    if (!traits) return;
    const { architecture } = this.rules.namingOf(path);
    const reason = this.rules.refuseObject(traits, architecture);
    // Vendors ship objects in slices that they do not quite suit, and those may stay.
    if (reason && !this.indexer.ancestorsOf(data).some((each) => each.architecture === architecture)) {
      throw refusal('ENOTSUP', path, reason);
    }
  }

  private get refusesSomeObjects(): boolean {
    return this.architectures.length > 0 || this.rules.refusesSomeObjects;
  }

  /** Tells a universal library which folders its root has now. Other archives ignore it. */
  setFolders(names: Iterable<ByteString>): void {
    const stored = this.parsed.architectures;
    if (stored) this.architectures = slicesAmong(stored, names);
  }

  assign(path: MemberPath, from?: Slot): Slot {
    return this.slots.assign(path, from);
  }

  /** The member for a file as it is now. That is `previous` itself if nothing that we store has changed. */
  revise(slot: Slot, file: Attributes, data: Extent, previous: Member | undefined): Member {
    const sameName = previous?.name === slot.name && previous.architecture === slot.architecture;
    const sameData = previous !== undefined && this.isSameData(data, file, previous);
    if (sameName && sameData && sameAttributes(file, previous)) return previous;

    if (!sameData) this.rules.checkSize(slot.path, data.size);
    const member = newMember(slot.name, this.storedAttributes(file, previous), sameData ? previous : data);
    member.architecture = slot.architecture;
    if (previous && !this.options.deterministic) member.header = previous.header;
    if (!sameData || previous.architecture !== slot.architecture) this.checkObject(slot.path, member);
    const stored = this.parsed.members[this.slots.storedIndexOf(slot.path)];
    const twin = sameData ? previous : this.indexer.ancestorOf(member, stored);
    if (this.rules.isGoPackage && !stored)
      this.warner.aboutFile(slot.path, member.size, goNameWarning(slot.path, slot.name));
    this.indexer.follow(member, slot.path, twin, [stored, sameData ? undefined : previous]);
    return member;
  }

  /** Sorts files into archive order, and settles which of the new ones are duplicates of another. */
  sort<T extends Slotted>(files: T[]): T[] {
    if (this.architectures.length > 0 || !isInOrder(files)) {
      files.sort(
        ({ slot: a }, { slot: b }) =>
          compareSlices(this.parsed.architectures ?? [], a.architecture, b.architecture) ||
          a.rank - b.rank ||
          a.serial - b.serial,
      );
    }
    const isNew = ({ path }: Slot): boolean => !this.slots.wasStored(path);
    if (this.slots.hasNumberedNewcomer) joinDuplicates(files, isNew);
    if (this.parsed.hasIndex || !this.slots.has(DEBIAN_MARKER)) return files;
    // A package that is out of order to begin with stays as it is until one of its members comes or goes.
    const hasMoved = files.length !== this.entries.length || files.some(({ slot }) => isNew(slot));
    return hasMoved ? inDebianOrder(files) : files;
  }

  /** Fills in every member's `symbols` if an archive of them gets an index, and says whether it does. */
  prepareIndex(members: readonly Member[]): boolean {
    const { hasIndex, writer } = this.parsed;
    if (this.staysUnindexed(members)) return false;
    this.indexer.update(members);
    return (hasIndex && 'keepsEmptyIndex' in writer && writer.keepsEmptyIndex) || holdsObjects(members);
  }

  /** What `warn` was told, or was spared, that still holds for these files. */
  warnings(entries: readonly ArchiveEntry[]): string[] {
    const members = entries.map(({ member }) => member);
    const named = entries.filter(({ slot }) => this.rules.isGoPackage && !this.slots.wasStored(slot.path));
    return [
      this.overallWarning(members),
      ...named.map(({ slot }) => goNameWarning(slot.path, slot.name)),
      ...(this.staysUnindexed(members) ? [] : this.indexer.warnings(members)),
    ].filter((warning) => warning !== undefined);
  }

  /** Each member's entries as the written index would have them. */
  indexEntries(members: readonly Member[]): (readonly ByteString[])[] {
    const { writer } = this.parsed;
    return (
      ('listEntries' in writer && writer.listEntries?.(members)) || members.map(({ symbols = [] }) => [...symbols])
    );
  }

  /** Lays out an archive of these members, in this order, in this archive's dialect and style. */
  plan(members: readonly Member[], wideOffset = WIDE_OFFSET): Plan {
    this.rules.checkCount(members.length);
    this.warner.aboutArchive(this.overallWarning(members));
    const options = {
      isPackage: this.staysUnindexed(members),
      index: this.prepareIndex(members),
      deterministic: this.options.deterministic ?? false,
      wideOffset,
      architectures: this.slicesFor(members),
    };
    return this.requireWriter().write(members, options);
  }

  requireWritable(): void {
    if (this.readOnly) throw readOnlyError(this.readOnly);
  }

  /** Unlike requireWritable, this lets a damaged index pass: writing a new one is the cure. */
  requireWriter(): Writer {
    const { writer } = this.parsed;
    if ('readOnly' in writer) throw readOnlyError(writer.readOnly);
    return writer;
  }

  private staysUnindexed(members: readonly Member[]): boolean {
    return !this.parsed.hasIndex && (this.wasPackage || isPackage(members));
  }

  private overallWarning(members: readonly Member[]): string | undefined {
    const { members: stored, architectures } = this.parsed;
    if (architectures) return emptySliceWarning(this.architectures, members);
    return this.habits.isApple ? falseSliceWarning(stored, members) : debianWarning(stored, members);
  }

  /** No member is left out, even if `setFolders` has yet to hear of its folder. */
  private slicesFor(members: readonly Member[]): ByteString[] {
    const stored = this.parsed.architectures;
    return stored ? slicesAmong(stored, [...this.architectures, ...members.map((each) => each.architecture)]) : [];
  }

  /** Comparing costs a read of both, so it is only done where the answer matters. */
  private isSameData(data: Extent, file: Attributes, previous: Member): boolean {
    if (data.size !== previous.size) return false;
    if (data.source === previous.source && data.offset === previous.offset) return true;
    return sameAttributes(this.options.deterministic ? DETERMINISTIC : file, previous) && sameBytes(data, previous);
  }

  private storedAttributes(file: Attributes, previous: Member | undefined): Attributes {
    if (this.options.deterministic) return DETERMINISTIC;
    const { mtime, uid, gid } = this.rules.fit(file);
    return {
      mtime,
      uid,
      gid,
      mode: previous && fileModeOf(previous) === fileModeOf(file) ? previous.mode : fileModeOf(file),
    };
  }
}

function readOnlyError(reason: string): ArchiveError {
  return new ArchiveError('EROFS', `read-only: ${reason}`);
}

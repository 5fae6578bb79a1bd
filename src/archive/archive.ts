import { type ByteSource, type Extent, sameBytes } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import { WIDE_OFFSET, type Writer } from '../format/dialect.js';
import { emptyArchive, type Format, type Parsed, parseArchive } from '../format/dialects/table.js';
import { type Attributes, fileModeOf, type Member, newMember } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { listedSymbols } from '../format/symbol-table.js';
import { objectFormatOf, traitsOf } from '../objects/formats.js';
import { DEBIAN_MARKER, inDebianOrder, isPackage } from './packages.js';
import { assignPaths, type MemberPath } from './paths.js';
import { isInOrder, type Place, Places } from './places.js';
import { Rules } from './rules.js';
import { holdsObjects, ShadowedSymbols, symbolsOf, type Warn } from './symbols.js';

/** A file as both faces hand it over: where it is, and what it holds. */
export interface Entry {
  readonly place: Place;
  readonly member: Member;
}

export interface ArchiveOptions {
  /** Show names that are not UTF-8 escaped. */
  utf8Only?: boolean;
  /** Store changed members as `ar D` does. */
  deterministic?: boolean;
  warn?: Warn;
}

const DETERMINISTIC: Attributes = { mtime: 0, uid: 0, gid: 0, mode: 0o644 };

/** The layer under both faces: members to files, and files back to the archive's bytes. */
export class Archive {
  readonly format: Format;
  readonly rules: Rules;
  /** The files that the archive came with. */
  readonly entries: readonly Entry[];
  readonly architectures: readonly ByteString[];
  /** Why edits can't be saved, if they can't. */
  readonly readOnly: string | undefined;
  readonly firstDefinitionOnly: boolean;
  private readonly places: Places;
  private readonly wasPackage: boolean;
  private readonly shadowed: ShadowedSymbols | undefined;

  static read(source: ByteSource, options: ArchiveOptions = {}): Archive {
    return new Archive(parseArchive(source), options);
  }

  static create(format: string, options: ArchiveOptions = {}): Archive {
    return new Archive(emptyArchive(format), options);
  }

  private constructor(
    readonly parsed: Parsed,
    private readonly options: ArchiveOptions,
  ) {
    const { members, capacity, writer, indexFault } = parsed;
    this.format = parsed.format;
    this.architectures = parsed.architectures ?? [];
    this.rules = new Rules(parsed);
    this.places = new Places((path) => this.rules.namingOf(path));
    const paths = assignPaths(members, { separator: capacity.separator, utf8Only: options.utf8Only ?? false });
    this.entries = members.map((member, i) => ({ place: this.places.seat(paths[i] as MemberPath, member), member }));
    this.wasPackage = isPackage(members);
    this.firstDefinitionOnly = parsed.firstDefinitionOnly ?? false;
    if ('readOnly' in writer) this.readOnly = writer.readOnly;
    else if (indexFault) this.readOnly = `its index is damaged (${indexFault}); --reindex rebuilds it`;
    if (this.firstDefinitionOnly) this.shadowed = new ShadowedSymbols(members);
  }

  /** Throws if no file can be stored at `path`. One that had a member always can: it keeps that member's name. */
  checkPath(path: MemberPath): void {
    if (!this.places.wasStored(path)) this.rules.checkPath(path);
  }

  claim(path: MemberPath, from?: Place): Place {
    return this.places.claim(path, from);
  }

  /** The member for a file as it is now. That is `previous` itself if nothing that we store has changed. */
  revise(place: Place, file: Attributes, data: Extent, previous: Member | undefined): Member {
    const sameName = previous?.name === place.name && previous.architecture === place.architecture;
    const sameData = previous !== undefined && this.isSameData(data, file, previous);
    if (sameName && sameData && sameAttributes(file, previous)) return previous;

    if (!sameData) this.rules.checkSize(place.path, data.size);
    const member = newMember(place.name, this.storedAttributes(file, previous), sameData ? previous : data);
    member.architecture = place.architecture;
    if (previous && !this.options.deterministic) member.header = previous.header;
    if (sameData) {
      member.symbols = previous.symbols;
      member.is64 = previous.is64;
      return member;
    }
    const traits = traitsOf(member);
    if (traits) this.rules.checkObject(place.path, traits);
    if (previous?.symbols?.length && member.size > 0 && !objectFormatOf(member)) {
      this.options.warn?.(`${quote(place.path)} loses its index entries: it is now in no object format that we read`);
    }
    return member;
  }

  /** Sorts files into archive order. */
  sort<T extends { readonly place: Place }>(files: T[]): T[] {
    const slice = ({ place }: T): number => this.architectures.indexOf(place.architecture);
    if (this.architectures.length > 0 || !isInOrder(files)) {
      files.sort((a, b) => slice(a) - slice(b) || a.place.rank - b.place.rank || a.place.serial - b.place.serial);
    }
    // A package that is out of order to begin with stays as it is until one of its members moves.
    const hasMoved = ({ place }: T): boolean => !this.places.wasStored(place.path);
    return this.places.has(DEBIAN_MARKER) && files.some(hasMoved) ? inDebianOrder(files) : files;
  }

  /** Fills in every member's `symbols` if an archive of them gets an index, and says whether it does. */
  prepareIndex(members: readonly Member[]): boolean {
    const { hasIndex, writer } = this.parsed;
    if (!hasIndex && (this.wasPackage || isPackage(members))) return false;
    for (const member of members.filter(({ symbols }) => !symbols)) symbolsOf(member, this.options.warn);
    this.shadowed?.restore(members);
    return (hasIndex && 'keepsEmptyIndex' in writer && writer.keepsEmptyIndex) || holdsObjects(members);
  }

  /** Each member's entries as the written index would have them. */
  indexEntries(members: readonly Member[]): (readonly ByteString[])[] {
    return listedSymbols(members, this.firstDefinitionOnly);
  }

  /** Lays out an archive of these members, in this order, in this archive's dialect and style. */
  plan(members: readonly Member[], wideOffset = WIDE_OFFSET): Plan {
    this.rules.checkCount(members.length);
    const options = {
      index: this.prepareIndex(members),
      deterministic: this.options.deterministic ?? false,
      wideOffset,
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

  /** Comparing costs a read of both, so it is only done where the answer matters. */
  private isSameData(data: Extent, file: Attributes, previous: Member): boolean {
    if (data.size !== previous.size) return false;
    if (data.source === previous.source && data.offset === previous.offset) return true;
    const couldBeNoChange = sameAttributes(this.options.deterministic ? DETERMINISTIC : file, previous);
    const entriesAtStake = Boolean(previous.symbols?.length) && !objectFormatOf(data);
    return (couldBeNoChange || entriesAtStake) && sameBytes(data, previous);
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

function sameAttributes(a: Attributes, b: Attributes): boolean {
  return a.mtime === b.mtime && a.uid === b.uid && a.gid === b.gid && fileModeOf(a) === fileModeOf(b);
}

/** Whether two lists would make the same archive. */
export function sameMembers(before: readonly Member[], after: readonly Member[]): boolean {
  const pairs = (alike: (a: Member, b: Member) => boolean): boolean =>
    after.every((member, i) => member === before[i] || alike(member, before[i] as Member));
  const sameHeader = (a: Member, b: Member): boolean =>
    a.name === b.name && a.architecture === b.architecture && a.size === b.size && sameAttributes(a, b);
  return before.length === after.length && pairs(sameHeader) && pairs(sameBytes);
}

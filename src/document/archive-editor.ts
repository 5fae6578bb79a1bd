// The members of a document that is an archive. FUSE edits them directly, and a plain folder through its tree.

import type { ArchiveEntry, ArchiveOptions } from '../archive/archive.js';
import { Archive } from '../archive/archive.js';
import { sameArchitectures, sameAttributes, sameMembers } from '../archive/changes.js';
import { chunksOf } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { ArchiveFile } from '../disk/archive-file.js';
import { bestEffort, reasonOf } from '../errors.js';
import { formatNamed } from '../format/dialects/table.js';
import type { Member } from '../format/member.js';
import { diagnoseEdit } from '../linking/edit.js';
import { describeFindings } from '../linking/findings.js';
import { needsLeftByRemoval } from '../linking/needs.js';
import type { Progress, Warn } from '../reporting.js';
import { listNames } from '../reporting.js';
import { compareArchives } from './archive-diff.js';
import type { Differences } from './comparison.js';
import type { Document } from './document.js';
import { originalIsGone } from './document.js';
import { TruncatedObjects } from './truncated-objects.js';

export interface ArchiveEditorOptions extends ArchiveOptions {
  /** The format of an archive that is still empty, and so can't show its own. */
  format?: string | undefined;
  warn: Warn;
}

export class ArchiveEditor {
  archive: Archive;
  /** The members of the archive on disk. */
  saved: readonly Member[];
  private savedArchitectures: readonly ByteString[];
  private originalArchive: Archive | undefined;
  private readonly truncated: TruncatedObjects;

  constructor(
    readonly document: Document,
    private readonly options: ArchiveEditorOptions,
  ) {
    this.archive = document.read((file) => this.parse(file, options.format));
    this.saved = this.archive.parsed.members;
    this.savedArchitectures = this.archive.architectures;
    this.truncated = new TruncatedObjects(document, () => this.original);
  }

  /** The archive as it was first read, unless that had to go. Its headers are read again on demand. */
  get original(): Archive | undefined {
    const { original: file } = this.document;
    const { utf8Only, openFile } = this.options;
    this.originalArchive = file && (this.originalArchive ?? Archive.read(file, { utf8Only, openFile }));
    return this.originalArchive;
  }

  /** Makes these files the archive, and points their members at the new version. No net change, no write. */
  commit(entries: readonly ArchiveEntry[], progress?: Progress): void {
    const { archive, document, saved } = this;
    const members = entries.map(({ member }) => member);
    const changed = entries.filter(({ member }) => !member.intact);
    document.requireFresh();
    if (sameMembers(saved, members) && sameArchitectures(this.savedArchitectures, archive.architectures)) {
      for (const [i, member] of members.entries()) Object.assign(member, saved[i]);
    } else if (!this.revertIfCancelled(members, progress)) {
      const plan = archive.plan(members);
      const findings = diagnoseEdit(archive, saved, entries, this.options.savesEachStep?.() ?? false);
      plan.relocate(document.commit(plan, progress));
      for (const line of describeFindings(findings)) this.options.warn(line);
    }
    this.saved = members;
    this.savedArchitectures = archive.architectures;
    this.truncated.note(archive, changed);
  }

  /** How these files differ from the archive as it was first read. */
  differences(entries: readonly ArchiveEntry[]): Differences {
    const { archive, original } = this;
    if (!original) throw originalIsGone();
    const { saved, document } = this;
    const isEdited =
      document.hasNewBytes || entries.length !== saved.length || entries.some(({ member }, i) => member !== saved[i]);
    const now = { archive, entries, isEdited: isEdited && !archive.readOnly };
    return compareArchives({ archive: original, entries: original.entries }, now);
  }

  /** The symbols that were defined at first, and that these files now need and lack. */
  unmetNeeds(entries: readonly ArchiveEntry[]): ByteString[] {
    const members = entries.map(({ member }) => member);
    return needsLeftByRemoval(this.original?.parsed.members ?? [], members).map(({ name }) => name);
  }

  /** Takes up the file as it is now. `beforeChange` runs once that is known to be readable. */
  reload(beforeChange?: () => void): void {
    this.archive = this.document.reload((file) => {
      const archive = this.parse(file, this.archive.format);
      beforeChange?.();
      return archive;
    });
    this.saved = this.archive.parsed.members;
    this.savedArchitectures = this.archive.architectures;
    this.truncated.reset();
  }

  /**
   * Writes these members to a rescue file, and returns a sentence that says where. If all of them can't be read or
   * don't fit, the edited ones alone still may.
   */
  rescue(all: readonly Member[]): string {
    const { archive, document } = this;
    const edited = all.filter(({ source }) => !document.holds(source));
    const removals = describeRemovals(this.saved, all);
    // An edit in the middle of a member needs the rest of it, which a rewrite in place destroys.
    const readable = (): Member[] => document.file.overlookCtime(() => edited.filter(isReadable));
    const attempts = [
      { members: () => all, says: 'the archive with the unsaved edits is in' },
      { members: () => edited, says: `${removals}the edited members alone are in` },
      { members: readable, says: `${removals}the edited members that could still be read are in` },
    ];
    let failure: unknown;
    for (const attempt of attempts) {
      const members = attempt.members();
      if (members.length === 0 && members !== all) continue;
      try {
        return `${attempt.says} ${document.rescue(() => archive.plan(members))}`;
      } catch (error) {
        failure = error;
      }
    }
    if (removals && edited.length === 0) return `${removals}no member has new content to rescue`;
    return `${removals}no rescue file could be written: ${reasonOf(failure)}`;
  }

  /** For the end of a mount, after its last save: what the user should know, although no edit was lost by it. */
  lastWarnings(entries: readonly ArchiveEntry[]): string[] {
    // After a failed save, the members may be past reading.
    const warnings = bestEffort(() => this.archive.warnings(entries)) ?? [];
    return [...warnings, ...this.truncated.rescue(this.archive, entries)];
  }

  /** Edits that cancel out leave the very bytes that were there, which a new layout might not. */
  private revertIfCancelled(members: readonly Member[], progress: Progress | undefined): boolean {
    const { archive, document } = this;
    const { members: first, architectures = [] } = archive.parsed;
    // This much is known without a read, and it is seldom so.
    const mayBeSame = (member: Member, i: number): boolean =>
      member.name === first[i]?.name && member.size === first[i].size && sameAttributes(member, first[i]);
    if (
      members.length !== first.length ||
      !members.every(mayBeSame) ||
      !sameArchitectures(architectures, archive.architectures)
    )
      return false;
    const file = document.original;
    const original = bestEffort(() => this.original?.parsed.members);
    if (!file || !original || !bestEffort(() => file.readWith(() => sameMembers(original, members)))) return false;
    document.revert(file, progress);
    for (const [i, member] of members.entries()) Object.assign(member, original[i]);
    return true;
  }

  private parse(file: ArchiveFile, format: string | undefined): Archive {
    const archive = Archive.read(file, this.options);
    const meant = archive.isBlank && format && formatNamed(format) ? Archive.create(format, this.options) : undefined;
    return meant?.habits.isBlankWhenEmpty ? meant : archive;
  }
}

/** A rescue of the edited members alone can't show these. */
function describeRemovals(saved: readonly Member[], current: readonly Member[]): string {
  const names = new Set(current.map(({ name }) => name));
  const gone = saved.map(({ name }) => name).filter((name) => !names.has(name));
  return gone.length === 0 ? '' : `the removal or renaming of ${listNames(gone)} is lost; `;
}

function isReadable(member: Member): boolean {
  try {
    for (const _ of chunksOf(member));
    return true;
  } catch {
    return false;
  }
}

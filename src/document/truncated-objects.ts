import type { Archive, ArchiveEntry } from '../archive/archive.js';
import type { MemberPath } from '../archive/paths.js';
import { isTruncatedReplacement } from '../archive/unindexed.js';
import { chunksOf } from '../bytes/source.js';
import { Spool } from '../disk/spool.js';
import { bestEffort, codeOf, reasonOf } from '../errors.js';
import type { Member } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { listNames } from '../reporting.js';
import type { Document } from './document.js';

const MEMORY_BYTES = 2 ** 20;

/** Keeps a copy of each good object that a save replaces with a truncated or empty file, in case nothing better follows. */
export class TruncatedObjects {
  /** The member that each path had last, even if it has been removed since. */
  private stored: Map<MemberPath, Member> | undefined;
  private readonly copies = new Map<MemberPath, Member>();
  private readonly spool: Spool;

  constructor(
    private readonly document: Document,
    private readonly original: () => Archive | undefined,
  ) {
    this.spool = new Spool(document.destination, MEMORY_BYTES);
  }

  /** Call after each save with its changed entries, while the archive that it replaced can still be read. */
  note(archive: Archive, changed: readonly ArchiveEntry[]): void {
    this.stored ??= new Map(archive.entries.map(({ slot, member }) => [slot.path, member]));
    for (const { slot, member } of changed) {
      const before = this.copies.get(slot.path) ?? this.stored.get(slot.path);
      this.stored.set(slot.path, member);
      if (before) bestEffort(() => this.compare(slot.path, before, member));
    }
    if (this.copies.size === 0) this.spool.trim(0);
  }

  /** For when another program's version is shown. */
  reset(): void {
    this.stored = undefined;
    this.copies.clear();
  }

  /** Writes those that are still missing to a rescue file, and says so. */
  rescue(archive: Archive, entries: readonly ArchiveEntry[]): string[] {
    const paths = entries.map(({ slot }) => slot.path).filter((path) => this.copies.has(path));
    if (paths.length === 0) return [];
    const fault = `a file that is no whole object has replaced the good object ${listNames(paths)}`;
    try {
      const plan = (): Plan => archive.plan(paths.map((path) => this.copies.get(path) as Member));
      return [`${fault}; the old form is in ${this.document.rescue(plan)}`];
    } catch (error) {
      return [`${fault}, and no rescue file could be written: ${reasonOf(error)}`];
    }
  }

  private compare(path: MemberPath, before: Member, after: Member): void {
    try {
      if (!isTruncatedReplacement(before, after)) this.copies.delete(path);
      else if (!this.copies.has(path)) this.copies.set(path, this.copy(before));
    } catch (error) {
      // It was removed some saves ago, as `install` does before it writes. The original may still have it.
      const original = this.original()?.entries.find(({ slot }) => slot.path === path)?.member;
      if (codeOf(error) !== 'ESTALE' || !original || original === before) throw error;
      this.compare(path, original, after);
    }
  }

  private copy(member: Member): Member {
    const offset = this.spool.size;
    for (const chunk of chunksOf(member)) this.spool.append(chunk);
    return { ...member, source: this.spool, offset, intact: false };
  }
}

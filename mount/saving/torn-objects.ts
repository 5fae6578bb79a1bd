import type { Entry } from '../../src/archive/archive.js';
import type { MemberPath } from '../../src/archive/paths.js';
import { isTornReplacement } from '../../src/archive/unindexed.js';
import { bestEffort, codeOf, reasonOf } from '../../src/errors.js';
import type { Member } from '../../src/format/member.js';
import { Plan } from '../../src/format/plan.js';
import { writeRescueFile } from './rescue.js';
import { Spool } from './spool.js';
import type { Store } from './store.js';
import { listNames } from './wording.js';

const MEMORY_BYTES = 2 ** 20;

/** Keeps a copy of each good object that a save replaces with a torn or empty file, in case nothing better follows. */
export class TornObjects {
  /** The member that each path had last, even if it has been removed since. */
  private stored: Map<MemberPath, Member> | undefined;
  private readonly copies = new Map<MemberPath, Member>();
  private readonly spool: Spool;

  constructor(private readonly store: Store) {
    this.spool = new Spool(store.path, MEMORY_BYTES);
  }

  /** Call after each save with its changed entries, while the archive that it replaced can still be read. */
  note(changed: readonly Entry[]): void {
    this.stored ??= new Map(this.store.archive.entries.map(({ place, member }) => [place.path, member]));
    for (const { place, member } of changed) {
      const before = this.copies.get(place.path) ?? this.stored.get(place.path);
      this.stored.set(place.path, member);
      if (before) bestEffort(() => this.compare(place.path, before, member));
    }
    if (this.copies.size === 0) this.spool.trim(0);
  }

  /** For when another program's version is shown. */
  reset(): void {
    this.stored = undefined;
    this.copies.clear();
  }

  /** Writes those that are still missing to a rescue file, and says so. */
  rescue(entries: readonly Entry[], folders: readonly string[]): string[] {
    const paths = entries.map(({ place }) => place.path).filter((path) => this.copies.has(path));
    if (paths.length === 0) return [];
    const fault = `a torn or empty file has replaced the good object ${listNames(paths)}`;
    try {
      const plan = this.store.archive.plan(paths.map((path) => this.copies.get(path) as Member));
      return [`${fault}; the old form is in ${writeRescueFile(this.store.path, plan, folders)}`];
    } catch (error) {
      return [`${fault}, and no rescue file could be written: ${reasonOf(error)}`];
    }
  }

  private compare(path: MemberPath, before: Member, after: Member): void {
    try {
      if (!isTornReplacement(before, after)) this.copies.delete(path);
      else if (!this.copies.has(path)) this.copies.set(path, this.copy(before));
    } catch (error) {
      // It was removed some saves ago, as `install` does before it writes. The original may still have it.
      const original = this.store.original?.entries.find(({ place }) => place.path === path)?.member;
      if (codeOf(error) !== 'ESTALE' || !original || original === before) throw error;
      this.compare(path, original, after);
    }
  }

  private copy(member: Member): Member {
    const offset = this.spool.size;
    new Plan().copy(member).stream({ write: (block) => void this.spool.append(block) });
    return { ...member, source: this.spool, offset, intact: false };
  }
}

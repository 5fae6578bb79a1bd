// The answers of `--check` and `--needs`, as the API and `--json` give them.
import type { Archive } from '../archive/archive.js';
import type { MergeInput } from '../archive/merge-input.js';
import { toText } from '../bytes/text.js';
import type { Member } from '../format/member.js';
import { diagnose } from './diagnosis.js';
import type { Finding } from './findings.js';
import { findNeeds } from './needs.js';

export interface CheckReport {
  /** There is no problem, and under `strict` no note either. */
  ok: boolean;
  problems: Finding[];
  notes: Finding[];
  /** The paths of members that only their vendor can read. Their index entries are taken on trust. */
  unchecked: string[];
  /** How many symbols the index lacks because some archiver leaves them out on purpose. */
  omitted: number;
}

export interface MemberLocation {
  /** The input as it was named. */
  archive: string;
  path: string;
}

export interface NeedsReport {
  /** Sorted by name. */
  needs: { name: string; neededBy: MemberLocation[] }[];
  /** Members that seem to hold code, and whose needs are unknown. */
  unread: MemberLocation[];
}

export function reportCheck(archive: Archive, members: readonly Member[], strict: boolean): CheckReport {
  const { findings, unchecked, omitted } = diagnose(archive, members);
  const problems = findings.filter(({ severity }) => severity === 'problem');
  const notes = findings.filter(({ severity }) => severity === 'note');
  return {
    ok: (strict ? findings : problems).length === 0,
    problems,
    notes,
    unchecked: unchecked.map(toText),
    omitted,
  };
}

export function reportNeeds(inputs: readonly MergeInput[]): NeedsReport {
  const locations = new Map<Member, MemberLocation>();
  for (const { label, archive, members } of inputs) {
    members.forEach((member, i) => {
      locations.set(member, { archive: label, path: toText(archive?.entries[i]?.slot.path ?? member.name) });
    });
  }
  const locate = (member: Member): MemberLocation => locations.get(member) as MemberLocation;
  const { needs, unread } = findNeeds([...locations.keys()]);
  return {
    needs: needs.map(({ name, neededBy }) => ({ name: toText(name), neededBy: neededBy.map(locate) })),
    unread: unread.map(locate),
  };
}

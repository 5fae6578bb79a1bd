// Two archives as the comparison sees them.

import type { Archive, ArchiveEntry } from '../archive/archive.js';
import { nameOf } from '../archive/paths.js';
import type { Extent } from '../bytes/source.js';
import { bytesOf } from '../bytes/source.js';
import type { Member } from '../format/member.js';
import { PERMISSION_BITS } from '../format/member.js';
import { objectFormatOf } from '../objects/formats.js';
import type { Differences, Snapshot, SnapshotEntry } from './comparison.js';
import { compare } from './comparison.js';
import type { ArchiveInput, OpenInput } from './input.js';
import { withInputs } from './input.js';

export interface ArchiveVersion {
  archive: Archive;
  entries: readonly ArchiveEntry[];
  /** Its members' entries are what a save would write, and not what a stored index has. */
  isEdited?: boolean;
}

/** Apple's archivers pad an object to this with newlines, and count those in its size. */
const APPLE_ALIGNMENT = 8;

/** What has changed from one archive to another. Both are only read. */
export function diffArchives(before: ArchiveInput, after: ArchiveInput): Differences {
  return withInputs([before, after], ([older, newer]) =>
    compareArchives(versionOf(older as OpenInput), versionOf(newer as OpenInput)),
  );
}

export function compareArchives(before: ArchiveVersion, after: ArchiveVersion): Differences {
  return compare(snapshotOf(before, after.archive), snapshotOf(after, before.archive));
}

function versionOf({ archive, members }: OpenInput): ArchiveVersion {
  return { archive, entries: archive.entries.map(({ slot }, i) => ({ slot, member: members[i] as Member })) };
}

/** What only comes from the two being in different dialects is left out. */
function snapshotOf({ archive, entries, isEdited }: ArchiveVersion, other: Archive): Snapshot {
  const members = entries.map(({ member }) => member);
  const hasIndex = isEdited ? archive.prepareIndex(members) : archive.parsed.hasIndex;
  const symbols = hasIndex ? archive.indexEntries(members) : [];
  const counts = [archive, other].map(({ architectures }) => architectures.length);
  const hasSlices = Math.max(...counts) > 1 || Math.min(...counts) > 0;
  const mixes = (habit: 'isThin' | 'isApple'): boolean => archive.habits[habit] !== other.habits[habit];
  const { separator } = archive.parsed.capacity;
  const files = entries.map(({ slot, member }, i): SnapshotEntry => {
    const { mode, uid, gid, mtime } = member;
    const name = member.name.replaceAll(separator, '/');
    const architecture = hasSlices ? member.architecture : '';
    return {
      path: slot.path,
      key: `${architecture}/${mixes('isThin') ? nameOf(name) : name}`,
      attributes: { mode: mode & PERMISSION_BITS, uid, gid, mtime },
      content: archive.isLink(member) ? `${member.size} bytes` : mixes('isApple') ? withoutPadding(member) : member,
      symbols: symbols[i] ?? [],
      architecture,
    };
  });
  const slices = hasSlices ? archive.architectures : [];
  const folders = slices.toSorted().map((slice) => ({ path: `${slice}/`, key: slice, attributes: {}, content: '' }));
  return { format: archive.architectures.length > 0 ? 'universal' : archive.format, entries: [...files, ...folders] };
}

function withoutPadding(member: Member): Extent {
  const { source, offset, size } = member;
  if (size < APPLE_ALIGNMENT || !objectFormatOf(member)) return member;
  const tail = bytesOf({ source, offset: offset + size - APPLE_ALIGNMENT, size: APPLE_ALIGNMENT }).toString('latin1');
  return { source, offset, size: size - APPLE_ALIGNMENT + tail.replace(/\n+$/, '').length };
}

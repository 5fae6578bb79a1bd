// Archives that are only read, from wherever a caller has them.

import type { ArchiveOptions } from '../archive/archive.js';
import { Archive } from '../archive/archive.js';
import { BufferSource } from '../bytes/source.js';
import { ArchiveFile } from '../disk/archive-file.js';
import { pathOf } from '../disk/real-fs.js';
import { realPath } from '../disk/real-path.js';
import { filesBeside, membersWithData } from '../disk/thin-members.js';
import { ArchiveError, naming } from '../errors.js';
import type { Member } from '../format/member.js';
import type { MemoryArchive } from '../memory/memory-archive.js';
import type { Warn } from '../reporting.js';
import type { Bytes } from '../values.js';
import { asBuffer, isUrl, kindOf } from '../values.js';

/** A path, a file URL, bytes, or what `openArchive` returns. */
export type ArchiveInput = string | URL | Bytes | MemoryArchive;

export interface OpenInput {
  /** What messages call it. */
  label: string;
  archive: Archive;
  /** With their data, even those of a thin archive. */
  members: readonly Member[];
}

/** The members can be read until `use` returns. */
export function withInputs<T>(inputs: readonly ArchiveInput[], use: (opened: OpenInput[]) => T, warn?: Warn): T {
  const opened: OpenInput[] = [];
  const files: ArchiveFile[] = [];
  try {
    for (const [i, input] of inputs.entries()) {
      const path = typeof input === 'string' || isUrl(input) ? pathOf(input) : undefined;
      const label = path ?? `input ${i + 1}`;
      const options = { utf8Only: true, neverSaves: true, warn: (message: string) => warn?.(`${label}: ${message}`) };
      naming(label, () => {
        if (path === undefined) return opened.push({ label, ...readBytes(input, options) });
        const target = realPath(path);
        const file = ArchiveFile.open(target);
        files.push(file);
        const archive = Archive.read(file, { ...options, openFile: filesBeside(target) });
        return opened.push({ label, archive, members: membersWithData(archive, target) });
      });
    }
    return use(opened);
  } finally {
    for (const file of files) file.close();
  }
}

function readBytes(input: unknown, options: ArchiveOptions): Omit<OpenInput, 'label'> {
  const bytes = asBuffer(input) ?? (isMemoryArchive(input) ? input.toBuffer() : undefined);
  if (!bytes) throw new TypeError(`an archive is a path, a file URL, bytes or a MemoryArchive, not ${kindOf(input)}`);
  const archive = Archive.read(new BufferSource(bytes), options);
  if (archive.habits.isThin) throw new ArchiveError('EINVAL', 'a thin archive needs its folder, so give its path');
  return { archive, members: archive.parsed.members };
}

function isMemoryArchive(value: unknown): value is MemoryArchive {
  return typeof value === 'object' && value !== null && 'toBuffer' in value && 'members' in value;
}

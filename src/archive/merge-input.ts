import { type ByteSource, wholeOf } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { View } from '../bytes/view.js';
import { codeOf } from '../errors.js';
import { slicesIn } from '../format/dialects/universal.js';
import { isResourceFile } from '../format/lookalikes.js';
import { type Attributes, type Member, newMember } from '../format/member.js';
import { objectFormatOf } from '../objects/formats.js';
import { Archive, type ArchiveOptions } from './archive.js';

export interface MergeInput {
  /** What messages call it. */
  label: string;
  /** Undefined for a loose object. */
  archive: Archive | undefined;
  /** With their bytes, even those of a thin archive. */
  members: readonly Member[];
}

/** A file's name and attributes, for the member that it becomes if it is an object. */
export type LooseFile = Attributes & { name: ByteString };

/** An archive, or else the members that a loose object becomes: one, or one for each slice of a universal object. */
export function readArchiveOrObject(source: ByteSource, file: LooseFile, options: ArchiveOptions): Archive | Member[] {
  const whole = wholeOf(source);
  if (objectFormatOf(whole) || isResourceFile(whole)) return [newMember(file.name, file, whole)];
  try {
    return Archive.read(source, options);
  } catch (error) {
    const slices = codeOf(error) === 'ERR_NOT_ARCHIVE' ? slicesIn(new View(whole))?.slices : undefined;
    if (!slices?.every(({ view }) => objectFormatOf(view))) throw error;
    return slices.map(({ view, architecture }) => ({ ...newMember(file.name, file, view), architecture }));
  }
}

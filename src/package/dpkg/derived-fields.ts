import { createHash } from 'node:crypto';
import type { ByteString } from '../../bytes/text.js';
import type { TarEntries } from '../listing.js';
import type { Revised } from '../revision.js';
import { installedSize, statedSize, unitOfIpk, withSize } from './installed-size.js';
import { updatedSums } from './md5sums.js';
import { FILES, type Outline, type Texts } from './outline.js';

/** JSON, so that it can outlive a process. */
export interface DerivedFields {
  /** The forms of md5sums and Installed-Size that the package came with, or that we gave it. Others are the user's. */
  readonly ours: readonly string[];
  /** What a KiB counts for in Installed-Size. */
  readonly unit: number;
  /** Until the data is edited, both stay as they came, right or wrong. */
  readonly wasDataEdited: boolean;
  /** Builders count in different ways, so a new count after a mere `touch` would pass for an edit. */
  readonly keepsSize?: boolean;
}

export function readDerivedFields({ texts, data, isIpk }: Outline<TarEntries>): DerivedFields {
  return {
    ours: Object.values(formsOf(texts)),
    unit: isIpk && data ? unitOfIpk(texts.get(FILES.control), data) : 1,
    wasDataEdited: false,
    keepsSize: true,
  };
}

/**
 * Brings md5sums and Installed-Size up to date, unless the user has edited them. An older form of ours does not count
 * as an edit: an editor that was open during the last save will write that back. A repack makes any sums right.
 */
export function updateDerivedFields(
  derived: DerivedFields,
  { data, texts: shown }: Outline<ReadonlyMap<ByteString, Revised>>,
  { isDataEdited, hasNewFiles, isRepack }: Record<'isDataEdited' | 'hasNewFiles' | 'isRepack', boolean>,
): [DerivedFields, Texts] {
  if (!data) return [derived, shown];
  const texts = new Map(shown);
  const wasDataEdited = derived.wasDataEdited || isDataEdited;
  const keepsSize = Boolean(derived.keepsSize) && !hasNewFiles;
  const ours = new Set(derived.ours);
  const forms = formsOf(texts);
  if (texts.has(FILES.md5sums) && (isRepack || (ours.has(forms.sums) && wasDataEdited))) {
    texts.set(FILES.md5sums, updatedSums(data, shown));
    ours.add(formsOf(texts).sums);
  }
  const control = texts.get(FILES.control);
  if (control !== undefined && ours.has(forms.size) && wasDataEdited && !keepsSize) {
    texts.set(FILES.control, withSize(control, derived.unit * installedSize(data)));
    ours.add(formsOf(texts).size);
  }
  return [{ ...derived, ours: [...ours], wasDataEdited, keepsSize }, texts];
}

export function hasUsersSums({ ours }: DerivedFields, texts: Texts): boolean {
  return !ours.includes(formsOf(texts).sums);
}

function formsOf(texts: Texts): { sums: string; size: string } {
  const digest = (text: ByteString = ''): string => createHash('sha256').update(text, 'latin1').digest('base64');
  return { sums: `md5sums ${digest(texts.get(FILES.md5sums))}`, size: `size ${statedSize(texts.get(FILES.control))}` };
}

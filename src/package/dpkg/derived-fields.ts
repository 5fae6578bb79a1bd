import { createHash } from 'node:crypto';
import { type ByteString, quote } from '../../bytes/text.js';
import type { Warn } from '../../reporting.js';
import { firstOf } from '../../reporting.js';
import { installedSize, statedSize, unitOfIpk, withSize } from './installed-size.js';
import { noteUnlisted, type RevisedOutline, updatedSums, wrongSums } from './md5sums.js';
import { FILES, type Outline, type Texts } from './rules.js';

/** JSON, so that it can outlive a process. */
export interface DerivedFields {
  /** The forms of md5sums and Installed-Size that the package came with, or that we gave it. Others are the user's. */
  readonly ours: readonly string[];
  /** What a KiB counts for in Installed-Size. */
  readonly unit: number;
  /** Until the data is edited, both stay as they came, right or wrong. */
  readonly wasDataEdited: boolean;
}

export function readDerivedFields(outline: Outline, isIpk: boolean): DerivedFields {
  noteUnlisted(outline);
  const { texts, data } = outline;
  return {
    ours: Object.values(formsOf(texts)),
    unit: isIpk ? unitOfIpk(texts.get(FILES.control), data) : 1,
    wasDataEdited: false,
  };
}

/**
 * Brings md5sums and Installed-Size up to date, unless the user has edited them. An older form of ours does not count
 * as an edit: an editor that was open during the last save will write that back.
 */
export function updateDerivedFields(
  derived: DerivedFields,
  outline: RevisedOutline,
  hasNewData: boolean,
  warn: Warn,
): [DerivedFields, Texts] {
  const texts = new Map(outline.texts);
  const wasDataEdited = derived.wasDataEdited || hasNewData;
  const ours = new Set(derived.ours);
  const forms = formsOf(texts);
  if (texts.has(FILES.md5sums) && !ours.has(forms.sums)) {
    const wrong = wrongSums(outline).map(quote);
    if (wrong.length > 0) warn(`${FILES.md5sums} is stored as you edited it, but is wrong for ${firstOf(wrong)}`);
  } else if (texts.has(FILES.md5sums) && wasDataEdited) {
    texts.set(FILES.md5sums, updatedSums(outline));
    ours.add(formsOf(texts).sums);
  }
  const control = texts.get(FILES.control);
  if (control !== undefined && ours.has(forms.size) && wasDataEdited) {
    texts.set(FILES.control, withSize(control, derived.unit * installedSize(outline.data)));
    ours.add(formsOf(texts).size);
  }
  return [{ ...derived, ours: [...ours], wasDataEdited }, texts];
}

function formsOf(texts: Texts): { sums: string; size: string } {
  const digest = (text: ByteString = ''): string => createHash('sha256').update(text, 'latin1').digest('base64');
  return { sums: `md5sums ${digest(texts.get(FILES.md5sums))}`, size: `size ${statedSize(texts.get(FILES.control))}` };
}

// `--check` and `--needs` as functions.
import type { OpenInput } from '../document/input.js';
import { type ArchiveInput, withInputs } from '../document/input.js';
import { naming } from '../errors.js';
import { checkOptions, isBoolean } from '../options.js';
import { type CheckReport, type NeedsReport, reportCheck, reportNeeds } from './reports.js';

export interface CheckOptions {
  /** Let notes count against `ok` too. */
  strict?: boolean;
}

/** Says whether a library will link, and why not. Throws only if the input can't be read as an archive. */
export function checkArchive(input: ArchiveInput, options: CheckOptions = {}): CheckReport {
  checkOptions('checkArchive', options, { strict: isBoolean });
  return withInputs([input], (opened) => {
    const { label, archive, members } = opened[0] as OpenInput;
    return naming(label, () => reportCheck(archive, members, options.strict ?? false));
  });
}

/** The strong undefined symbols that none of these archives defines. */
export function neededSymbols(inputs: ArchiveInput | readonly ArchiveInput[]): NeedsReport {
  return withInputs([inputs].flat(), reportNeeds);
}

// What a mount says of its edits at its end, to whoever is watching.

import type { Contents } from '../../src/document/contents.js';
import { summarise } from '../../src/document/differences-text.js';
import type { Document } from '../../src/document/document.js';
import { codeOf, reasonOf } from '../../src/errors.js';
import { listNames, shellWord } from '../../src/reporting.js';
import type { MountContext } from './context.js';

export async function tellSummary(
  context: MountContext,
  edited: Pick<Contents, 'document' | 'differences' | 'unmetNeeds'>,
): Promise<void> {
  if (!context.wantsSummary || context.readOnly) return;
  const { log, settings } = context;
  const { document } = edited;
  try {
    const differences = document.hasNewBytes ? await edited.differences() : undefined;
    const changes = differences && (summarise(differences) || 'it holds the same files, stored anew');
    const where = settings.output === undefined ? [] : [`written to ${settings.output}`];
    log.tell([changes ?? 'nothing changed', ...where, ...(changes ? wayBack(context, document) : [])].join('; '));
    const needs = differences?.symbols.lost.length ? (edited.unmetNeeds?.() ?? []) : [];
    if (needs.length > 0) log.tell(`its members still need ${listNames(needs)}, which it no longer defines`);
  } catch (error) {
    if (codeOf(error) === undefined) throw error;
    log.tell(`no summary: ${reasonOf(error)}`);
  }
}

/** The clause that names `--undo`, if that would work. `-u` may run in another folder than the mount did. */
export function wayBack({ isCommand, label, paths }: MountContext, document: Document): string[] {
  const how =
    (document.wasReloaded && "to go back as far as the other program's change") ||
    (document.wasResumed ? "to go back, past the killed server's saves too" : 'to go back');
  return document.canBeUndone ? [`${how}: mount-ar --undo ${shellWord(isCommand ? label : paths.target)}`] : [];
}

import type { Differences } from '../../src/document/comparison.js';
import { listDifferences } from '../../src/document/differences-text.js';
import { EXIT, print, printJson } from './exit.js';
/** Returns the exit status of `--diff`. */
export function printDifferences(differences: Differences, json: boolean): number {
  if (json) printJson(differences);
  else if (!differences.isSame) print(`${listDifferences(differences).join('\n')}\n`);
  return differences.isSame ? EXIT.ok : EXIT.found;
}

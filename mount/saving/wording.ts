// Sentences that both kinds of mount need.
import { type ByteString, quote } from '../../src/bytes/text.js';
import { PERMISSION_BITS } from '../../src/format/member.js';

const MAX_NAMES = 10;

export function listNames(names: readonly ByteString[]): string {
  const more = names.length - MAX_NAMES;
  return [...names.slice(0, MAX_NAMES).map(quote), ...(more > 0 ? [`${more} more`] : [])].join(', ');
}

/** What `mkdir` gives under the common umasks. Folders come back as 755. */
export function isUsualMode(mode: number): boolean {
  return [0o755, 0o775].includes(mode & PERMISSION_BITS);
}

/** An archive stores folders only as parts of names. `altered` ones have a mode or an owner of their own. */
export function describeFolders(empty: readonly ByteString[], altered: readonly ByteString[]): string[] {
  const sentences: string[] = [];
  if (empty.length > 0) {
    sentences.push(`an archive holds no empty folders, so ${empty.length} will not come back: ${listNames(empty)}`);
  }
  if (altered.length > 0) {
    sentences.push(`an archive keeps no mode or owner for a folder, so ${listNames(altered)} will lose theirs`);
  }
  return sentences;
}

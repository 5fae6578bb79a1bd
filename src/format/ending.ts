// What follows the last member of an `!<arch>` file: nothing, bytes that are no member, or the stump of one.
import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import type { Member } from './member.js';

/** Editors and tape drives add these. */
const FILLER = /^[\0\n\r\t ]*$/;
/** Room for a signature or a padded block. More is taken for damage. */
const MAX_STRAY_BYTES = 2 ** 20;
/** A name as only a header spells it, or any name with a date after it. */
const HEADER_START = /^([^\0\n/]*\/\d* *$|[!-~]+ +$|[^\n]{16}[\d -]{1,12}($|[\d ]{1,12}))/;
const HEADER_END = /\d[\d ]{9}`\n/;

export interface Ending {
  /** Where the last member ends, with its pad byte even if the file lacks that. */
  at: number;
  /** What lies between there and the end of the file. */
  rest: 'nothing' | 'no pad byte' | 'filler' | 'stray bytes';
}

/** Undefined if what starts `at` is the remains of members, so that the archive is cut short or damaged. */
export function readEnding(view: View, at: number, members: readonly Member[]): Ending | undefined {
  if (at >= view.size) return { at, rest: at > view.size ? 'no pad byte' : 'nothing' };
  if (view.size - at > MAX_STRAY_BYTES) return undefined;
  const text: ByteString = view.text(at, view.size - at, 'the end');
  if (FILLER.test(text)) return { at, rest: 'filler' };
  const isStump = HEADER_START.test(text) || HEADER_END.test(text) || expectsMore(members);
  return isStump ? undefined : { at, rest: 'stray bytes' };
}

function expectsMore(members: readonly Member[]): boolean {
  const [first] = members;
  return !first || (first.name === 'debian-binary' && !members.some(({ name }) => name.startsWith('data.tar')));
}

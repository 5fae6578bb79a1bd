// What follows the last member of an `!<arch>` file: nothing, bytes that are no member, or the stump of one.
import type { ByteString } from '../bytes/text.js';
import type { View } from '../bytes/view.js';
import type { Member } from './member.js';

/** Editors and tape drives add these. */
const FILLER = /^[\0\n\r\t ]*$/;
/** Room for a signature or a padded block. More is taken for damage. */
const MAX_STRAY_BYTES = 2 ** 20;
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
  const isStump = startsLikeHeader(text) || HEADER_END.test(text) || expectsMore(members);
  return isStump ? undefined : { at, rest: 'stray bytes' };
}

/** A name as only a header spells it, or any name with numbers after it. */
function startsLikeHeader(text: ByteString): boolean {
  const [name, numbers] = [text.slice(0, 16), text.slice(16, 58)];
  if (numbers === '') return /^([^\0\n]*\/\d* *|[!-~]+ +)$/.test(name);
  return /^([^\0\n]*\/\d*|[^\0\n ]+) *$/.test(name) && /^[\d -]+$/.test(numbers);
}

function expectsMore(members: readonly Member[]): boolean {
  const [first] = members;
  return !first || (first.name === 'debian-binary' && !members.some(({ name }) => name.startsWith('data.tar')));
}

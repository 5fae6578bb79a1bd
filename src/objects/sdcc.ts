// The text objects of SDCC and its ASxxxx assemblers. The first line gives the radix, byte order and address size.

import type { View } from '../bytes/view.js';
import type { Definition, ObjectFormat } from './object-format.js';

/** Old assemblers put the source's name first. */
const START = /^(;!FILE |[XDQ][HL][2-4]?\r?\nH [\dA-F]+ areas)/;
/** Every module defines this, and sdar lists it for each. */
const ABSOLUTE_AREA = '.__.ABS.';

const AREA_OR_SYMBOL = /^A \S+ size \S+ flags ([\dA-F]+)|^S (\S+) (Def|Ref)(\S*)/gm;
const AREA_IS_ABSOLUTE = 8;

export const sdcc: ObjectFormat = {
  name: 'SDCC',
  matches: (head) => START.test(head.toString('latin1')),
  traits: (object) => ({ byteOrder: /^[XDQ]L/m.test(object.head(256).toString('latin1')) ? 'little' : 'big' }),

  definitions(object, needs) {
    const definitions: Definition[] = [];
    // A symbol belongs to the area on the last `A` line. Those before any are absolute.
    let isAbsolute = true;
    for (const [, flags, name = '', use, value = ''] of wholeText(object).matchAll(AREA_OR_SYMBOL)) {
      if (flags) isAbsolute = (Number.parseInt(flags, 16) & AREA_IS_ABSOLUTE) !== 0;
      else if (use === 'Ref') needs?.push(name);
      else if (name === ABSOLUTE_AREA) definitions.push({ name, strong: false, listing: 'optional' });
      else definitions.push({ name, strong: true, ...(isAbsolute && { constant: Number.parseInt(value, 16) || 0 }) });
    }
    return definitions;
  },
};

function wholeText(object: View): string {
  const text = object.text(0, object.size, 'the object');
  if (!text.endsWith('\n')) throw object.fault(object.size, 'cut short: its last line does not end');
  return text;
}

// The text objects of SDCC and its ASxxxx assemblers. The first line gives the radix, byte order and address size.
import type { View } from '../bytes/view.js';
import type { ObjectFormat } from './object-format.js';

/** Old assemblers put the source's name first. */
const START = /^(;!FILE |[XDQ][HL][2-4]?\r?\nH [\dA-F]+ areas)/;
/** Every module defines this, and sdar lists it for each. */
const ABSOLUTE_AREA = '.__.ABS.';

export const sdcc: ObjectFormat = {
  name: 'SDCC',
  matches: (head) => START.test(head.toString('latin1')),
  traits: (object) => ({ byteOrder: /^[XDQ]L/m.test(object.head(256).toString('latin1')) ? 'little' : 'big' }),

  definitions(object, needs) {
    const text = wholeText(object);
    if (needs) for (const [, name = ''] of text.matchAll(/^S (\S+) Ref/gm)) needs.push(name);
    return [...text.matchAll(/^S (\S+) Def/gm)].map(([, name = '']) =>
      name === ABSOLUTE_AREA ? { name, strong: false, listing: 'optional' } : { name, strong: true },
    );
  },
};

function wholeText(object: View): string {
  const text = object.text(0, object.size, 'the object');
  if (!text.endsWith('\n')) throw object.fault(object.size, 'cut short: its last line does not end');
  return text;
}

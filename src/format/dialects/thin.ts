import type { Dialect } from '../dialect.js';
import { scanRecords, THIN_MAGIC } from '../records.js';
import { readSystemVIndex } from './gnu.js';

/** GNU thin archives hold no data: each name is the path of a file, from the archive's folder. */
export const thin: Dialect = {
  read({ view, magic }) {
    if (magic !== THIN_MAGIC) return undefined;
    const records = scanRecords(view, true);
    const readOnly = 'a thin archive only names its files; --convert makes a full one';
    return { members: records.members, ...readSystemVIndex(records), writer: { readOnly } };
  },
};

// Texas Instruments' older archiver: System V, but with long names in a member `<filenames>`. A header holds the
// start of such a name, and in its uid field the name's offset there.
import type { ByteString } from '../../bytes/text.js';
import { View } from '../../bytes/view.js';
import { ArchiveError } from '../../errors.js';
import type { Dialect, Writer } from '../dialect.js';
import { ZERO_ATTRIBUTES } from '../fields.js';
import { needsNameTable } from '../long-names.js';
import { checkNameLength, type Member, type StoredName } from '../member.js';
import { Plan } from '../plan.js';
import { encodeHeader, NAME_BYTES, refuseTableName, TI_NAME_TABLE } from '../records.js';
import { readSystemVIndex, withSystemVIndex } from './gnu.js';

const ENDING = '/\n';
const MAX_OFFSET = 999_999;

export const ti: Dialect = {
  read({ records }) {
    const table = records?.tables.at(-1);
    if (!records || table?.name !== TI_NAME_TABLE || records.tables.length > 2) return undefined;
    const names = new View(table).strings(0, table.size, 'the long-name table');
    const members = records.members.map((member): Member => {
      // A uid that points at no entry is what it seems.
      if (names.text[member.uid - 1] !== '\n') return member;
      const name = names.at(member.uid, ENDING) as StoredName;
      checkNameLength(name.length, table.offset + member.uid);
      return { ...member, name, uid: 0 };
    });
    return { members, ...readSystemVIndex({ ...records, members }), writer };
  },
};

const writer: Writer = {
  refuseName: (name) => (name.includes('\n') ? "a name can't hold a newline" : refuseTableName(name)),

  write(members, options) {
    const body = new Plan();
    let names: ByteString = '\n';
    for (const member of members) {
      const { name, size, header } = member;
      const isLong = needsNameTable(name);
      const uid = isLong ? names.length : 0;
      if (uid > MAX_OFFSET) throw new ArchiveError('EFBIG', "the long names are too many for TI's table");
      if (isLong) names += name + ENDING;
      const start = isLong ? name.slice(0, NAME_BYTES - 1).replace(/[/#]/g, '_') || '_' : name;
      body.member(member, encodeHeader(`${start}/`, { ...member, uid }, size, header), '\n');
    }
    // The table stays when it is empty, since nothing else tells this dialect from GNU's.
    const table = encodeHeader(`${TI_NAME_TABLE}/`, { ...ZERO_ATTRIBUTES, uid: 1 }, names.length) + names;
    return withSystemVIndex(body, table + '\n'.repeat(table.length % 2), options);
  },
};

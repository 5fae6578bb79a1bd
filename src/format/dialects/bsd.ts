// 4.4BSD archives. Debian and Go packages are these too, with short names only and no index.
import { bsdHeader } from '../bsd-names.js';
import type { Dialect, Writer } from '../dialect.js';
import { Plan } from '../plan.js';
import { PLAIN_RANLIB, type RanlibStyle, readRanlib, withRanlib } from '../ranlib.js';
import { refuseTableName } from '../records.js';
import { darwinWriter, holdsAppleObjects } from './darwin.js';
import { cannotRebuild } from './gnu.js';

export const bsd: Dialect = {
  read({ records }) {
    if (!records) return undefined;
    const { members, tables, spellings } = records;
    const { style, ...index } = readRanlib(records, PLAIN_RANLIB);
    if (tables[1]) return { members, ...index, writer: cannotRebuild(tables[1]) };
    // Binutils for a.out paired a BSD index with System V names. Nothing here can keep that pairing.
    if (spellings.table > 0) return { members, ...index, writer: { readOnly: 'it mixes BSD and System V tables' } };
    return { members, ...index, writer: writer(style) };
  },
  create: () => ({ members: [], hasIndex: false, writer: writer(PLAIN_RANLIB) }),
};

function writer(style: RanlibStyle): Writer {
  return {
    refuseName: refuseTableName,
    write(members, options) {
      if (options.index && holdsAppleObjects(members)) return darwinWriter(style).write(members, options);
      const body = new Plan();
      for (const member of members) body.member(member, member.intact ? member.header : bsdHeader(member), '\n');
      return withRanlib(body, style, options);
    },
  };
}

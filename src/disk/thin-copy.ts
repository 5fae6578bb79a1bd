import { quote, toText } from '../bytes/text.js';
import { ArchiveError } from '../errors.js';
import type { Member } from '../format/member.js';
import { realFs } from './real-fs.js';
import { realPath } from './real-path.js';
import { thinTarget } from './thin-members.js';

/**
 * A thin archive's names start at its folder. Throws unless they lead to the same files from `target` as from
 * `origin`. Of one that was opened as bytes we know no origin, so there the files need only exist.
 */
export function checkThinCopy(members: readonly Member[], origin: string | undefined, target: string): void {
  const fileOf = (member: Member, archive: string): string => realPath(toText(thinTarget(member, archive)));
  const holds = (member: Member): boolean =>
    origin === undefined
      ? realFs().existsSync(Buffer.from(thinTarget(member, target), 'latin1'))
      : fileOf(member, origin) === fileOf(member, target);
  const broken = members.find((member) => !holds(member));
  if (!broken) return;
  const cause = `a thin archive only names its files, and from there ${quote(broken.name)} would not lead to its file`;
  throw new ArchiveError('EINVAL', `${cause}; mount-ar --convert makes a full one`);
}

import { dirname } from 'node:path';
import type { Archive } from '../archive/archive.js';
import { type Extent, wholeOf } from '../bytes/source.js';
import { type ByteString, fromText, quote, toText } from '../bytes/text.js';
import { ArchiveError, bestEffort, codeOf, type ErrorCode, reasonOf } from '../errors.js';
import type { OpenThinTarget } from '../format/dialect.js';
import { nestedOffsetOf } from '../format/dialects/thin.js';
import type { Member } from '../format/member.js';
import { ClosedFile } from './closed-file.js';
import { realFs } from './real-fs.js';
import { realPath } from './real-path.js';

/** The file that a thin member names. `..` stays in it, since only the file system knows where that leads. */
export function thinTarget({ name }: { name: ByteString }, archivePath: string): ByteString {
  return name.startsWith('/') ? name : `${fromText(dirname(archivePath))}/${name}`;
}

function openTarget(name: ByteString, archivePath: string): ClosedFile {
  const target = thinTarget({ name }, archivePath);
  return ClosedFile.at(Buffer.from(target, 'latin1'), toText(target));
}

/** For `ArchiveOptions.openFile`: lets a thin archive show the members of the archives that it names. */
export function filesBeside(archivePath: string): OpenThinTarget {
  return (name) => bestEffort(() => openTarget(name, archivePath));
}

/** The bytes of a member for which `Archive.isLink` holds. They are read when they are used. */
export function readThinMember(member: Member, archivePath: string): Extent {
  try {
    const file = openTarget(member.name, archivePath);
    if (nestedOffsetOf(member) !== undefined) throw new ArchiveError('ENOTSUP', 'it is a nested archive');
    return wholeOf(file);
  } catch (error) {
    throw new ArchiveError(
      codeOf(error) as ErrorCode,
      `can't read thin member ${quote(member.name)}: ${reasonOf(error)}`,
    );
  }
}

/** The members with their bytes, which a thin archive leaves in other files. */
export function membersWithData(archive: Archive, archivePath: string): Member[] {
  const withData = (member: Member): Member => ({ ...member, ...readThinMember(member, archivePath) });
  return archive.parsed.members.map((member) => (archive.isLink(member) ? withData(member) : member));
}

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

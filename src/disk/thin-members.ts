import { readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { BufferSource, type Extent, wholeOf } from '../bytes/source.js';
import { type ByteString, fromText, quote } from '../bytes/text.js';
import { ArchiveError, codeOf, type ErrorCode, reasonOf } from '../errors.js';
import type { Member } from '../format/member.js';

/** The file that a thin member names. `..` stays in it, since only the file system knows where that leads. */
export function thinTarget(member: Member, archivePath: string): ByteString {
  return member.name.startsWith('/') ? member.name : `${fromText(dirname(archivePath))}/${member.name}`;
}

export function readThinMember(member: Member, archivePath: string): Extent {
  const target = Buffer.from(thinTarget(member, archivePath), 'latin1');
  try {
    const stats = statSync(target);
    if (!stats.isFile()) throw new ArchiveError('EINVAL', 'it is not a regular file');
    // `ar` records a member of a nested archive as `/N:OFFSET`, under that archive's name.
    if (/^\/\d+:/.test(member.header)) throw new ArchiveError('ENOTSUP', 'it is a nested archive');
    return wholeOf(new BufferSource(readFileSync(target)));
  } catch (error) {
    throw new ArchiveError(
      codeOf(error) as ErrorCode,
      `can't read thin member ${quote(member.name)}: ${reasonOf(error)}`,
    );
  }
}

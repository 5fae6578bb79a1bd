import { type ByteString, quote } from '../bytes/text.js';
import { ArchiveError, type ErrorCode } from '../errors.js';
import type { Writer } from '../format/dialect.js';
import type { ParsedArchive } from '../format/dialects/table.js';
import { type Attributes, NOBODY, type StoredName } from '../format/member.js';
import { LIMITS } from '../limits.js';
import { cpuOf, suitsSlice } from '../objects/architectures.js';
import type { Traits } from '../objects/object-format.js';
import { GO_MARKER, goName } from './packages.js';
import { depthOf, type MemberPath } from './paths.js';
import type { Naming } from './slots.js';

/** The largest date that a header's twelve digits hold. */
const MAX_MTIME = 999_999_999_999;

export function refusal(code: ErrorCode, path: ByteString, reason: string): ArchiveError {
  return new ArchiveError(code, `can't store ${quote(path)}: ${reason}`);
}

/** What one archive can store. Each refusal carries the errno that a file system would give, and says why. */
export class Rules {
  readonly isGoPackage: boolean;
  private readonly writer: Writer | undefined;

  constructor(
    private readonly archive: Pick<ParsedArchive, 'format' | 'capacity' | 'writer' | 'architectures' | 'members'>,
  ) {
    this.isGoPackage = archive.members[0]?.name === GO_MARKER;
    this.writer = 'readOnly' in archive.writer ? undefined : archive.writer;
  }

  /** How a file at a new path is stored. */
  namingOf(path: MemberPath): Naming {
    const slash = this.archive.architectures ? path.indexOf('/') : -1;
    const name = path.slice(slash + 1).replaceAll('/', this.archive.capacity.separator) as StoredName;
    return { name: this.isGoPackage ? goName(name) : name, architecture: path.slice(0, Math.max(0, slash)) };
  }

  checkPath(path: MemberPath): void {
    const { architectures, capacity } = this.archive;
    const { name, architecture } = this.namingOf(path);
    if (architectures && !cpuOf(architecture)) {
      const reason = 'a universal library holds files only inside folders named for architectures, such as arm64';
      throw refusal('EPERM', architecture || path, reason);
    }
    if (capacity.separator === '\\' && path.includes('\\')) {
      throw refusal('EINVAL', path, 'a backslash would come back as a folder in a Microsoft library');
    }
    if (path.split('/').some((part) => part.length > LIMITS.partBytes)) {
      throw refusal('ENAMETOOLONG', path, `a file name can have ${LIMITS.partBytes} bytes at most`);
    }
    if (depthOf(path) > LIMITS.folderDepth) {
      throw refusal('ENAMETOOLONG', path, `it is deeper than the limit of ${LIMITS.folderDepth} folders`);
    }
    this.checkName(name);
  }

  checkName(name: StoredName): void {
    const { format, capacity } = this.archive;
    if (name.length > capacity.nameBytes) {
      throw refusal('ENAMETOOLONG', name, `${format} archives hold names of up to ${capacity.nameBytes} bytes`);
    }
    const reason = name.includes('\0') ? "a name can't hold a NUL" : this.writer?.refuseName?.(name);
    if (reason) throw refusal('EINVAL', name, reason);
  }

  checkSize(path: ByteString, size: number): void {
    const { format, capacity } = this.archive;
    if (size > capacity.memberBytes) {
      throw refusal('EFBIG', path, `${format} archives hold members of up to ${capacity.memberBytes} bytes`);
    }
  }

  checkCount(count: number): void {
    const { format, capacity } = this.archive;
    if (count > capacity.members) {
      throw new ArchiveError('ENOSPC', `${format} archives hold up to ${capacity.members} members`);
    }
  }

  /** Where this is false, a plain archive has no need to look at an object's traits. */
  get refusesSomeObjects(): boolean {
    return this.writer?.refuseObject !== undefined;
  }

  /** Why an object can't be stored in this slice, or in a plain archive if that is ''. */
  refuseObject(traits: Traits, slice: ByteString): string | undefined {
    const { architecture } = traits;
    if (slice === '' || (architecture && suitsSlice(architecture, slice))) return this.writer?.refuseObject?.(traits);
    return `it is an object for ${architecture ?? "none of Apple's systems"}, and this folder is for ${slice}`;
  }

  /** The nearest attributes that a header can hold. */
  fit({ mtime, uid, gid, mode }: Attributes): Attributes {
    return {
      mtime: this.fitTime(mtime),
      uid: this.archive.capacity.hasNoUid ? 0 : this.fitId(uid),
      gid: this.fitId(gid),
      mode,
    };
  }

  fitId(id: number): number {
    return Number.isInteger(id) && id >= 0 && id <= this.archive.capacity.maxId ? id : NOBODY;
  }

  fitTime(seconds: number): number {
    return Math.min(MAX_MTIME, Math.max(0, Math.floor(seconds) || 0));
  }
}

import { posix, resolve } from 'node:path';
import { Archive, type ArchiveOptions } from '../archive/archive.js';
import { BufferSource, bytesOf, type Extent, wholeOf } from '../bytes/source.js';
import { printable, toText } from '../bytes/text.js';
import { ArchiveFile, pathOf } from '../disk/archive-file.js';
import { realPath } from '../disk/real-path.js';
import { readThinMember, thinTarget } from '../disk/thin-members.js';
import { ArchiveError, naming } from '../errors.js';
import type { Format } from '../format/dialects/table.js';
import { builtin, emitWarning } from '../host.js';
import { LIMITS } from '../limits.js';
import { checkOptions, isBoolean } from '../options.js';
import type { Presentation } from './member-volume.js';
import { type Home, type MemoryArchive, VolumeArchive } from './memory-archive.js';

interface CommonOptions {
  /** Store changed members as `ar D` does: mtime, uid and gid 0, mode 644. */
  deterministic?: boolean;
  /** Told of an object whose symbols can't be read. The default is `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

export interface OpenOptions extends CommonOptions {
  /** Read the files that a thin archive names. It can name any file, so this is off unless you trust it. */
  followThin?: boolean;
}

export interface CreateOptions extends CommonOptions {
  /** Any writable format. The default is `gnu`. */
  format?: Format;
  /** The first members, by path. */
  files?: Readonly<Record<string, string | Uint8Array>>;
}

/** What memfs takes for a file, with room to spare for the garbage collector. */
const HEAP_BYTES_PER_MEMBER = 2048;

const COMMON_CHECKS = { deterministic: isBoolean, onWarning: (value: unknown) => typeof value === 'function' };

/** Reads an archive from a file or from bytes. */
export function openArchive(input: string | URL | Uint8Array, options: OpenOptions = {}): MemoryArchive {
  checkOptions('openArchive', options, { ...COMMON_CHECKS, followThin: isBoolean });
  if (input instanceof Uint8Array) {
    checkFitsInMemory(input.length);
    // A copy, since the caller may reuse theirs.
    return open(Buffer.from(input), undefined, options);
  }
  const label = pathOf(input);
  return naming(label, () => {
    const target = realPath(label);
    const file = ArchiveFile.open(target);
    try {
      checkFitsInMemory(file.size);
      return open(bytesOf(wholeOf(file)), { label, target, file }, options);
    } finally {
      file.close();
    }
  });
}

/** Makes a new archive. It has no file until `save(path)`. */
export function createArchive(options: CreateOptions = {}): MemoryArchive {
  checkOptions('createArchive', options, {
    ...COMMON_CHECKS,
    format: (value) => typeof value === 'string',
    files: (value) => typeof value === 'object' && value !== null,
  });
  const { format = 'gnu', files = {} } = options;
  const created = new VolumeArchive(Archive.create(format, archiveOptions(options)), asStored, undefined, undefined);
  for (const [name, data] of Object.entries(files)) {
    const path = posix.resolve('/', name);
    created.fs.mkdirSync(posix.dirname(path), { recursive: true });
    created.fs.writeFileSync(path, data);
  }
  return created;
}

function open(bytes: Buffer, file: Omit<Home, 'members'> | undefined, options: OpenOptions): MemoryArchive {
  const source = new BufferSource(bytes);
  const archive = Archive.read(source, archiveOptions(options));
  checkFitsInHeap(archive);
  // Bytes have no folder, so the names in a thin archive start at the working directory.
  const path = file?.target ?? resolve('archive');
  const thin: Presentation = (member) =>
    options.followThin ? readThinMember(member, path) : toText(thinTarget(member, path));
  const home = file && { ...file, members: archive.parsed.members };
  return new VolumeArchive(archive, archive.format === 'thin' ? thin : asStored, wholeOf(source), home);
}

function asStored(member: Extent): Extent {
  return member;
}

function archiveOptions({ deterministic, onWarning }: CommonOptions): ArchiveOptions {
  const report = onWarning ?? emitWarning;
  return { utf8Only: true, deterministic, warn: (message) => report(printable(message)) };
}

function checkFitsInMemory(size: number): void {
  if (size > LIMITS.memoryBytes) throw tooLarge(`${size} bytes is too large`);
}

/** Running out of heap can't be caught: it ends the process. */
function checkFitsInHeap({ entries }: Archive): void {
  const needed = entries.length * HEAP_BYTES_PER_MEMBER;
  if (needed > (builtin('node:v8')?.getHeapStatistics().total_available_size ?? needed))
    throw tooLarge(`${entries.length} members are too many`);
}

function tooLarge(what: string): ArchiveError {
  return new ArchiveError('ERR_LIMIT', `${what} to hold in memory; mount it with mount-ar instead`);
}

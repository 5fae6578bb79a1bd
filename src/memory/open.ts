import { posix, resolve } from 'node:path';
import { Archive, type ArchiveOptions } from '../archive/archive.js';
import { BufferSource, type ByteSource, bytesOf, type Extent, wholeOf } from '../bytes/source.js';
import { printable, toText } from '../bytes/text.js';
import { addIfNew } from '../collections.js';
import { LazySource } from '../disk/lazy-source.js';
import { hasDisk, pathOf } from '../disk/real-fs.js';
import { filesBeside, readThinMember, thinTarget } from '../disk/thin-members.js';
import { ArchiveError, naming } from '../errors.js';
import type { Format } from '../format/dialects/table.js';
import { builtin, emitWarning } from '../host.js';
import { LIMITS } from '../limits.js';
import { checkOptions, isBoolean } from '../options.js';
import type { Warn } from '../reporting.js';
import { asBuffer, type Bytes, isUrl, kindOf } from '../values.js';
import { Home } from './home.js';
import type { Presentation } from './member-volume.js';
import type { MemoryArchive } from './memory-archive.js';
import { VolumeArchive } from './volume-archive.js';

export interface CommonOptions {
  /** Store changed members as `ar D` does: mtime, uid and gid 0, mode 644. */
  deterministic?: boolean;
  /** Told of what can't be indexed or stored, such as an empty folder. The default is `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

export interface OpenOptions extends CommonOptions {
  /** Read the files that a thin archive names. It can name any file, so this is off unless you trust it. */
  followThin?: boolean;
  /** Leave the members in the file until they are read. `close()` frees the file. */
  lazy?: boolean;
}

export interface CreateOptions extends CommonOptions {
  /** Any writable format. The default is `gnu`. */
  format?: Format;
  /** The first members, by path. The last value for a path wins. */
  files?: Readonly<Record<string, string | Bytes>>;
}

/** `files` may also be what `vol.toJSON()` gives, in which null is a folder. */
type CreateInput = Omit<CreateOptions, 'files'> & { files?: Readonly<Record<string, string | Bytes | null>> };

export const COMMON_CHECKS = { deterministic: isBoolean, onWarning: (value: unknown) => typeof value === 'function' };

/** Reads an archive from a file or from bytes. */
export function openArchive(input: string | URL | Bytes, options: OpenOptions = {}): MemoryArchive {
  checkOptions('openArchive', options, { ...COMMON_CHECKS, followThin: isBoolean, lazy: isBoolean });
  if (typeof input === 'string' || isUrl(input)) return openFile(pathOf(input), options);
  const bytes = asBuffer(input);
  if (!bytes) throw new TypeError(`openArchive takes a path, a file URL or bytes, not ${kindOf(input)}`);
  checkFitsInMemory(bytes.length);
  // A copy, since the caller may reuse theirs.
  return openSource(new BufferSource(Buffer.from(bytes)), options);
}

/** Makes a new archive. It has no file until `save(path)`. */
export function createArchive(options: CreateInput = {}): MemoryArchive {
  checkOptions('createArchive', options, {
    ...COMMON_CHECKS,
    format: (value) => typeof value === 'string',
    files: (value) => ['Object', 'Module'].includes(kindOf(value)),
  });
  const { format = 'gnu', files = {} } = options;
  const settings = archiveOptions(options);
  const created = new VolumeArchive(Archive.create(format, settings), { present: asStored, warn: settings.warn });
  for (const [name, value] of Object.entries(files)) {
    const data = typeof value === 'string' || value === null ? value : asBuffer(value);
    if (data === undefined) {
      throw new TypeError(`createArchive takes text or bytes for the file '${printable(name)}', not ${kindOf(value)}`);
    }
    const path = posix.resolve('/', name);
    naming(name, () => {
      created.fs.mkdirSync(data === null ? path : posix.dirname(path), { recursive: true });
      if (data !== null) created.fs.writeFileSync(path, data);
    });
  }
  return created;
}

function openFile(label: string, options: OpenOptions): MemoryArchive {
  return naming(label, () => {
    const home = Home.open(label, options.lazy);
    return home.document.read((file) => {
      // One check that the file is unchanged covers the reads of all its headers.
      if (options.lazy) return file.readWith(() => openSource(new LazySource(file, label), options, home));
      checkFitsInMemory(file.size);
      const bytes = bytesOf(wholeOf(file));
      file.close();
      return openSource(new BufferSource(bytes), options, home);
    });
  });
}

/** The archive goes on reading `source`, so that must not change. */
export function openSource(source: ByteSource, options: OpenOptions, home?: Home): MemoryArchive {
  const settings = archiveOptions(options);
  const archive = Archive.read(source, {
    ...settings,
    openFile: options.followThin ? filesBeside(thinBase(home)) : undefined,
  });
  checkFitsInHeap(archive);
  const present = archive.habits.isThin ? thinPresentation(archive, home, options) : asStored;
  return new VolumeArchive(archive, { present, warn: settings.warn, source, home });
}

function asStored(member: Extent): Extent {
  return member;
}

/** Bytes have no folder, so their names start at the working directory. */
function thinBase(home: Home | undefined): string {
  return home?.document?.path ?? (hasDisk() ? resolve('archive') : '/archive');
}

function thinPresentation(archive: Archive, home: Home | undefined, { followThin, lazy }: OpenOptions): Presentation {
  const path = thinBase(home);
  return (member) => {
    if (!followThin) return toText(thinTarget(member, path));
    const data = archive.isLink(member) ? readThinMember(member, path) : member;
    if (lazy) return data;
    checkFitsInMemory(data.size);
    return wholeOf(new BufferSource(bytesOf(data)));
  };
}

export function archiveOptions({ deterministic, onWarning }: CommonOptions): ArchiveOptions & { warn: Warn } {
  const report = onWarning ?? emitWarning;
  return { utf8Only: true, deterministic, warn: (message) => report(printable(message)) };
}

function checkFitsInMemory(size: number): void {
  if (size > LIMITS.memoryBytes) throw tooLarge(`${size} bytes is too large`, 'open its file with { lazy: true }, or ');
}

/** Running out of heap can't be caught: it ends the process. */
function checkFitsInHeap({ entries }: Archive): void {
  let left = builtin('node:v8')?.getHeapStatistics().total_available_size ?? Number.POSITIVE_INFINITY;
  const folders = new Set<string>();
  for (const { slot } of entries) {
    // The file itself, and then each folder above it that no earlier member has made.
    let path: string = slot.path;
    do {
      left -= heapBytesFor(path);
      path = path.slice(0, Math.max(0, path.lastIndexOf('/')));
    } while (path && addIfNew(folders, path));
    if (left < 0) throw tooLarge(`${entries.length} members${folders.size ? ' and their folders' : ''} are too many`);
  }
}

/** What memfs takes for a file or a folder, with room to spare for the garbage collector. Each keeps its path's parts. */
function heapBytesFor(path: string): number {
  return 2048 + 8 * path.length;
}

function tooLarge(what: string, otherCure = ''): ArchiveError {
  return new ArchiveError('ERR_LIMIT', `${what} to hold in memory; ${otherCure}mount it with mount-ar instead`);
}

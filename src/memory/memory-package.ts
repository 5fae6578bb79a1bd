import type * as NodeFs from 'node:fs';
import { getHeapStatistics } from 'node:v8';
import type { Volume } from 'memfs';
import { BufferSource, bytesOf, wholeOf } from '../bytes/source.js';
import { pathOf } from '../disk/real-fs.js';
import type { TreeEntry } from '../document/tree.js';
import { ArchiveError, withPath } from '../errors.js';
import { Plan } from '../format/plan.js';
import { LIMITS } from '../limits.js';
import { checkOptions } from '../options.js';
import { gather } from '../package/chunks.js';
import { hiddenValueCaveats } from '../package/owners.js';
import { Package } from '../package/package.js';
import { PACKAGING_CHECKS, type Packaging } from '../package/packaging.js';
import { leftoverCaveats, repack } from '../package/repack.js';
import { Warnings } from '../reporting.js';
import { asBuffer, type Bytes, isUrl, kindOf } from '../values.js';
import { Home } from './home.js';
import { createMemfs } from './memfs/index.js';
import { archiveOptions, COMMON_CHECKS } from './open.js';
import { PackageVolume } from './package-volume.js';

export interface OpenPackageOptions extends Packaging {
  /** Give what is new or rewritten the package's own date, so that the same edits make the same bytes. */
  deterministic?: boolean;
  /** Told of the package's faults, a dropped signature and the like. The default is `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

/** A Debian package held in memory. Nothing is written to the disk before `save`. */
export interface MemoryPackage {
  /** `/DEBIAN` and the package's files: a memfs, typed so that it passes wherever Node's `fs` is expected. */
  readonly fs: typeof NodeFs;
  /** The memfs volume behind `fs`. */
  readonly vol: Volume;
  /** The package's bytes. With no edit and no repair, they are the bytes that were opened. */
  toBuffer(): Promise<Buffer>;
  /** Replaces the package's own file atomically, or writes a copy to `path`. */
  save(path?: string | URL): Promise<void>;
}

/** What memfs and two versions of the entry take, with room to spare for the garbage collector. */
const HEAP_BYTES_PER_ENTRY = 5000;

/** Unpacks a .deb, a .udeb or the `ar` form of an .ipk, from a file or from bytes. */
export async function openPackage(
  input: string | URL | Bytes,
  options: OpenPackageOptions = {},
): Promise<MemoryPackage> {
  checkOptions('openPackage', options, { ...COMMON_CHECKS, ...PACKAGING_CHECKS });
  const label = typeof input === 'string' || isUrl(input) ? pathOf(input) : undefined;
  try {
    const { bytes, home } = label === undefined ? copyOf(input) : readFile(label);
    const { deterministic = false, warn } = archiveOptions(options);
    const contents = new Package(new BufferSource(bytes), { ...options, name: label, deterministic, warn });
    const { fs, vol, core } = createMemfs();
    const volume = new PackageVolume(core);
    await volume.fill(contents.unpack(), memoryGuard());
    const packer = new Packer(volume, contents, bytes, home);
    return { fs, vol, toBuffer: () => packer.toBuffer(), save: (path) => packer.save(path) };
  } catch (error) {
    throw withPath(error, label);
  }
}

class Packer {
  private lastTurn: Promise<unknown> = Promise.resolve();
  /** What its own file holds. */
  private saved: Buffer;
  private readonly warnings: Warnings;

  /** `contents` and `bytes` are the last version that was made, so that no edit is compressed twice. */
  constructor(
    private readonly volume: PackageVolume,
    private contents: Package,
    private bytes: Buffer,
    private readonly home: Home,
  ) {
    this.saved = bytes;
    this.warnings = new Warnings(contents.options.warn);
  }

  toBuffer(): Promise<Buffer> {
    return this.inTurn(this.home.label, async (pack) => Buffer.from(await pack()));
  }

  async save(path?: string | URL): Promise<void> {
    const { home } = this;
    const label = home.labelFor(path, 'package');
    await this.inTurn(label, async (pack) => {
      const destination = home.destination(path === undefined ? undefined : label);
      const bytes = await pack();
      if (destination.isHome && bytes === this.saved) return;
      destination.commit(new Plan().bytes(bytes));
      if (destination.path === home.document?.path) this.saved = bytes;
    });
  }

  /** Runs `work` once earlier calls are done. Its `pack` gives the package as the files were at this call. */
  private inTurn<T>(label: string | undefined, work: (pack: () => Promise<Buffer>) => Promise<T>): Promise<T> {
    const snapshot = this.volume.snapshot();
    const pack = async (): Promise<Buffer> => {
      const [tree, warn] = [this.volume.compare(snapshot), this.warnings.once];
      const repacked = await repack(this.contents, tree, {
        warn,
        keep: async (chunks) => wholeOf(new BufferSource(await gather(chunks))),
      });
      if (repacked) {
        checkFits(repacked.plan.size);
        this.bytes = repacked.plan.toBuffer();
        this.contents = repacked.open(new BufferSource(this.bytes));
      }
      [...leftoverCaveats(tree, this.contents), ...hiddenValueCaveats(tree, this.contents)].forEach(warn);
      this.volume.noteSaved(snapshot, repacked?.rewritten ?? []);
      return this.bytes;
    };
    const result = this.lastTurn.then(() => work(pack)).catch((error) => Promise.reject(withPath(error, label)));
    this.lastTurn = result.catch(() => {});
    return result;
  }
}

/** A copy, since the caller may reuse theirs. */
function copyOf(input: unknown): { bytes: Buffer; home: Home } {
  const bytes = asBuffer(input);
  if (!bytes) throw new TypeError(`openPackage takes a path, a file URL or bytes, not ${kindOf(input)}`);
  return { bytes: Buffer.from(bytes), home: new Home() };
}

function readFile(label: string): { bytes: Buffer; home: Home } {
  const home = Home.open(label);
  const { file } = home.document;
  try {
    checkFits(file.size);
    return { bytes: bytesOf(wholeOf(file)), home };
  } finally {
    file.close();
  }
}

/** Running out of heap can't be caught: it ends the process. */
function memoryGuard(): (entry: TreeEntry) => void {
  let heap = getHeapStatistics().total_available_size;
  let total = 0;
  return (entry) => {
    heap -= HEAP_BYTES_PER_ENTRY + 4 * entry.path.length;
    if (heap < 0) throw tooLarge('it has too many files');
    if (entry.kind === 'file') total += entry.data.size;
    checkFits(total);
  };
}

function checkFits(bytes: number): void {
  if (bytes > LIMITS.memoryBytes) throw tooLarge(`${bytes} bytes or more is too much`);
}

function tooLarge(what: string): ArchiveError {
  return new ArchiveError('ERR_LIMIT', `${what} to hold in memory; use mount-ar --package instead`);
}

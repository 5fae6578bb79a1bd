// A Debian package as the contents of a folder.
import { basename, join } from 'node:path';
import type { Extent } from '../../src/bytes/source.js';
import { ArchiveFile, changedByOthers } from '../../src/disk/archive-file.js';
import { type Progress, saveAtomically, statIfExists } from '../../src/disk/atomic-save.js';
import { ScratchFile } from '../../src/disk/scratch-file.js';
import type { Chunks } from '../../src/package/chunks.js';
import type { Books } from '../../src/package/dpkg/books.js';
import { Package } from '../../src/package/package.js';
import { type Repacked, type RepackOptions, repack } from '../../src/package/repack.js';
import type { Held } from '../../src/package/tree.js';
import type { SavingOptions } from '../saving/options.js';
import { writeRescueFile } from '../saving/rescue.js';
import { listNames } from '../saving/wording.js';
import type { Contents, Found, Item, Rewritten } from './contents.js';

type Options = Pick<SavingOptions, 'deterministic' | 'rescueFolders' | 'log'>;

const SETUID_AND_SETGID = 0o6000;

export class PackageContents implements Contents {
  /** A tar tells that only at its end. */
  readonly unpackedBytes = undefined;
  private latest: { file: ArchiveFile; package: Package };
  /** The version that the folder shows. It lags behind `latest` until that is unpacked whole. */
  private shown: Package;

  constructor(
    private readonly target: string,
    private readonly options: Options,
  ) {
    this.latest = this.read();
    this.shown = this.latest.package;
  }

  get readOnly(): string | undefined {
    return this.shown.archive.readOnly;
  }

  get wasChangedByOthers(): boolean {
    return !this.latest.file.isStill(statIfExists(this.target));
  }

  async *items(progress?: Progress): AsyncGenerator<Item> {
    yield* this.latest.package.unpack(progress);
    this.shown = this.latest.package;
  }

  async save(found: readonly Found[], progress?: Progress): Promise<Rewritten> {
    if (this.wasChangedByOthers) throw changedByOthers();
    const refreshed = await this.repacking(found, this.target, { progress }, ({ plan, open, refreshed }) => {
      const file = saveAtomically(this.target, plan, this.latest.file);
      this.adopt({ file, package: open(file) });
      this.shown = this.latest.package;
      return refreshed;
    });
    for (const surprise of surprisesIn(found)) this.options.log(surprise);
    return refreshed;
  }

  async rescue(found: readonly Found[]): Promise<string | undefined> {
    const { rescueFolders } = this.options;
    const places = [this.target, ...rescueFolders.map((folder) => join(folder, basename(this.target)))];
    for (const place of places) {
      try {
        const write = ({ plan }: Repacked): string => writeRescueFile(this.target, plan, rescueFolders);
        return `the package with the unsaved edits is in ${await this.repacking(found, place, { fromTreeAlone: true }, write)}`;
      } catch (error) {
        if (place === places.at(-1)) throw error;
      }
    }
    return undefined;
  }

  reload(): void {
    this.adopt(this.read());
  }

  remember(): Books {
    return this.shown.books;
  }

  async resume(remembered: unknown): Promise<void> {
    for await (const _ of this.items());
    if (remembered) this.shown.books = remembered as Books;
  }

  private read(): PackageContents['latest'] {
    const { deterministic, log } = this.options;
    const file = ArchiveFile.open(this.target);
    try {
      return { file, package: new Package(file, { name: this.target, deterministic, warn: log }) };
    } catch (error) {
      file.close();
      throw error;
    }
  }

  private adopt(version: PackageContents['latest']): void {
    this.latest.file.close();
    this.latest = version;
  }

  /** Compresses into a scratch file beside `place`, which lasts until `write` is done. */
  private async repacking<T>(
    found: readonly Found[],
    place: string,
    options: Omit<RepackOptions, 'keep'>,
    write: (repacked: Repacked) => T,
  ): Promise<T | undefined> {
    let scratch: ScratchFile | undefined;
    const keep = async (chunks: Chunks): Promise<Extent> => {
      scratch ??= new ScratchFile(place);
      const offset = scratch.size;
      for await (const chunk of chunks) scratch.append(chunk);
      return { source: scratch, offset, size: scratch.size - offset };
    };
    try {
      const repacked = await repack(this.shown, found.map(withPackageOwner), { ...options, keep });
      return repacked && write(repacked);
    } finally {
      scratch?.close();
    }
  }
}

/** Whoever makes a file owns it on the disk, which says nothing of who should own it in the package. */
function withPackageOwner(found: Found): Held {
  const { attributes, previous, origin } = found;
  if (origin !== undefined || (previous && hasChosenOwner(found))) return found;
  return { ...found, attributes: { ...attributes, uid: previous?.uid ?? 0, gid: previous?.gid ?? 0 } };
}

/** Only root can give a file away. */
function hasChosenOwner({ attributes: { uid, gid } }: Found): boolean {
  return process.getuid?.() === 0 && (uid !== 0 || gid !== process.getgid?.());
}

/** What a save did that the folder gave no sign of. */
function surprisesIn(found: readonly Found[]): string[] {
  const tell = (fact: string, applies: (found: Found) => boolean): string[] => {
    const paths = found.filter(applies).map(({ path }) => path);
    return paths.length > 0 ? [`${fact}: ${listNames(paths)}`] : [];
  };
  return [
    ...tell(
      'new files belong to root:root, whatever their owner in the folder',
      (each) => !each.previous && hasChosenOwner(each),
    ),
    ...tell('a new mode takes away setuid or setgid, which chmod u+s or g+s gives back', ({ previous, attributes }) =>
      Boolean((previous?.mode ?? 0) & ~attributes.mode & SETUID_AND_SETGID),
    ),
  ];
}

// A Debian package as the contents of a folder.
import { basename, join } from 'node:path';
import type { Extent } from '../../src/bytes/source.js';
import { ArchiveFile, changedByOthers } from '../../src/disk/archive-file.js';
import { type Progress, saveAtomically, statIfExists } from '../../src/disk/atomic-save.js';
import { ScratchFile } from '../../src/disk/scratch-file.js';
import type { Chunks } from '../../src/package/chunks.js';
import type { Books } from '../../src/package/dpkg/books.js';
import { isOfKind } from '../../src/package/listing.js';
import { attributesOf, Package } from '../../src/package/package.js';
import { type Repacked, type RepackOptions, repack } from '../../src/package/repack.js';
import { type Held, SPECIAL_BITS } from '../../src/package/tree.js';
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
  /** What the saves warned of. `-u` repeats it, since nobody may have been looking. */
  private readonly warnings = new Set<string>();
  private readonly warn = (message: string): void => {
    this.warnings.add(message);
    this.options.log(message);
  };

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
    const surprises = surprisesIn(found.map((each) => withPast(each, this.shown)));
    const refreshed = await this.repacking(found, this.target, { progress }, ({ plan, open, refreshed }) => {
      const file = saveAtomically(this.target, plan, this.latest.file);
      this.adopt({ file, package: open(file) });
      this.shown = this.latest.package;
      return refreshed;
    });
    surprises.forEach(this.warn);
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

  shortfalls(found: readonly Found[]): string[] {
    const touched = found.filter((each) => each.wasTouched && each.isUnchanged && staysSetId(each));
    return [
      ...this.warnings,
      ...tell(touched, "setuid and setgid stay, since chmod can't clear what the folder hides"),
    ];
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
    options: Omit<RepackOptions, 'keep' | 'warn'>,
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
      const tree = found.map((each) => withPackageOwner(withPast(each, this.shown)));
      const repacked = await repack(this.shown, tree, { ...options, keep, warn: this.warn });
      return repacked && write(repacked);
    } finally {
      scratch?.close();
    }
  }
}

/** A file that is removed and made again is a replaced one, whether or not a save fell in between. */
function withPast(found: Found, { privileged }: Package): Found {
  const entry = found.previous ? undefined : privileged.get(found.path);
  if (!entry || !isOfKind(entry, found.kind)) return found;
  const [previous, { attributes }] = [attributesOf(entry), found];
  const mode = attributes.mode === (previous.mode & ~SPECIAL_BITS) ? previous.mode : attributes.mode;
  return { ...found, previous, attributes: { ...attributes, mode } };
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
  return [
    ...tell(
      found.filter((each) => !each.previous && hasChosenOwner(each)),
      'new files belong to root:root, whatever their owner in the folder',
    ),
    ...tell(
      found.filter(({ previous, attributes }) => (previous?.mode ?? 0) & ~attributes.mode & SPECIAL_BITS),
      'a new mode takes away setuid, setgid or the sticky bit, which chmod u+s, g+s or +t gives back',
    ),
    ...tell(
      found.filter((each) => each.origin === undefined && staysSetId(each)),
      'a file that replaces a setuid or setgid one keeps that bit',
    ),
  ];
}

function staysSetId({ kind, previous, attributes }: Found): boolean {
  return kind === 'file' && ((previous?.mode ?? 0) & attributes.mode & SETUID_AND_SETGID) !== 0;
}

function tell(found: readonly Found[], fact: string): string[] {
  return found.length > 0 ? [`${fact}: ${listNames(found.map(({ path }) => path))}`] : [];
}

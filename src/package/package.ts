import { Archive } from '../archive/archive.js';
import { DEBIAN_MARKER } from '../archive/packages.js';
import { type ByteSource, bytesOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import type { TreeEntry } from '../document/tree.js';
import { ArchiveError } from '../errors.js';
import type { Progress, Warn } from '../reporting.js';
import { firstOf } from '../reporting.js';
import { gather } from './chunks.js';
import { type DerivedFields, readDerivedFields } from './dpkg/derived-fields.js';
import { faultsOf, isReadByUs, type Outline, type Texts } from './dpkg/rules.js';
import { attributesOf, isSpecial, type TarEntries, type TarEntry } from './listing.js';
import { isPrivileged } from './owners.js';
import { TYPE } from './tar/header.js';
import { TarMember } from './tar-member.js';

const MAX_FAULTS = 5;

/** The user's choices of how a package is shown and written. JSON, since a mount's settings hold it. */
export interface Packaging {
  /** Show only DEBIAN/, and leave the data as it is. */
  control?: boolean | undefined;
  repack?: boolean | undefined;
  rootOwnerGroup?: boolean | undefined;
  compress?: 'xz' | 'zstd' | 'gzip' | 'none' | undefined;
}

export interface PackageOptions extends Packaging {
  /** The file's name, where there is one. */
  name: string | undefined;
  /** Give what is new or rewritten the package's own date. */
  deterministic: boolean;
  warn: Warn;
}

/** One version of a package. It can be revised once `unpack` has run to its end. */
export class Package implements Outline {
  readonly archive: Archive;
  readonly members: { readonly control: TarMember; readonly data: TarMember };
  /** That of `debian-binary`, which no save rewrites. */
  readonly date: number;
  texts: Texts = new Map();
  derived: DerivedFields = { ours: [], unit: 1, wasDataEdited: false };
  /** What it had, when opened, with an owner or a special bit. A file that returns after a save takes after these. */
  privileged: TarEntries = new Map();
  private readonly isIpk: boolean;

  constructor(
    source: ByteSource,
    readonly options: PackageOptions,
  ) {
    this.isIpk = options.name?.endsWith('.ipk') ?? false;
    // opkg takes the members in any order, so a warning of dpkg's order would be noise.
    this.archive = Archive.read(source, this.isIpk ? {} : { warn: options.warn });
    const { members } = this.archive.parsed;
    const marker = members.find(({ name }) => name === DEBIAN_MARKER);
    if (!marker || this.archive.habits.isThin) {
      throw new ArchiveError('ERR_NOT_ARCHIVE', `not a Debian package: this archive holds no ${DEBIAN_MARKER}`);
    }
    const version = bytesOf({ ...marker, size: Math.min(marker.size, 16) })
      .toString('latin1')
      .trim();
    if (!version.startsWith('2.'))
      throw new ArchiveError('ENOTSUP', `its package format is ${quote(version)}, not 2.x`);
    this.date = marker.mtime;
    this.members = { control: new TarMember('control', members), data: new TarMember('data', members) };
  }

  get control(): TarEntries {
    return this.members.control.entries;
  }

  get data(): TarEntries {
    return this.members.data.entries;
  }

  /** Decompresses as it goes: a file's data is good only until the next item is asked for. */
  async *unpack(progress?: Progress): AsyncGenerator<TreeEntry> {
    const { control, data } = this.members;
    const { warn } = this.options;
    const texts = new Map<ByteString, ByteString>();
    for (const member of [control, data]) {
      const advance = (done: number): void => (member === data ? progress?.(done, data.member.size) : undefined);
      for await (const { entry, data: chunks } of member.read(warn, advance)) {
        if (isSpecial(entry)) continue;
        const bytes = entry.header.type === TYPE.file && isReadByUs(entry.path) ? await gather(chunks) : undefined;
        if (bytes) texts.set(entry.path, bytes.toString('latin1'));
        yield asTreeEntry(entry, bytes ? only(bytes) : chunks);
      }
    }
    const hidden = [...this.control.values(), ...this.data.values()].filter(isSpecial).map(({ path }) => quote(path));
    if (hidden.length > 0) warn(`devices and pipes are kept, but not shown: ${firstOf(hidden)}`);
    this.texts = texts;
    this.privileged = new Map([...this.data].filter(([, entry]) => isPrivileged(entry)));
    this.derived = readDerivedFields(this, this.isIpk);
  }

  /** Throws if dpkg would refuse `revised`. A fault that this version has too is no reason to, and only warned of. */
  check(revised: Outline, warn: Warn): void {
    const faults = faultsOf(revised);
    const known = new Set(faults.length > 0 ? faultsOf(this) : []);
    const fresh = faults.filter((fault) => !known.has(fault));
    if (fresh.length > 0) throw new ArchiveError('EINVAL', `dpkg would refuse it: ${firstOf(fresh, MAX_FAULTS)}`);
    if (faults.length > 0) warn(`dpkg may refuse it, as it may have before: ${firstOf(faults, MAX_FAULTS)}`);
  }
}

function asTreeEntry(entry: TarEntry, chunks: AsyncIterable<Buffer>): TreeEntry {
  const { path, header, leader } = entry;
  const common = { path, attributes: attributesOf(entry) };
  if (leader !== undefined) return { ...common, kind: 'hardlink', target: leader };
  if (header.type === TYPE.symlink) return { ...common, kind: 'symlink', target: header.link };
  return header.type === TYPE.folder
    ? { ...common, kind: 'folder' }
    : { ...common, kind: 'file', data: { size: header.size, chunks } };
}

async function* only(bytes: Buffer): AsyncGenerator<Buffer> {
  yield bytes;
}

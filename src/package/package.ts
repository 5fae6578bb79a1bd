import { Archive } from '../archive/archive.js';
import { DEBIAN_MARKER } from '../archive/packages.js';
import { BufferSource, type ByteSource, bytesOf, wholeOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import type { TreeEntry } from '../document/tree.js';
import { ArchiveError } from '../errors.js';
import type { Progress, Warn } from '../reporting.js';
import { firstOf } from '../reporting.js';
import { gather } from './chunks.js';
import { type Codec, codecNamed, requireEncoder } from './compression/codecs.js';
import { type DerivedFields, readDerivedFields } from './dpkg/derived-fields.js';
import { isReadByUs, type Outline, type Texts } from './dpkg/outline.js';
import { isSpecial, STRAY_CONTROL_FOLDER, type TarEntries, type TarEntry } from './listing.js';
import { attributesOf, isPrivileged, isRootOwned } from './owners.js';
import { asksForRepair, type Packaging } from './packaging.js';
import { TYPE } from './tar/header.js';
import { type Listed, TarMember } from './tar-member.js';

export interface PackageOptions extends Packaging {
  /** The file's name, where there is one. */
  name: string | undefined;
  /** Give what is new or rewritten the package's own date. */
  deterministic: boolean;
  warn: Warn;
}

/** One version of a package. It can be revised once `unpack` has run to its end. */
export class Package {
  readonly archive: Archive;
  readonly members: { readonly control: TarMember; readonly data: TarMember };
  /** That of `debian-binary`, which no save rewrites. */
  readonly date: number;
  texts: Texts = new Map();
  derived: DerivedFields = { ours: [], unit: 1, wasDataEdited: false };
  /** What it had, when opened, with an owner or a special bit. A file that returns after a save takes after these. */
  privileged: TarEntries = new Map();
  /** It came from a save of ours, which has made every repair. */
  isFromSave = false;
  readonly isIpk: boolean;
  /** The one that the user chose, if any. */
  readonly codec: Codec | undefined;

  constructor(
    source: ByteSource,
    readonly options: PackageOptions,
  ) {
    const { control, compress } = options;
    if (control && asksForRepair(options))
      throw new ArchiveError('ERR_USAGE', "control leaves the data alone, so it can't go with a repair");
    this.codec = compress && codecNamed(compress);
    this.isIpk = options.name?.endsWith('.ipk') ?? false;
    // What the archive would warn of at a save is among dpkg's rules.
    let { warn } = options;
    this.archive = Archive.read(source, { warn: (message) => warn(message) });
    warn = () => {};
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

  /** Empty if only the control files are shown. */
  get data(): TarEntries {
    return this.members.data.entries;
  }

  get outline(): Outline {
    const { control, texts, isIpk } = this;
    return { control, data: this.options.control ? undefined : this.data, texts, isIpk };
  }

  /** An entry of either member. */
  find(path: ByteString): TarEntry | undefined {
    return this.control.get(path) ?? this.data.get(path);
  }

  /** Whether the options ask for this member to be written anew, edited or not. */
  needsRepair({ codec, actualCodec, entries }: TarMember): boolean {
    const { repack, rootOwnerGroup } = this.options;
    if (this.isFromSave) return false;
    if (repack || (this.codec && (this.codec !== codec || this.codec !== actualCodec))) return true;
    return Boolean(rootOwnerGroup) && [...entries.values()].some(({ header }) => !isRootOwned(header));
  }

  /** Decompresses as it goes: a file's data is good only until the next item is asked for. */
  async *unpack(progress?: Progress): AsyncGenerator<TreeEntry> {
    const { warn } = this.options;
    if (this.codec) await requireEncoder(this.codec);
    for await (const listed of this.read(progress)) if (!isSpecial(listed.entry)) yield asTreeEntry(listed);
    const hidden = [...this.control.values(), ...this.data.values()].filter(isSpecial).map(({ path }) => quote(path));
    if (hidden.length > 0) warn(`devices and pipes are kept, but not shown: ${firstOf(hidden)}`);
    if (this.data.has(STRAY_CONTROL_FOLDER))
      warn(`its data has a DEBIAN of its own, which shows as ${STRAY_CONTROL_FOLDER}`);
    this.privileged = new Map([...this.data].filter(([, entry]) => isPrivileged(entry)));
    this.derived = readDerivedFields(this.outline);
  }

  /** Like `unpack`, but with the entries as the tars have them. It is enough for the `outline`. */
  async *read(progress?: Progress): AsyncGenerator<Listed> {
    const { control, data } = this.members;
    const { warn } = this.options;
    const texts = new Map<TarEntry['content'], ByteString>();
    for await (const listed of control.read(warn, () => {})) {
      const { path, header, content } = listed.entry;
      const bytes = header.type === TYPE.file && isReadByUs(path) ? await gather(listed.data) : undefined;
      if (bytes) texts.set(content, bytes.toString('latin1'));
      yield bytes ? { ...listed, data: [bytes] } : listed;
    }
    const read = [...this.control.values()].filter(({ path, content }) => isReadByUs(path) && texts.has(content));
    this.texts = new Map(read.map(({ path, content }) => [path, texts.get(content) as ByteString]));
    if (!this.options.control) yield* data.read(warn, (done) => progress?.(done, data.member.size));
  }
}

function asTreeEntry({ entry, data }: Listed): TreeEntry {
  const { path, header, leader } = entry;
  const attributes = attributesOf(entry);
  if (leader !== undefined) return { path, attributes, kind: 'hardlink', target: leader };
  if (header.type === TYPE.symlink) return { path, attributes, kind: 'symlink', target: header.link };
  if (header.type === TYPE.folder) return { path, attributes, kind: 'folder' };
  const bytes = Array.isArray(data) ? wholeOf(new BufferSource(data[0])) : { size: header.size, chunks: data };
  return { path, attributes, kind: 'file', data: bytes };
}

// A Debian package as a tree.

import type { ByteSource } from '../bytes/source.js';
import { BufferSource, wholeOf } from '../bytes/source.js';
import { Spool } from '../disk/spool.js';
import type { DerivedFields } from '../package/dpkg/derived-fields.js';
import { OutwardLinks } from '../package/outward-links.js';
import { attributesOf, hiddenValueCaveats } from '../package/owners.js';
import type { PackageOptions } from '../package/package.js';
import { Package } from '../package/package.js';
import type { Repacked } from '../package/repack.js';
import { leftoverCaveats, repack } from '../package/repack.js';
import type { WritingOptions } from '../package/writing.js';
import type { Progress } from '../reporting.js';
import { Warnings } from '../reporting.js';
import type { Differences } from './comparison.js';
import type { Contents } from './contents.js';
import type { Document } from './document.js';
import { originalIsGone } from './document.js';
import { comparePackages } from './package-diff.js';
import type { RewrittenFile, TrackedEntry, TreeEntry } from './tree.js';

export class PackageContents implements Contents {
  /** A tar tells that only at its end. */
  readonly unpackedBytes = undefined;
  private latest: Package;
  /** The version that the front end shows. It lags behind `latest` until that is unpacked whole. */
  private shown: Package;
  private links: OutwardLinks | undefined;
  /** What the saves warned of. `-u` repeats it, since nobody may have been looking. */
  private warnings: Warnings;
  /** The version that was first read. */
  private readonly opened: Package;

  constructor(
    readonly document: Document,
    private readonly options: Omit<PackageOptions, 'name'>,
  ) {
    this.warnings = new Warnings(options.warn);
    this.opened = this.latest = this.shown = document.read((file) => this.parse(file));
  }

  get readOnly(): string | undefined {
    return this.shown.archive.readOnly;
  }

  get needsSave(): boolean {
    return Object.values(this.shown.members).some((member) => this.shown.needsRepair(member));
  }

  has(): boolean {
    return false;
  }

  async *entries(progress?: Progress): AsyncGenerator<TreeEntry> {
    yield* this.latest.unpack(progress);
    this.shown = this.latest;
    const said = this.links?.warnings ?? [];
    this.links = new OutwardLinks([...this.shown.control.values(), ...this.shown.data.values()]);
    for (const warning of this.links.warnings) if (!said.includes(warning)) this.options.warn(warning);
  }

  async save(tree: readonly TrackedEntry[], progress?: Progress): Promise<readonly RewrittenFile[]> {
    const { document } = this;
    document.requireFresh();
    const rewritten = await this.repacking(tree, document.destination, { progress }, ({ plan, open, rewritten }) => {
      this.latest = this.shown = open(document.commit(plan));
      document.freeOldVersions();
      return rewritten;
    });
    return rewritten ?? [];
  }

  revert(progress?: Progress): RewrittenFile[] | undefined {
    const { document, opened, shown } = this;
    if (!document.original) return undefined;
    document.revert(document.original, progress);
    document.freeOldVersions();
    this.latest = this.shown = opened;
    this.warnings = new Warnings(this.options.warn);
    return [...opened.control.values()].flatMap((entry) => {
      const text = opened.texts.get(entry.path);
      if (text === undefined || text === shown.texts.get(entry.path)) return [];
      const data = wholeOf(new BufferSource(Buffer.from(text, 'latin1')));
      return { kind: 'file', path: entry.path, attributes: attributesOf(entry), data };
    });
  }

  async differences(unsaved?: readonly TrackedEntry[]): Promise<Differences> {
    const { original, file, path, destination } = this.document;
    if (!original) throw originalIsGone();
    const preview = new Spool(destination);
    const write = ({ plan }: Repacked): ByteSource => {
      plan.stream({ write: (block) => void preview.append(block) });
      return preview;
    };
    try {
      const next = unsaved && (await this.repacking(unsaved, destination, { warn() {} }, write));
      return await comparePackages([original, next ?? file], [path, path]);
    } finally {
      preview.trim(0);
    }
  }

  async rescue(tree: readonly TrackedEntry[]): Promise<string> {
    const write = ({ plan }: Repacked): string => this.document.rescue(() => plan);
    let failure: unknown;
    for (const place of this.document.rescuePlaces) {
      try {
        return `the package with the unsaved edits is in ${await this.repacking(tree, place, { fromTreeAlone: true }, write)}`;
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  reload(): void {
    this.latest = this.document.reload((file) => this.parse(file));
    this.document.freeOldVersions();
  }

  caveats(tree: readonly TrackedEntry[]): string[] {
    const { warnings, shown, links } = this;
    return [
      ...warnings.said,
      ...leftoverCaveats(tree, shown),
      ...hiddenValueCaveats(tree, shown),
      ...(links?.caveats ?? []),
    ];
  }

  toJSON(): DerivedFields {
    return this.shown.derived;
  }

  async resume(remembered: unknown): Promise<void> {
    for await (const _ of this.entries());
    if (remembered) this.shown.derived = remembered as DerivedFields;
  }

  private parse(file: ByteSource): Package {
    return new Package(file, { ...this.options, name: this.document.path });
  }

  /** Compresses into a spool beside `place`, which lasts until `write` is done. */
  private async repacking<T>(
    tree: readonly TrackedEntry[],
    place: string,
    options: Partial<WritingOptions>,
    write: (repacked: Repacked) => T,
  ): Promise<T | undefined> {
    const spool = new Spool(place);
    try {
      const repacked = await repack(this.shown, tree, {
        keep: (chunks) => spool.take(chunks),
        warn: this.warnings.once,
        ...options,
      });
      return repacked && write(repacked);
    } finally {
      spool.trim(0);
    }
  }
}

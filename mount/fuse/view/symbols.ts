// `.ar/index`, `.ar/needs` and `.ar/symbols`.

import type { MemberPath } from '../../../src/archive/paths.js';
import { BufferSource, wholeOf } from '../../../src/bytes/source.js';
import { type ByteString, escapeInvalid, printable, toText } from '../../../src/bytes/text.js';
import type { Attributes, Member } from '../../../src/format/member.js';
import { LIMITS } from '../../../src/limits.js';
import { findNeeds } from '../../../src/linking/needs.js';
import { Folder, GeneratedFile, type Inode, Symlink } from '../inodes.js';

/** The index at one moment. Each form of it is made when first used. */
export class IndexSnapshot {
  private file: GeneratedFile | undefined;
  private needsFile: GeneratedFile | undefined;
  private definers: Map<ByteString, MemberPath | Symlink> | undefined;

  constructor(
    readonly generation: number,
    private readonly members: readonly { path: MemberPath; names: readonly ByteString[]; member: Member }[],
    private readonly utf8Only: boolean,
  ) {}

  /** A line for each entry, as `nm -s` prints them. */
  text(attributes: Attributes): GeneratedFile {
    this.file ??= fileOf(
      attributes,
      this.members.flatMap(({ path, names }) => names.map((name) => `${name} in ${path}`)),
    );
    return this.file;
  }

  /** A line for each member that needs a symbol which none defines. */
  needs(attributes: Attributes): GeneratedFile {
    if (this.needsFile) return this.needsFile;
    const paths = new Map(this.members.map(({ member, path }) => [member, path]));
    const { needs, unread } = findNeeds([...paths.keys()]);
    this.needsFile = fileOf(attributes, [
      ...needs.flatMap(({ name, neededBy }) => neededBy.map((member) => `${name} in ${paths.get(member)}`)),
      ...unread.map((member) => `# can't read ${paths.get(member)}`),
    ]);
    return this.needsFile;
  }

  /** By file name. Where several members define a symbol, a linker takes the first. */
  links(): Map<ByteString, MemberPath | Symlink> {
    if (this.definers) return this.definers;
    this.definers = new Map();
    for (const { path, names } of this.members) {
      for (const name of this.utf8Only ? names.map(escapeInvalid) : names) {
        const isFileName = name.length <= LIMITS.partBytes && !/\/|^\.{0,2}$/.test(name);
        if (isFileName && !this.definers.has(name)) this.definers.set(name, path);
      }
    }
    return this.definers;
  }
}

function fileOf(attributes: Attributes, lines: readonly ByteString[]): GeneratedFile {
  const text = lines.map((line) => `${printable(toText(line))}\n`).join('');
  return new GeneratedFile(attributes, wholeOf(new BufferSource(Buffer.from(text))));
}

export class SymbolsFolder extends Folder {
  constructor(
    private readonly attributes: Attributes,
    private readonly snapshot: () => IndexSnapshot,
  ) {
    super(attributes);
  }

  override names(): ByteString[] {
    return [...this.snapshot().links().keys()];
  }

  override child(name: ByteString): Inode | undefined {
    const links = this.snapshot().links();
    const found = links.get(name);
    if (typeof found !== 'string') return found;
    const link = Object.assign(new Symlink(this.attributes, `../../${found}`), { parent: this, name });
    links.set(name, link);
    return link;
  }
}

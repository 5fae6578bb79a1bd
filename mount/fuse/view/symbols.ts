// `.ar/index` and `.ar/symbols`.
import type { MemberPath } from '../../../src/archive/paths.js';
import { BufferSource, wholeOf } from '../../../src/bytes/source.js';
import { type ByteString, escapeInvalid, printable, toText } from '../../../src/bytes/text.js';
import type { Attributes } from '../../../src/format/member.js';
import { LIMITS } from '../../../src/limits.js';
import { Folder, GeneratedFile, type Inode, Symlink } from '../inodes.js';

/** The index at one moment. Each form of it is made when first used. */
export class IndexSnapshot {
  private file: GeneratedFile | undefined;
  private definers: Map<ByteString, MemberPath | Symlink> | undefined;

  constructor(
    readonly generation: number,
    private readonly members: readonly { path: MemberPath; names: readonly ByteString[] }[],
    private readonly utf8Only: boolean,
  ) {}

  /** A line for each entry, as `nm -s` prints them. */
  text(attributes: Attributes): GeneratedFile {
    const lines = ({ path, names }: (typeof this.members)[number]): string[] =>
      names.map((name) => `${printable(toText(`${name} in ${path}`))}\n`);
    this.file ??= new GeneratedFile(
      attributes,
      wholeOf(new BufferSource(Buffer.from(this.members.flatMap(lines).join('')))),
    );
    return this.file;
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

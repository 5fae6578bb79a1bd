// In a folder on a disk, a package's symlink may lead to the user's own system, and so does a write through it.
import { folderOf } from '../archive/paths.js';
import { realFs } from '../disk/real-fs.js';
import { caveat } from '../document/caveats.js';
import { bestEffort } from '../errors.js';
import { resolved, type TarEntry } from './listing.js';
import { TYPE } from './tar/header.js';

export class OutwardLinks {
  /** Those through which this user can change something. */
  private readonly open: TarEntry[];
  /** Those that lead to nothing, as most do. A write through one makes its target. */
  private readonly dangling: TarEntry[];

  constructor(entries: readonly TarEntry[]) {
    const links = entries.filter(({ header }) => header.type === TYPE.symlink);
    this.open = links.filter((each) => (isAbsolute(each) ? isWritable(each) : climbsOut(each)));
    this.dangling = links.filter((each) => isAbsolute(each) && !realFs().existsSync(targetOf(each)));
  }

  /** For before the user starts. */
  get warnings(): string[] {
    return caveat(
      this.open,
      (names) => `a write through these symlinks changes your own system, not the package: ${names}`,
    );
  }

  /** For when the user is done. */
  get caveats(): string[] {
    return caveat(
      this.dangling.filter(isWritable),
      (names) => `a write through these symlinks may have made a file on your own system, not in the package: ${names}`,
    );
  }
}

function isAbsolute({ header }: TarEntry): boolean {
  return header.link.startsWith('/');
}

function climbsOut({ path, header }: TarEntry): boolean {
  return resolved(`${folderOf(path)}/${header.link}`) === undefined;
}

function targetOf({ header }: TarEntry): Buffer {
  return Buffer.from(header.link, 'latin1');
}

/** A link to /dev/null, which masks a systemd unit, does no harm. */
function isWritable(link: TarEntry): boolean {
  const { accessSync, constants, statSync } = realFs();
  const isHarmful = bestEffort(() => {
    accessSync(targetOf(link), constants.W_OK);
    return !statSync(targetOf(link)).isCharacterDevice();
  });
  return isHarmful ?? false;
}

// memfs lists an open folder as it changes, so a loop that renames each file would meet every new name, for ever.
import type { Link } from '@jsonjoy.com/fs-core';
import type { Call } from './arguments.js';

/** The private parts of a Dir. It has a level for each folder that it is inside. */
interface Listing {
  levels: { entries: IterableIterator<[name: string, link: Link]> }[];
  descend: Call;
}

/** The private method behind every form of opendir. */
interface Opener {
  _opendir(...args: unknown[]): Listing;
}

export function mendOpendir(vol: object): void {
  const opener = vol as Opener;
  const opendir = opener._opendir;
  opener._opendir = (...args) => {
    const listing = opendir(...args);
    const { levels, descend } = listing;
    const fixNames = (): void => {
      const level = levels.at(-1) as Listing['levels'][number];
      level.entries = stillThere([...level.entries].map(([name, link]) => [name, link.parent]));
    };
    fixNames();
    listing.descend = (...folder) => {
      descend.apply(listing, folder);
      fixNames();
    };
    return listing;
  };
}

/** Of the names that a folder had when it was opened, those that it has when their turn comes. */
function* stillThere(names: [name: string, folder: Link | undefined][]): IterableIterator<[string, Link]> {
  for (const [name, folder] of names) {
    const link = folder?.children.get(name);
    if (link) yield [name, link];
  }
}

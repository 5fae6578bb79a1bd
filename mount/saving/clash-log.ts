import type { Clash } from '../../src/archive/symbols.js';
import { quote } from '../../src/bytes/text.js';
import { addIfNew } from '../../src/sets.js';
import type { Log } from './options.js';

const MAX_CLASHES_LOGGED = 5;

/** Tells of each symbol that is defined twice, once: a `chmod` of either member would bring it up again. */
export class ClashLog {
  private readonly told = new Set<string>();

  constructor(private readonly log: Log) {}

  tell(clashes: readonly Clash[]): void {
    const messages = clashes
      .map(
        ({ name, member, other }) =>
          `${quote(member.name)} defines ${quote(name)}, which ${quote(other.name)} already defines`,
      )
      .filter((message) => addIfNew(this.told, message));
    for (const message of messages.slice(0, MAX_CLASHES_LOGGED)) this.log(message);
    const more = messages.length - MAX_CLASHES_LOGGED;
    if (more > 0) this.log(`${more} more symbols are defined twice`);
  }
}

// What would make the linker refuse a merged library.
import { type ByteString, quote } from '../bytes/text.js';
import type { Member } from '../format/member.js';
import { traitsOf } from '../objects/formats.js';
import { readObject } from '../objects/reading.js';
import { addTo, groupBy } from './groups.js';

/** The merged members in the order of their inputs, each with the input that it came from. */
export type Origins = Map<Member, { readonly label: string }>;

/** Every import library has this one, and a linker takes the first. */
const SHARED_BY_IMPORTS = '__NULL_IMPORT_DESCRIPTOR';

function describe(member: Member, origins: Origins): string {
  const slice = member.architecture === '' ? '' : ` (${member.architecture})`;
  return `${quote(member.name)} of ${origins.get(member)?.label}${slice}`;
}

/** One warning, with the first object for each machine, if there are several. */
export function describeMachines(origins: Origins): string[] {
  const machines = groupBy(origins.keys(), (member) => traitsOf(member)?.machine);
  machines.delete(undefined);
  const examples = [...machines].map(([machine, [first]]) => `${describe(first as Member, origins)} is ${machine}`);
  return machines.size > 1 ? [`the objects are for different machines: ${examples.join(', ')}`] : [];
}

/** A warning for each symbol that members of different inputs define strongly. */
export function describeClashes(origins: Origins, hasTwoTables: boolean): string[] {
  // A linker sees one architecture at a time.
  const targets = groupBy(origins.keys(), ({ architecture, is64 }) => (hasTwoTables ? is64 : architecture));
  return [...targets.values()].flatMap((members) =>
    [...rivalDefiners(members)]
      .filter(([, definers]) => new Set(definers.map((member) => origins.get(member))).size > 1)
      .map(([name, definers]) => {
        const places = definers.map((member) => describe(member, origins));
        return `${quote(name)} is defined by ${places.join(' and by ')}`;
      }),
  );
}

/** The symbols that several members define strongly. No index says which are strong, so the objects are read. */
function rivalDefiners(members: readonly Member[]): Map<ByteString, Member[]> {
  const firstDefiners = new Map<ByteString, Member>();
  const rivals = new Map<ByteString, Member[]>();
  for (const member of members.filter(({ symbols }) => symbols?.length)) {
    const reading = readObject(member, { onlyStrong: true });
    for (const { name, strong } of reading.kind === 'object' ? reading.definitions : []) {
      if (!strong || name === SHARED_BY_IMPORTS) continue;
      const first = firstDefiners.get(name);
      if (!first) firstDefiners.set(name, member);
      else if (rivals.has(name)) addTo(rivals, name, member);
      else rivals.set(name, [first, member]);
    }
  }
  return rivals;
}

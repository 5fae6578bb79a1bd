// What would make the linker refuse a merged library.
import { type ByteString, quote } from '../bytes/text.js';
import { type Member, NO_SYMBOLS } from '../format/member.js';
import { traitsOf } from '../objects/formats.js';
import { addTo, groupBy } from './groups.js';
import { definitionsOf } from './symbols.js';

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
    [...strongDefiners(members, sharedNames(members, origins))]
      .filter(([, [first, ...others]]) => others.some((other) => origins.get(other) !== origins.get(first as Member)))
      .map(([name, definers]) => {
        const places = definers.map((member) => describe(member, origins));
        return `${quote(name)} is defined by ${places.join(' and by ')}`;
      }),
  );
}

/** The names that the indexes of several inputs list. Only their definers need to be read. */
function sharedNames(members: readonly Member[], origins: Origins): Set<ByteString> {
  const firstInput = new Map<ByteString, unknown>();
  const shared = new Set<ByteString>();
  for (const member of members) {
    const input = origins.get(member);
    for (const name of member.symbols ?? NO_SYMBOLS) {
      const first = firstInput.get(name);
      if (first === undefined) firstInput.set(name, input);
      else if (first !== input) shared.add(name);
    }
  }
  shared.delete(SHARED_BY_IMPORTS);
  return shared;
}

function strongDefiners(members: readonly Member[], names: ReadonlySet<ByteString>): Map<ByteString, Member[]> {
  const definers = new Map<ByteString, Member[]>();
  for (const member of members.filter(({ symbols }) => symbols?.some((name) => names.has(name)))) {
    for (const { name, strong } of definitionsOf(member) ?? [])
      if (strong && names.has(name)) addTo(definers, name, member);
  }
  return definers;
}

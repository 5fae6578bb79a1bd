// What would make the linker refuse a merged library.

import { BufferSource, bytesOf, wholeOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { addTo, groupBy } from '../collections.js';
import type { Member } from '../format/member.js';
import { systemOf, traitsOf } from '../objects/formats.js';
import { readObject } from '../objects/reading.js';
import type { MergeInput } from './merge-input.js';

/** The merged members in the order of their inputs, each with the input that it came from. */
export type Origins = Map<Member, MergeInput>;

/** Every import library has this one, and a linker takes the first. */
const SHARED_BY_IMPORTS = '__NULL_IMPORT_DESCRIPTOR';
/** One read into reused memory costs less than a read and a new buffer for each of an object's tables. */
const SCRATCH_BYTES = 2 * 2 ** 20;

function describe(member: Member, origins: Origins): string {
  const { label, archive } = origins.get(member) ?? {};
  const slice = member.architecture === '' ? '' : ` (${member.architecture})`;
  return `${archive ? `${quote(member.name)} of ` : ''}${label}${slice}`;
}

/** The warnings for objects of different machines or systems, and for each symbol that different inputs define strongly. */
export function describeConflicts(origins: Origins, splitsByWidth: boolean): string[] {
  // A linker sees one slice at a time, and one of the two tables that AIX has for 32-bit and 64-bit objects.
  const targets = groupBy(origins.keys(), ({ architecture, is64 }) => (splitsByWidth ? is64 : architecture));
  return [...targets.values()].flatMap((members) => {
    const { machines, platforms, rivals } = takeCensus(members);
    const mixture = (what: string, kinds: Map<string, Member>): string[] => {
      const examples = [...kinds].map(([kind, member]) => `${describe(member, origins)} is ${kind}`);
      return kinds.size > 1 ? [`the objects are for different ${what}: ${examples.join(', ')}`] : [];
    };
    const clashes = [...rivals]
      .filter(([, definers]) => new Set(definers.map((member) => origins.get(member))).size > 1)
      .map(([name, definers]) => {
        const definitions = definers.map((member) => describe(member, origins));
        return `${quote(name)} is defined by ${definitions.join(' and by ')}`;
      });
    return [...mixture('machines', machines), ...mixture('systems', platforms), ...clashes];
  });
}

interface Census {
  /** The first object for each machine. */
  machines: Map<string, Member>;
  /** The same for each of Apple's systems. */
  platforms: Map<string, Member>;
  /** The symbols that several members define strongly. */
  rivals: Map<ByteString, Member[]>;
}

/**
 * No index says which symbols are strong, so every object is read. Reading only those that share an entry with another
 * input would not pay: in a C++ library nearly all of them do.
 */
function takeCensus(members: readonly Member[]): Census {
  const { machines, platforms, rivals }: Census = { machines: new Map(), platforms: new Map(), rivals: new Map() };
  const firstDefiners = new Map<ByteString, Member>();
  const scratch = Buffer.allocUnsafe(SCRATCH_BYTES);
  for (const member of members) {
    const fits = member.size <= scratch.length;
    const data = fits ? wholeOf(new BufferSource(bytesOf(member, scratch.subarray(0, member.size)))) : member;
    const { machine, architecture } = traitsOf(data) ?? {};
    if (machine && member.architecture === '' && !machines.has(machine)) machines.set(machine, member);
    const platform = architecture && systemOf(data);
    if (platform && !platforms.has(`for ${platform}`)) platforms.set(`for ${platform}`, member);
    const reading = readObject(data);
    for (const { name, strong } of reading.kind === 'object' ? reading.definitions : []) {
      if (!strong || name === SHARED_BY_IMPORTS) continue;
      const first = firstDefiners.get(name);
      if (!first) firstDefiners.set(name, member);
      else if (rivals.has(name)) addTo(rivals, name, member);
      else rivals.set(name, [first, member]);
    }
  }
  return { machines, platforms, rivals };
}

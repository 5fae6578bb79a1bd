// Strong symbols that two members define.

import { sameBytes } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { addTo, groupBy } from '../collections.js';
import { isImportDescriptor } from '../objects/coff-imports.js';
import { type Finding, finding, someOf } from './findings.js';
import { bySlice, linkedAs } from './machines.js';
import type { Part } from './part.js';

/** One finding for each pair of members: a symbol's first definer, and a later one. */
export function findDuplicates(parts: readonly Part[]): Finding[] {
  return bySlice(parts.filter(({ isLinked }) => !isLinked)).flatMap((slice) => {
    const usual = slice.find(({ machine }) => machine)?.machine;
    return [...groupBy(slice, ({ machine }) => linkedAs(machine ?? usual)).values()].flatMap(findAmong);
  });
}

function findAmong(parts: readonly Part[]): Finding[] {
  const definers = new Map<ByteString, Part>();
  const constants = new Map<ByteString, number>();
  return parts.flatMap((part) => {
    const shared = new Map<Part, ByteString[]>();
    for (const { name, constant } of part.contents.strong) {
      const first = definers.get(name);
      if (!first) {
        definers.set(name, part);
        if (constant !== undefined) constants.set(name, constant);
      } else if (areRivals(first, part) && !isImportDescriptor(name)) {
        if (constant === undefined || constant !== constants.get(name)) addTo(shared, first, name);
      }
    }
    if (shared.size === 0 || isSpareImport(part, [...shared.values()].flat())) return [];
    return Array.from(shared, ([first, names]) => describe(first, part, names));
  });
}

function areRivals(a: Part, b: Part): boolean {
  return a.input ? a.input !== b.input : a !== b;
}

/** A library that imports from many DLLs may offer one function twice. No link takes the second offer. */
function isSpareImport({ input, contents }: Part, shared: readonly ByteString[]): boolean {
  return !input && shared.length === contents.strong.length && shared.some((name) => name.startsWith('__imp_'));
}

function describe(first: Part, later: Part, names: readonly ByteString[]): Finding {
  const pair = [first, later];
  return sameBytes(first.member, later.member)
    ? finding(
        'identical-members',
        `${later.title} is a copy of ${first.title}, which defines ${someOf(names)}`,
        pair,
        names,
      )
    : finding(
        'duplicate-symbols',
        `${later.title} defines ${someOf(names)}, which ${first.title} already defines`,
        pair,
        names,
      );
}

// A linker lays out the tables of MinGW's import libraries in the order of their members' names. Where the names of two
// libraries interleave, so do their tables, and the program asks the wrong DLL.
import { type ByteString, compareBytes } from '../bytes/text.js';
import { addIfNew } from '../collections.js';
import { type Finding, finding, someOf } from './findings.js';
import type { Part } from './part.js';

export function findImportClashes(parts: readonly Part[]): Finding[] {
  const tangled = tangledParts(parts);
  if (tangled.length === 0) return [];
  const libraries = someOf([...new Set(tangled.map(libraryOf))]);
  const message = `the members that import for ${libraries} don't sort together by name, so a program may call the wrong DLL`;
  return [finding('import-name-clash', message, tangled)];
}

/** Puts its library's name before that of each member concerned, and returns those. */
export function renameClashingImports(parts: readonly Part[]): Part[] {
  const renamed = new Set<Part>();
  // A new name may in turn sort into the middle of a library that was in order.
  for (let tangled = tangledParts(parts); tangled.some((part) => !renamed.has(part)); tangled = tangledParts(parts)) {
    for (const part of tangled.filter((each) => addIfNew(renamed, each))) {
      Object.assign(part.member, { name: `${libraryOf(part)}-${part.member.name}` });
    }
  }
  return [...renamed];
}

function libraryOf({ contents }: Part): ByteString {
  return contents.importLibrary ?? '';
}

/** The members of each library that has another's member among its own. */
function tangledParts(parts: readonly Part[]): Part[] {
  const imports = parts.filter(libraryOf);
  const order = imports.toSorted((a, b) => compareBytes(a.member.name, b.member.name)).map(libraryOf);
  const seen = new Set<ByteString>();
  const tangled = new Set(order.filter((library, i) => library !== order[i - 1] && !addIfNew(seen, library)));
  return imports.filter((part) => tangled.has(libraryOf(part)));
}

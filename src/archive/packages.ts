// Debian and Go packages are archives with rules of their own.
import type { Member } from '../format/member.js';
import type { Place } from './places.js';

export const DEBIAN_MARKER = 'debian-binary';
const DEBIAN_ORDER = [/^debian-binary$/, /^control\.tar(\.\w+)?$/, /^data\.tar(\.\w+)?$/];

/** dpkg and the Go linker expect their own member first, so an index would break them. */
export function isPackage([first]: readonly Member[]): boolean {
  return first?.name === DEBIAN_MARKER || first?.name === '__.PKGDEF';
}

/**
 * Puts the three members of a .deb in the order that dpkg insists on, and moves no other. Recompressing one changes
 * its name, and as a new file it would go last.
 */
export function inDebianOrder<T extends { readonly place: Place }>(files: T[]): T[] {
  const stage = ({ place }: T): number => DEBIAN_ORDER.findIndex((pattern) => pattern.test(place.name));
  const ordered = files.filter((file) => stage(file) >= 0).sort((a, b) => stage(a) - stage(b));
  let next = 0;
  return files.map((file) => (stage(file) < 0 ? file : (ordered[next++] as T)));
}

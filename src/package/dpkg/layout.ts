// What dpkg refuses in the way that a package's files are stored. No edit brings these about, and a repack mends them.

import { storedDebianFault } from '../../archive/packages.js';
import type { ByteString } from '../../bytes/text.js';
import { listNames } from '../../reporting.js';
import { isOnEverySystem } from '../listing.js';
import type { Package } from '../package.js';
import { type Fault, faults } from './faults.js';

/** opkg takes the members in any order, reads any tar, and makes the folders that it needs. */
export function layoutFaults(deb: Package): Fault[] {
  const { archive, members, isIpk } = deb;
  if (isIpk) return [];
  const missing = missingFolders(deb);
  const { name } = members.data.member;
  return faults(
    'install',
    'repack',
    storedDebianFault(archive.parsed.members),
    ...[...members.data.quirks.values()].map((quirk) => `${name} ${quirk}`),
    missing.length > 0 && `${name} lacks folders, which dpkg does not make: ${listNames(missing)}`,
  );
}

export function missingFolders({ data }: Package): ByteString[] {
  return [...data.values()]
    .filter(({ path, isImplied }) => isImplied && !isOnEverySystem(path))
    .map(({ path }) => path);
}

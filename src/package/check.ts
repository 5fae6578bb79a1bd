// Whether dpkg takes a package. It is read once, and nothing is unpacked.
import { createHash } from 'node:crypto';
import type { ByteSource } from '../bytes/source.js';
import { ArchiveError } from '../errors.js';
import { listNames, type Progress } from '../reporting.js';
import { type Fault, faults } from './dpkg/faults.js';
import { layoutFaults } from './dpkg/layout.js';
import { sumFaults } from './dpkg/md5sums.js';
import { FILES } from './dpkg/outline.js';
import { faultsOf } from './dpkg/rules.js';
import { STRAY_CONTROL_FOLDER } from './listing.js';
import { ownedByBuilder } from './owners.js';
import { Package } from './package.js';
import { TYPE } from './tar/header.js';

/** Damage is a fault like any other. What is no package at all, or is past our limits, throws. */
export async function checkPackage(source: ByteSource, name: string, progress?: Progress): Promise<Fault[]> {
  const oddities: string[] = [];
  try {
    const deb = new Package(source, { name, deterministic: false, warn: (message) => oddities.push(message) });
    for await (const { entry, data } of deb.read(progress)) {
      if (!entry.content || entry.header.type !== TYPE.file || !deb.texts.get(FILES.md5sums)) continue;
      const hash = createHash('md5');
      for await (const chunk of data) hash.update(chunk);
      entry.content.md5 = hash.digest('hex');
    }
    const found = [...layoutFaults(deb), ...faultsOf(deb.outline), ...sumFaults(deb.outline)];
    return [...found, ...remarksOn(deb), ...faults('none', 'repack', ...oddities)];
  } catch (error) {
    if (!(error instanceof ArchiveError) || (error.code !== 'ERR_DAMAGED' && error.code !== 'ENOTSUP')) throw error;
    return faults('install', 'newCopy', error.reason);
  }
}

/** What dpkg installs without a word, although no builder means it. */
function remarksOn({ data, members }: Package): Fault[] {
  const owned = ownedByBuilder(data).map(({ path }) => path);
  const { member, codec, actualCodec } = members.data;
  return [
    ...faults('none', 'owners', owned.length > 0 && `an ordinary user owns ${listNames(owned)}`),
    ...faults(
      'none',
      'edit',
      data.has(STRAY_CONTROL_FOLDER) && `it installs a /DEBIAN, which shows as ${STRAY_CONTROL_FOLDER}`,
    ),
    ...faults(
      'none',
      'repack',
      codec.name === 'gzip' && actualCodec.name === 'none' && `${member.name} is not compressed`,
    ),
  ];
}

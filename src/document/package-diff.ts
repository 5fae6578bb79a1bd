// Two packages as the comparison sees them.

import { createHash } from 'node:crypto';
import { DEBIAN_MARKER } from '../archive/packages.js';
import type { ByteSource, Extent } from '../bytes/source.js';
import { chunksOf, sameBytes } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import { toText } from '../bytes/text.js';
import { naming, withPath } from '../errors.js';
import type { Member } from '../format/member.js';
import { missingFolders } from '../package/dpkg/layout.js';
import { Package } from '../package/package.js';
import { TYPE } from '../package/tar/header.js';
import type { Differences, Snapshot, SnapshotEntry } from './comparison.js';
import { compare } from './comparison.js';
import type { Stream } from './tree.js';

/** `names` are for errors. Data that is stored alike in both is not decompressed. */
export async function comparePackages(
  sources: readonly [before: ByteSource, after: ByteSource],
  names: readonly [string, string],
): Promise<Differences> {
  const open = (i: 0 | 1, control: boolean): Package =>
    naming(names[i], () => new Package(sources[i], { name: names[i], deterministic: false, warn() {}, control }));
  const hasSameData = sameBytes(open(0, true).members.data.member, open(1, true).members.data.member);
  const read = (i: 0 | 1): Promise<Snapshot> =>
    snapshotOf(open(i, hasSameData)).catch((error) => Promise.reject(withPath(error, names[i])));
  return compare(await read(0), await read(1));
}

async function snapshotOf(deb: Package): Promise<Snapshot> {
  const contents = new Map<ByteString, string>();
  for await (const entry of deb.unpack()) {
    if (entry.kind === 'file') contents.set(entry.path, await digestOfData(entry.data));
    else if (entry.kind === 'symlink') contents.set(entry.path, `-> ${entry.target}`);
    else contents.set(entry.path, (entry.kind === 'hardlink' && contents.get(entry.target)) || '');
  }
  const entries = [...deb.control.values(), ...deb.data.values()].map(
    ({ path, header, isImplied, leader = '' }): SnapshotEntry => {
      const { mode, uid, gid, user, group, mtime, type, major, minor } = header;
      const isFolder = type === TYPE.folder;
      return {
        path: isFolder && path !== '' ? `${path}/` : path,
        key: `${isFolder} ${path}`,
        attributes: isImplied
          ? {}
          : { mode, uid, gid, user: toText(user), group: toText(group), mtime, link: toText(leader) },
        content: contents.get(path) ?? `${type} ${major} ${minor}`,
      };
    },
  );
  const members = deb.archive.parsed.members.filter(({ name }) => name !== DEBIAN_MARKER);
  // Such as a signature.
  const extras = members
    .filter((member) => member !== deb.members.control.member && member !== deb.members.data.member)
    .map((member) => ({ path: `(${member.name})`, key: member.name, attributes: {}, content: member }));
  const titleOf = (member: Member): string =>
    toText(member.name) + (member === deb.members.data.member ? oddnessOf(deb) : '');
  return { format: members.map(titleOf).join(' '), entries: [...entries, ...extras] };
}

/** What a repair mends without changing any file. */
function oddnessOf(deb: Package): string {
  const phrases = [...deb.members.data.quirks.values(), ...(missingFolders(deb).length > 0 ? ['lacks folders'] : [])];
  return phrases.length > 0 ? ` (which ${phrases.join(' and ')})` : '';
}

async function digestOfData(data: Extent | Stream): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of 'chunks' in data ? data.chunks : chunksOf(data)) hash.update(chunk);
  return data.size === 0 ? '' : hash.digest('base64');
}

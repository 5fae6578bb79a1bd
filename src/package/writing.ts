// Revised entries -> a compressed tar member, and those members -> the archive.

import { Archive } from '../archive/archive.js';
import { DEBIAN_MARKER } from '../archive/packages.js';
import { BufferSource, type Extent, sameBytes } from '../bytes/source.js';
import { quote } from '../bytes/text.js';
import { codeOf, reasonOf } from '../errors.js';
import { type Member, newMember } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import { MAGIC } from '../format/records.js';
import type { Progress, Warn } from '../reporting.js';
import { batched, type Chunks } from './chunks.js';
import { type Codec, encode, GZIP } from './compression/codecs.js';
import { diedOfWatching } from './compression/xz-progress.js';
import { hashedChunksOf } from './dpkg/md5sums.js';
import type { Package } from './package.js';
import type { Revised, Revision } from './revision.js';
import { BLOCK, paddingAfter, type TarHeader, TYPE } from './tar/header.js';
import { writeTar } from './tar/writer.js';
import type { TarMember } from './tar-member.js';

export interface WritingOptions {
  /** Stores a compressed member until the plan is written. */
  keep(chunks: Chunks): Promise<Extent>;
  warn: Warn;
  progress?: Progress | undefined;
  /** For a rescue: refuse nothing, and read no more of the old file than must be, since it may be gone. */
  fromTreeAlone?: boolean;
}

/** Where the tar members go: where the old ones were, or where dpkg wants them, with or without the other members. */
type Placing = 'in place' | 'in order' | 'alone';

/** debsigs and dpkg-sig sign the three members that every package has. */
const SIGNATURE = /^_gpg/;
/** dpkg reads these only for the data. */
const NOT_FOR_CONTROL = ['bzip2', 'lzma'];

/** Returns the old member if the new one would be no different. */
export async function writeMember(
  old: Package,
  tar: TarMember,
  revision: Revision,
  { keep, warn, progress, fromTreeAlone = false }: WritingOptions,
): Promise<Member> {
  const { deterministic, repack } = old.options;
  const { member, role } = tar;
  const entries = [...revision.entries.values()].filter(({ isImplied }) => !isImplied);
  const total = entries.reduce((sum, { header }) => sum + BLOCK + header.size + paddingAfter(header.size), 0);
  const advance = progress && ((done: number): void => progress(Math.min(done, total), total));
  const write = async (codec: Codec): Promise<Member> => {
    const data = await keep(encode(codec, batched(writeTar(recordsOf(entries))), advance));
    const name = `${role}.tar${codec.suffix}`;
    if (name === member.name && !fromTreeAlone && sameBytes(data, member)) return member;
    old.archive.rules.checkSize(name, data.size);
    const mtime = deterministic ? member.mtime : now();
    return Object.assign(newMember(name, { ...member, mtime }, data), { header: member.header });
  };

  const stripped = entries.find(({ header }) => header.hasExtras);
  if (stripped)
    warn(`${member.name} loses the extended attributes of files such as ${quote(stripped.path)}: dpkg reads none`);
  const isUnfit = repack && role === 'control' && NOT_FOR_CONTROL.includes(tar.codec.name);
  try {
    return await write(old.codec ?? (isUnfit ? GZIP : tar.codec));
  } catch (error) {
    if (progress && diedOfWatching(error)) return writeMember(old, tar, revision, { keep, warn, fromTreeAlone });
    if (codeOf(error) !== 'ERR_NO_PROGRAM' || old.codec) throw error;
    warn(`${reasonOf(error)}, so ${member.name} is stored as ${role}.tar${GZIP.suffix}`);
    return write(GZIP);
  }
}

export function planPackage(old: Package, [control, data]: [Member, Member], placing: Placing, warn: Warn): Plan {
  const members = (placing === 'alone' ? [] : old.archive.parsed.members).flatMap((member) => {
    if (member === old.members.control.member) return control;
    if (member === old.members.data.member) return data;
    if (!SIGNATURE.test(member.name)) return member;
    warn(`the edit voids the signature ${quote(member.name)}, which is dropped`);
    return [];
  });
  if (placing === 'in place') return old.archive.plan(members);
  const others = members.filter((member) => member !== control && member !== data && member.name !== DEBIAN_MARKER);
  const archive = startedAsByDpkgDeb(old.date);
  const rest = [control, data, ...others].map((member) => newMember(member.name, member, member));
  return archive.plan([...archive.parsed.members, ...rest]);
}

export function now(): number {
  return Math.floor(Date.now() / 1000);
}

/** An archive keeps its habits, so what is added to this one has no index, table or slash in its way. */
function startedAsByDpkgDeb(date: number): Archive {
  const header = `${DEBIAN_MARKER.padEnd(16)}${String(date).padEnd(12)}0     0     100644  4         \`\n`;
  return Archive.read(new BufferSource(Buffer.from(`${MAGIC}${header}2.0\n`)));
}

function* recordsOf(entries: readonly Revised[]): Generator<{ header: TarHeader; data: Iterable<Buffer> }> {
  for (const entry of entries)
    yield { header: entry.header, data: entry.header.type === TYPE.file ? hashedChunksOf(entry) : [] };
}

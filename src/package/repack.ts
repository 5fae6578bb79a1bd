// A tree of files -> the next version of a package.

import { Archive } from '../archive/archive.js';
import { DEBIAN_MARKER } from '../archive/packages.js';
import { BufferSource, type ByteSource, bytesOf, type Extent, wholeOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import type { RewrittenFile, TrackedEntry } from '../document/tree.js';
import { codeOf, reasonOf } from '../errors.js';
import { type Member, newMember } from '../format/member.js';
import type { Plan } from '../format/plan.js';
import type { Progress, Warn } from '../reporting.js';
import { batched, type Chunks } from './chunks.js';
import { type Codec, encode, GZIP } from './compression/codecs.js';
import { diedOfWatching } from './compression/xz-progress.js';
import { updateDerivedFields } from './dpkg/derived-fields.js';
import { hashedChunksOf } from './dpkg/md5sums.js';
import { isReadByUs, type Texts } from './dpkg/rules.js';
import { checkEntryCount, inMiB, overLimit, PACKAGE_LIMITS } from './limits.js';
import { attributesOf, checkDepth, isInControl, type TarEntries } from './listing.js';
import { Package } from './package.js';
import { type Revised, Revision } from './revision.js';
import { BLOCK, paddingAfter, type TarHeader, TYPE } from './tar/header.js';
import { writeTar } from './tar/writer.js';
import type { TarMember } from './tar-member.js';

export interface RepackOptions {
  /** Stores a compressed member until the plan is written. */
  keep(chunks: Chunks): Promise<Extent>;
  warn: Warn;
  progress?: Progress | undefined;
  /** For a rescue: refuse nothing, and read nothing of the old file, which may be gone. */
  fromTreeAlone?: boolean;
}

export interface Repacked {
  plan: Plan;
  rewritten: RewrittenFile[];
  /** The new version, once the plan is written to `source`. */
  open(source: ByteSource): Package;
}

/** debsigs and dpkg-sig sign the three members that every package has. */
const SIGNATURE = /^_gpg/;

/** Undefined if the tree is what the package holds already. */
export async function repack(
  old: Package,
  tree: readonly TrackedEntry[],
  options: RepackOptions,
): Promise<Repacked | undefined> {
  const { fromTreeAlone, warn } = options;
  const { control: oldControl, data: oldData } = old.members;
  const shown = textsOf(tree);
  const data = revise(old, oldData, tree);
  const asShown = revise(old, oldControl, withTexts(tree, shown, old));
  const hasNewData = fromTreeAlone || data.hasChanges;
  if (!hasNewData && !asShown.hasChanges) return undefined;
  const outline = { control: asShown.entries, data: data.entries, texts: shown };
  if (!fromTreeAlone) {
    old.archive.requireWritable();
    checkEntryCount(tree.length);
    for (const { path } of tree) checkDepth(path);
    old.check(outline, warn);
  }

  // The data goes first, since writing it gives the sums.
  const dataMember = hasNewData ? await rewrite(old, oldData, data, options) : oldData.member;
  const [derived, texts] = updateDerivedFields(old.derived, outline, hasNewData, warn);
  const control = revise(old, oldControl, withTexts(tree, texts, old));
  const hasNewControl = fromTreeAlone || control.hasChanges;
  if (!hasNewData && !hasNewControl) return undefined;
  const controlMember = hasNewControl
    ? await rewrite(old, oldControl, control, { ...options, progress: undefined })
    : oldControl.member;
  return {
    plan: fromTreeAlone ? planAnew(old, controlMember, dataMember) : planOver(old, controlMember, dataMember, warn),
    rewritten: [...control.entries.values()]
      .filter(({ path }) => texts.get(path) !== shown.get(path))
      .map((entry) => ({
        kind: 'file',
        path: entry.path,
        attributes: attributesOf(entry),
        data: entry.data as Extent,
      })),
    open(source) {
      const next = Object.assign(new Package(source, old.options), { derived, texts, privileged: old.privileged });
      next.members.control.entries = hasNewControl ? settled(control) : old.control;
      next.members.data.entries = hasNewData ? settled(data) : old.data;
      return next;
    },
  };
}

function revise(old: Package, { role, root, entries }: TarMember, tree: readonly TrackedEntry[]): Revision {
  return new Revision(
    tree.filter(({ path }) => isInControl(path) === (role === 'control')),
    {
      root,
      entries,
      find: (path) => old.control.get(path) ?? old.data.get(path) ?? old.privileged.get(path),
      fixedTime: old.options.deterministic ? old.date : undefined,
    },
  );
}

function textsOf(tree: readonly TrackedEntry[]): Texts {
  const texts = new Map<ByteString, ByteString>();
  for (const tracked of tree) {
    if (tracked.kind !== 'file' || !isReadByUs(tracked.path)) continue;
    const limit = PACKAGE_LIMITS.controlBytes;
    if (tracked.data.size > limit) throw overLimit(`${tracked.path} has ${inMiB(tracked.data.size)}`, inMiB(limit));
    texts.set(tracked.path, bytesOf(tracked.data).toString('latin1'));
  }
  return texts;
}

/** The control files, holding these texts. What the front end shows may lag behind the package, so they are compared anew. */
function withTexts(tree: readonly TrackedEntry[], texts: Texts, old: Package): TrackedEntry[] {
  return tree.map((tracked) => {
    const text = texts.get(tracked.path);
    if (text === undefined || tracked.kind !== 'file') return tracked;
    const hasSameData = text === old.texts.get(tracked.path) && (tracked.origin ?? tracked.path) === tracked.path;
    const isRewrittenByUs = tracked.hasSameData && !hasSameData;
    const attributes = isRewrittenByUs ? { ...tracked.attributes, mtime: now() } : tracked.attributes;
    return { ...tracked, attributes, hasSameData, data: extentOf(text) };
  });
}

async function rewrite(
  old: Package,
  tar: TarMember,
  revision: Revision,
  { keep, warn, progress }: RepackOptions,
): Promise<Member> {
  const { deterministic } = old.options;
  const { member, role } = tar;
  const entries = [...revision.entries.values()].filter(({ isImplied }) => !isImplied);
  const total = entries.reduce((sum, { header }) => sum + BLOCK + header.size + paddingAfter(header.size), 0);
  const advance = progress && ((done: number): void => progress(Math.min(done, total), total));
  const write = async (codec: Codec): Promise<Member> => {
    const data = await keep(encode(codec, batched(writeTar(recordsOf(entries))), advance));
    const name = `${role}.tar${codec.suffix}`;
    old.archive.rules.checkSize(name, data.size);
    const mtime = deterministic ? member.mtime : now();
    return Object.assign(newMember(name, { ...member, mtime }, data), { header: member.header });
  };

  const stripped = entries.find(({ header }) => header.hasExtras);
  if (stripped)
    warn(`${member.name} loses the extended attributes of files such as ${quote(stripped.path)}: dpkg reads none`);
  try {
    return await write(tar.codec);
  } catch (error) {
    if (progress && diedOfWatching(error)) return rewrite(old, tar, revision, { keep, warn });
    if (codeOf(error) !== 'ERR_NO_PROGRAM') throw error;
    warn(`${reasonOf(error)}, so ${member.name} is stored as ${role}.tar${GZIP.suffix}`);
    return write(GZIP);
  }
}

function* recordsOf(entries: readonly Revised[]): Generator<{ header: TarHeader; data: Iterable<Buffer> }> {
  for (const entry of entries)
    yield { header: entry.header, data: entry.header.type === TYPE.file ? hashedChunksOf(entry) : [] };
}

function planOver(old: Package, control: Member, data: Member, warn: Warn): Plan {
  const members = old.archive.parsed.members.flatMap((member) => {
    if (member === old.members.control.member) return control;
    if (member === old.members.data.member) return data;
    if (!SIGNATURE.test(member.name)) return member;
    warn(`the edit voids the signature ${quote(member.name)}, which is dropped`);
    return [];
  });
  return old.archive.plan(members);
}

function planAnew({ date }: Package, control: Member, data: Member): Plan {
  const marker = newMember(DEBIAN_MARKER, { mtime: date, uid: 0, gid: 0, mode: 0o644 }, extentOf('2.0\n'));
  return Archive.create('gnu').plan([
    marker,
    ...[control, data].map((member) => newMember(member.name, member, member)),
  ]);
}

/** The entries without what ties them to the front end and to the last version. */
function settled({ entries }: Revision): TarEntries {
  return new Map(
    [...entries].map(([path, { header, isImplied, isAdded, leader, content }]) => [
      path,
      { path, header: { ...header, hasExtras: undefined }, isImplied, isAdded, leader, content },
    ]),
  );
}

function now(): number {
  return Math.floor(Date.now() / 1000);
}

function extentOf(text: ByteString): Extent {
  return wholeOf(new BufferSource(Buffer.from(text, 'latin1')));
}

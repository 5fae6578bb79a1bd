// A tree of files -> the next version of a package.

import { storedDebianFault } from '../archive/packages.js';
import { BufferSource, type ByteSource, bytesOf, type Extent, wholeOf } from '../bytes/source.js';
import { type ByteString, quote } from '../bytes/text.js';
import { caveat } from '../document/caveats.js';
import type { RewrittenFile, TrackedEntry } from '../document/tree.js';
import { ArchiveError } from '../errors.js';
import type { Plan } from '../format/plan.js';
import { firstOf, listNames } from '../reporting.js';
import { type DerivedFields, hasUsersSums, updateDerivedFields } from './dpkg/derived-fields.js';
import { CURES, isProblem } from './dpkg/faults.js';
import { layoutFaults } from './dpkg/layout.js';
import { noteUnlisted, strayLines, sumFaults } from './dpkg/md5sums.js';
import { FILES, isLeftover, isReadByUs, type Outline, type Texts } from './dpkg/outline.js';
import { judgeEdit, warningsOf } from './dpkg/verdict.js';
import { checkEntryCount, inMiB, overLimit, PACKAGE_LIMITS } from './limits.js';
import { checkDepth, isInControl, type TarEntries, type TarEntry } from './listing.js';
import { attributesOf, Owners, ownerSurprises } from './owners.js';
import { Package } from './package.js';
import { type Revised, Revision } from './revision.js';
import type { TarMember } from './tar-member.js';
import { now, planPackage, type WritingOptions, writeMember } from './writing.js';

export interface Repacked {
  plan: Plan;
  rewritten: RewrittenFile[];
  /** The new version, once the plan is written to `source`. Only now are the user's edits and its faults warned of. */
  open(source: ByteSource): Package;
}

type RevisedOutline = Outline<Revision['entries']>;

/** Undefined if the tree is what the package holds already. `old` stays as it is. */
export async function repack(
  old: Package,
  wholeTree: readonly TrackedEntry[],
  options: WritingOptions,
): Promise<Repacked | undefined> {
  const { fromTreeAlone = false, warn } = options;
  const { control: oldControl, data: oldData } = old.members;
  const isRepack = old.options.repack ?? false;
  const tree = wholeTree.filter((each) => !isLeftOut(each, old));
  const owners = new Owners(tree, [old.control, old.data], old.privileged, old.options.rootOwnerGroup ?? false);
  const reviseControl = (texts: Texts): Revision => revise(old, oldControl, withTexts(tree, texts, old), owners);
  const isDue = (member: TarMember, { hasChanges }: Revision): boolean =>
    fromTreeAlone || hasChanges || old.needsRepair(member);

  if (old.options.control) requireOnlyControl(tree);
  const shown = textsOf(tree);
  const data = old.options.control ? undefined : revise(old, oldData, tree, owners);
  const asShown = reviseControl(shown);
  const newData = data && isDue(oldData, data) ? data : undefined;
  if (!newData && !isDue(oldControl, asShown)) return undefined;
  const outline = { control: asShown.entries, data: data?.entries, texts: shown, isIpk: old.isIpk };
  if (!fromTreeAlone) requireStorable(old, tree);
  const faults = fromTreeAlone ? [] : judgeEdit(old.outline, outline);

  // The data goes first, since writing it gives the sums.
  const dataMember = newData ? await writeMember(old, oldData, newData, options) : oldData.member;
  if (!old.isFromSave) noteUnlisted(old.data, old.texts);
  const isDataEdited = data?.hasChanges ?? false;
  const hasNewFiles = data !== undefined && isDataEdited && !holdsSameFiles(old.data, data.entries);
  const [derived, texts] = updateDerivedFields(old.derived, outline, { isDataEdited, hasNewFiles, isRepack });
  const control = reviseControl(texts);
  const newControl = isDue(oldControl, control) ? control : undefined;
  if (!newData && !newControl) return undefined;
  const controlMember = newControl
    ? await writeMember(old, oldControl, newControl, { ...options, progress: undefined })
    : oldControl.member;
  const warnings = [...ownerWarnings(old, [control, data]), ...sumWarnings(old, outline, derived, texts)];
  const isAsItWas = controlMember === oldControl.member && dataMember === oldData.member;
  // A repair that finds nothing to mend must cost neither the signature nor the version that is kept for an undo.
  if (isAsItWas && !storedDebianFault(old.archive.parsed.members)) {
    for (const warning of [...warnings, ...warningsOf(faults)]) warn(warning);
    return undefined;
  }
  return {
    plan: planPackage(
      old,
      [controlMember, dataMember],
      fromTreeAlone ? 'alone' : isRepack ? 'in order' : 'in place',
      warn,
    ),
    rewritten: [...control.entries.values()].flatMap((entry) =>
      entry.data && texts.get(entry.path) !== shown.get(entry.path)
        ? { kind: 'file', path: entry.path, attributes: attributesOf(entry), data: entry.data }
        : [],
    ),
    open(source) {
      const { privileged } = old;
      const next = Object.assign(new Package(source, old.options), { derived, texts, privileged, isFromSave: true });
      inherit(next.members.control, newControl, oldControl);
      inherit(next.members.data, newData, oldData);
      for (const warning of [...warnings, ...warningsOf([...layoutFaults(next), ...faults])]) warn(warning);
      return next;
    },
  };
}

/** What is in the tree and stays out of the package. */
export function leftoverCaveats(tree: readonly TrackedEntry[], { control }: Package): string[] {
  return caveat(
    tree.filter(({ path }) => isLeftover(path) && !control.has(path)),
    (names) => `editors' leftovers are left out of the package: ${names}`,
  );
}

function isLeftOut({ path, kind }: TrackedEntry, { control, options }: Package): boolean {
  return kind !== 'folder' && isLeftover(path) && (options.repack || !control.has(path));
}

/** Whatever their dates, modes and owners. */
function holdsSameFiles(before: TarEntries, after: TarEntries): boolean {
  const isKept = ({ path, content, header }: TarEntry): boolean => {
    const old = before.get(path);
    return old !== undefined && old.content === content && old.header.type === header.type;
  };
  return before.size === after.size && [...after.values()].every(isKept);
}

function requireOnlyControl(tree: readonly TrackedEntry[]): void {
  const others = tree.map(({ path }) => path).filter((path) => path !== '' && !isInControl(path));
  if (others.length > 0)
    throw new ArchiveError('EINVAL', `only DEBIAN/ is open, so there is no place for ${listNames(others)}`);
}

function requireStorable({ archive }: Package, tree: readonly TrackedEntry[]): void {
  archive.requireWritable();
  checkEntryCount(tree.length);
  for (const { path } of tree) checkDepth(path);
}

function revise(
  old: Package,
  { role, root, entries }: TarMember,
  tree: readonly TrackedEntry[],
  owners: Owners,
): Revision {
  const { deterministic, repack: isRepack = false } = old.options;
  return new Revision(
    tree.filter(({ path }) => isInControl(path) === (role === 'control')),
    {
      root,
      entries,
      find: (path) => old.find(path),
      fixedTime: deterministic ? old.date : undefined,
      owners,
      isRepack,
    },
  );
}

function ownerWarnings({ data, options }: Package, revisions: readonly (Revision | undefined)[]): string[] {
  const revised = revisions.flatMap((each) => [...(each?.entries.values() ?? [])]);
  const models = new Set(revised.flatMap(({ path, model }) => [path, model?.path]));
  return ownerSurprises(
    revised,
    [...data.values()].filter(({ path }) => !models.has(path)),
    options.rootOwnerGroup ?? false,
  );
}

/** `outline` has the md5sums that the front end shows, and `texts` the one that is stored. */
function sumWarnings(old: Package, outline: RevisedOutline, derived: DerivedFields, texts: Texts): string[] {
  if (outline.data && texts.get(FILES.md5sums) !== outline.texts.get(FILES.md5sums)) {
    const dropped = strayLines(outline.texts, old.data, outline.data).map(quote);
    return dropped.length > 0
      ? [`${FILES.md5sums} loses the lines that are about no file of the package: ${firstOf(dropped)}`]
      : [];
  }
  const found = sumFaults(outline);
  if (!hasUsersSums(derived, texts)) return warningsOf(found.filter(isProblem));
  return found.map(
    ({ cause }) =>
      `${FILES.md5sums} is stored as you edited it, but${cause.slice(FILES.md5sums.length)}; ${CURES.repack}`,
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

/** Gives a member of the new version its entries, without what ties them to the front end and to the last version. */
function inherit(member: TarMember, revision: Revision | undefined, old: TarMember): void {
  const settled = ({ path, header, isImplied, isAdded, leader, content }: Revised): [ByteString, TarEntry] => [
    path,
    { path, header: { ...header, hasExtras: undefined }, isImplied, isAdded, leader, content },
  ];
  member.entries = revision ? new Map([...revision.entries.values()].map(settled)) : old.entries;
  if (!revision) member.quirks = old.quirks;
}

function extentOf(text: ByteString): Extent {
  return wholeOf(new BufferSource(Buffer.from(text, 'latin1')));
}

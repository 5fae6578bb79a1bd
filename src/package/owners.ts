// Who owns a package's entries, and which special bits they have, after an edit. Files, folders and symlinks follow
// the same rules. A folder on a disk can show neither faithfully, so every such rule is here.

import { folderOf, joinPath, nameOf } from '../archive/paths.js';
import { type ByteString, toText } from '../bytes/text.js';
import { groupBy } from '../collections.js';
import { caveat } from '../document/caveats.js';
import type { TrackedEntry } from '../document/tree.js';
import { type Attributes, PERMISSION_BITS } from '../format/member.js';
import { capped } from '../reporting.js';
import { GROUPS, USERS } from './accounts.js';
import type { TarEntries, TarEntry } from './listing.js';
import { type TarHeader, TYPE } from './tar/header.js';

const [SETUID, SETGID, STICKY] = [0o4000, 0o2000, 0o1000];
const SPECIAL_BITS = SETUID | SETGID | STICKY;
const MAX_OWNERS_NAMED = 3;

type Owner = Pick<TarHeader, 'uid' | 'gid' | 'user' | 'group'>;

export const ROOT_OWNER: Readonly<Owner> = { uid: 0, gid: 0, user: 'root', group: 'root' };

/** The two halves of an owner. */
const HALVES = [
  { id: 'uid', name: 'user', bit: SETUID, accounts: USERS },
  { id: 'gid', name: 'group', bit: SETGID, accounts: GROUPS },
] as const;
type Half = (typeof HALVES)[number];

/** An entry as a save will write it, with what the front end holds for it and the old entry that it takes after. */
interface Outcome extends TarEntry {
  tracked?: TrackedEntry;
  model: TarEntry | undefined;
}

export function isRootOwned(owner: Owner): boolean {
  return HALVES.every((half) => isRoot(owner, half));
}

/** Whether an entry has an owner or a special bit that a plain copy of it would lack. */
export function isPrivileged({ header }: TarEntry): boolean {
  return !isRootOwned(header) || (header.mode & SPECIAL_BITS) !== 0;
}

export function ownedByBuilder(entries: TarEntries): TarEntry[] {
  return [...entries.values()].filter(
    ({ path, header }) => path !== '' && isPerson(header.uid) && header.user !== 'root',
  );
}

/** macOS numbers its people from 501, and Debian from 1000 to 59999. */
function isPerson(uid: number): boolean {
  return uid > 500 && uid < 60_000;
}

/** What a front end is to show. As for dpkg and tar, an owner's name counts, and its number only if the name is unknown. */
export function attributesOf({ header }: TarEntry): Attributes {
  return { mtime: header.mtime, uid: localId(header, HALVES[0]), gid: localId(header, HALVES[1]), mode: header.mode };
}

/** The kernel clears setuid and setgid when a file is given away, but it never saw those that the folder hides. */
export function withoutHiddenSetId(now: Attributes, before: Attributes, shownMode: number): number {
  const given = HALVES.filter(({ id }) => now[id] !== before[id] && now[id] !== 0);
  return given.reduce((mode, { bit }) => mode & ~(bit & ~shownMode), now.mode);
}

/** The rules for one revision of a package. */
export class Owners {
  private readonly folderOrigins: ReadonlyMap<ByteString, ByteString | undefined>;
  private readonly known = new Map<Half, Map<number, Owner>>();

  /** `privileged` is what the package had when it was opened, and `versions` what it has now. */
  constructor(
    tree: readonly TrackedEntry[],
    private readonly versions: readonly TarEntries[],
    private readonly privileged: TarEntries,
    private readonly isAllRoots: boolean,
  ) {
    this.folderOrigins = new Map(tree.filter(({ kind }) => kind === 'folder').map((each) => [each.path, each.origin]));
  }

  /** For a new inode where the package has nothing: what was there before a save, or before its folder was renamed. */
  predecessorOf(path: ByteString): TarEntry | undefined {
    const former = this.formerPathOf(path);
    const moved = former === path ? undefined : this.versions.map((entries) => entries.get(former)).find(Boolean);
    return this.privileged.get(path) ?? (moved && isPrivileged(moved) ? moved : undefined);
  }

  /** An entry keeps the owner of its model, or is root's, until another is chosen for it. */
  ownerOf(tracked: TrackedEntry | undefined, model: TarEntry | undefined): Owner {
    const { uid, gid, user, group } = (!this.isAllRoots && model?.header) || ROOT_OWNER;
    const owner = { uid, gid, user, group };
    if (this.isAllRoots || !tracked || (tracked.origin === undefined && !hasChosenOwner(tracked))) return owner;
    for (const half of HALVES) {
      const id = tracked.attributes[half.id];
      const isKept = id === tracked.previous?.[half.id] || (!tracked.previous && id === localId(owner, half));
      const chosen = isKept ? owner : this.ownerNumbered(id, half);
      Object.assign(owner, { [half.id]: chosen[half.id], [half.name]: chosen[half.name] });
    }
    return owner;
  }

  /** A mode that shows as its model's would is that mode, with the bits that a folder hides. */
  modeOf({ kind, attributes, previous, shown }: TrackedEntry, model: TarEntry | undefined, owner: Owner): number {
    const { mode } = attributes;
    if (kind === 'symlink') return model?.header.mode ?? 0o777;
    if (!model) return mode & PERMISSION_BITS;
    const stored = model.header.mode;
    if (previous) return mode === previous.mode ? stored : mode & PERMISSION_BITS;
    if (!shown || mode !== (stored & ~SPECIAL_BITS)) return mode & PERMISSION_BITS;
    const now = attributesOf({ ...model, header: { ...model.header, ...owner } });
    return kind === 'file' ? withoutHiddenSetId(now, attributesOf(model), mode) : stored;
  }

  /** The folder itself stays private, so it can't show its owner. It becomes root's once it is alone with that owner. */
  settleTop(entries: ReadonlyMap<ByteString, TarEntry>, before: TarEntries): void {
    const top = entries.get('')?.header;
    for (const half of top ? HALVES.filter((each) => !isRoot(top, each)) : []) {
      const isShared = (version: TarEntries): boolean =>
        [...version.values()].some(
          ({ path, header }) => path !== '' && header[half.id] === top?.[half.id] && !isRoot(header, half),
        );
      if (isShared(before) && !isShared(entries)) Object.assign(top ?? {}, { [half.id]: 0, [half.name]: 'root' });
    }
  }

  private formerPathOf(path: ByteString): ByteString {
    if (path === '') return path;
    const folder = folderOf(path);
    return joinPath(this.folderOrigins.get(folder) ?? this.formerPathOf(folder), nameOf(path));
  }

  /** The package's own name for a number comes before this system's. */
  private ownerNumbered(id: number, half: Half): Owner {
    if (id === 0) return ROOT_OWNER;
    let known = this.known.get(half);
    if (!known) {
      const headers = [this.privileged, ...this.versions].flatMap((each) =>
        [...each.values()].map(({ header }) => header),
      );
      known = new Map(headers.filter((each) => each[half.name] !== '').map((each) => [localId(each, half), each]));
      this.known.set(half, known);
    }
    return known.get(id) ?? { ...ROOT_OWNER, [half.id]: id, [half.name]: half.accounts.nameOf(id) ?? '' };
  }
}

/** What a save does that the user may not have meant. A program's own `chown` and `chmod` are no surprise to it. */
export function ownerSurprises(outcomes: readonly Outcome[], gone: readonly TarEntry[], isAllRoots: boolean): string[] {
  const inFolder = outcomes.filter(({ tracked }) => tracked?.shown);
  const given = inFolder.filter(({ header, model }) =>
    HALVES.some((half) => !isRoot(header, half) && halfText(header, half) !== (model && halfText(model.header, half))),
  );
  const byOwner = [...groupBy(given, ({ header }) => HALVES.map((half) => halfText(header, half)).join(':'))].flatMap(
    ([owner, entries]) =>
      caveat(
        entries,
        (names) => `the owner ${owner} is stored for ${names}; --root-owner-group gives everything to root`,
      ),
  );
  const replaced = inFolder.filter(({ tracked, model }) => model && tracked?.origin === undefined);
  return [
    ...capped(byOwner, MAX_OWNERS_NAMED, 'more owners are stored'),
    ...caveat(
      isAllRoots ? [] : inFolder.filter(hasIgnoredOwner),
      (names) =>
        `an ordinary user owns these new files, which is not stored; chown them in a second edit if you mean that: ${names}`,
    ),
    ...caveat(
      replaced.filter(({ tracked, header }) => showsRoot(tracked).some((half) => localId(header, half) !== 0)),
      (names) => `what replaces an entry keeps its owner, although the folder shows root: ${names}`,
    ),
    ...caveat(
      outcomes.filter((each) => (each.tracked?.shown || each.tracked?.origin === undefined) && lostBits(each) !== 0),
      (names) =>
        `a new mode or owner takes away setuid, setgid or the sticky bit, which chmod u+s, g+s or +t gives back: ${names}`,
    ),
    ...caveat(
      replaced.filter((each) => keptSetId(each).length > 0),
      (names) => `a file that replaces a setuid or setgid one keeps that bit: ${names}`,
    ),
    ...caveat(
      outcomes.filter((each) =>
        keptSetId(each).some((half) => each.model && isRoot(each.header, half) && !isRoot(each.model.header, half)),
      ),
      (names) => `these are now setuid or setgid to root, and no longer to their old owner: ${names}`,
    ),
    ...caveat(
      perhapsRenamed(gone, inFolder),
      (names) =>
        `a file that is both renamed and replaced is a new one, so none has the owner or the setuid, setgid or sticky bit of ${names}`,
    ),
  ];
}

/** A `chmod` or `chown` to what the folder shows already changes nothing, although the package has something else. */
export function hiddenValueCaveats(
  tree: readonly TrackedEntry[],
  stored: { find(path: ByteString): TarEntry | undefined },
): string[] {
  const touched = tree.filter(({ path, wasTouched, isUnchanged }) => wasTouched && isUnchanged && path !== '');
  const hiddenBits = ({ path, shown }: TrackedEntry): number =>
    (stored.find(path)?.header.mode ?? 0) & ~(shown?.mode ?? ~0) & SPECIAL_BITS;
  return [
    ...caveat(
      touched.filter((each) => hiddenBits(each) & ~STICKY),
      (names) => `setuid and setgid stay, since chmod can't clear what the folder hides: ${names}`,
    ),
    ...caveat(
      touched.filter((each) => hiddenBits(each) & STICKY),
      (names) => `the sticky bit stays, since chmod can't clear what the folder hides: ${names}`,
    ),
    ...caveat(
      touched.filter((each) =>
        showsRoot(each).some((half) => !isRoot(stored.find(each.path)?.header ?? ROOT_OWNER, half)),
      ),
      (names) => `chown can't take away an owner that shows as root already, but --root-owner-group can: ${names}`,
    ),
  ];
}

/**
 * Whoever makes a file owns it on a disk, which says nothing of who should own it in the package. Nor does the person
 * whom root's `cp -p` brings along from a checkout.
 */
function hasChosenOwner({ attributes, shown }: TrackedEntry): boolean {
  const { uid, gid } = shown ?? attributes;
  return (uid !== 0 || gid !== 0) && (!shown || (canGiveAway() && !isPerson(uid)));
}

function hasIgnoredOwner({ tracked, header }: Outcome): boolean {
  const uid = tracked?.origin === undefined ? (tracked?.shown?.uid ?? 0) : 0;
  return canGiveAway() && isPerson(uid) && localId(header, HALVES[0]) !== uid;
}

function canGiveAway(): boolean {
  return process.getuid?.() === 0;
}

/** Only root can expect a folder to show owners at all. */
function showsRoot(tracked: TrackedEntry | undefined): Half[] {
  if (!tracked || (tracked.shown && !canGiveAway())) return [];
  return HALVES.filter(({ id }) => (tracked.shown ?? tracked.attributes)[id] === 0);
}

/** Nothing links a new inode under a new name to the old one, so all that we can do is to say so. */
function perhapsRenamed(gone: readonly TarEntry[], outcomes: readonly Outcome[]): TarEntry[] {
  const added = outcomes.filter(({ model, header }) => !model && header.type === TYPE.file);
  const [folders, names] = [folderOf, nameOf].map((part) => new Set(added.map(({ path }) => part(path))));
  return gone.filter(
    (each) =>
      each.content && isPrivileged(each) && (folders?.has(folderOf(each.path)) || names?.has(nameOf(each.path))),
  );
}

function lostBits({ header, model }: Outcome): number {
  return (model?.header.mode ?? 0) & ~header.mode & SPECIAL_BITS;
}

function keptSetId({ header, model, content }: Outcome): Half[] {
  return HALVES.filter(({ bit }) => content && (model?.header.mode ?? 0) & header.mode & bit);
}

function isRoot(owner: Owner, { id, name }: Half): boolean {
  return owner[name] === 'root' || (owner[name] === '' && owner[id] === 0);
}

function localId(owner: Owner, { id, name, accounts }: Half): number {
  return owner[name] === '' ? owner[id] : (accounts.idOf(owner[name]) ?? owner[id]);
}

function halfText(owner: Owner, { id, name }: Half): string {
  return toText(owner[name]) || String(owner[id]);
}

// Who owns a package's files, and which special bits they have, after an edit. A folder on a disk can show neither
// faithfully, so every such rule is here.

import type { ByteString } from '../bytes/text.js';
import { caveat } from '../document/caveats.js';
import type { TrackedEntry } from '../document/tree.js';
import type { TarEntries, TarEntry } from './listing.js';
import { attributesOf, isOfKind } from './listing.js';
import type { TarHeader } from './tar/header.js';

/** Setuid, setgid and sticky. */
const SPECIAL_BITS = 0o7000;
const SETUID_AND_SETGID = 0o6000;

/** A new file is root's, unless another owner is chosen for it. */
export const ROOT_OWNER = { uid: 0, gid: 0 } as const;

/** Whether an entry has an owner or a special bit that a plain copy of it would lack. */
export function isPrivileged({ header: { uid, gid, mode } }: TarEntry): boolean {
  return uid !== 0 || gid !== 0 || (mode & SPECIAL_BITS) !== 0;
}

/** What a tar member calls each owner. For one with no name, dpkg goes by the number. */
export class OwnerNames {
  private readonly users: ReadonlyMap<number, ByteString>;
  private readonly groups: ReadonlyMap<number, ByteString>;

  constructor(entries: readonly TarEntry[]) {
    this.users = new Map(entries.map(({ header }) => [header.uid, header.user])).set(0, 'root');
    this.groups = new Map(entries.map(({ header }) => [header.gid, header.group])).set(0, 'root');
  }

  /** Names the owners that `header` does not share with the one that it takes after. */
  apply(header: TarHeader, model: TarHeader | undefined): void {
    if (header.uid !== model?.uid) header.user = this.users.get(header.uid) ?? '';
    if (header.gid !== model?.gid) header.group = this.groups.get(header.gid) ?? '';
  }
}

/** Whoever makes a file owns it on a disk, which says nothing of who should own it in the package. */
export function withPackageOwners(tree: readonly TrackedEntry[], privileged: TarEntries): TrackedEntry[] {
  return withPast(tree, privileged).map((entry) => {
    const { attributes, previous, origin } = entry;
    if (origin !== undefined || (previous && hasChosenOwner(entry))) return entry;
    const { uid, gid } = previous ?? ROOT_OWNER;
    return { ...entry, attributes: { ...attributes, uid, gid } };
  });
}

/** What a save does that a folder gives no sign of. */
export function ownerSurprises(tree: readonly TrackedEntry[], privileged: TarEntries): string[] {
  const entries = withPast(tree, privileged);
  return [
    ...caveat(
      entries.filter((each) => !each.previous && hasChosenOwner(each)),
      (names) => `new files belong to root:root, whatever their owner in the folder: ${names}`,
    ),
    ...caveat(
      entries.filter(({ previous, attributes }) => (previous?.mode ?? 0) & ~attributes.mode & SPECIAL_BITS),
      (names) =>
        `a new mode takes away setuid, setgid or the sticky bit, which chmod u+s, g+s or +t gives back: ${names}`,
    ),
    ...caveat(
      entries.filter((each) => each.origin === undefined && staysSetId(each)),
      (names) => `a file that replaces a setuid or setgid one keeps that bit: ${names}`,
    ),
  ];
}

export function hiddenBitCaveats(tree: readonly TrackedEntry[]): string[] {
  return caveat(
    tree.filter((each) => each.wasTouched && each.isUnchanged && staysSetId(each)),
    (names) => `setuid and setgid stay, since chmod can't clear what the folder hides: ${names}`,
  );
}

/** A file that is removed and made again is a replaced one, whether or not a save fell in between. */
function withPast(tree: readonly TrackedEntry[], privileged: TarEntries): TrackedEntry[] {
  return tree.map((tracked) => {
    const entry = tracked.previous ? undefined : privileged.get(tracked.path);
    if (!entry || !isOfKind(entry, tracked.kind)) return tracked;
    const [previous, { attributes }] = [attributesOf(entry), tracked];
    const mode = attributes.mode === (previous.mode & ~SPECIAL_BITS) ? previous.mode : attributes.mode;
    return { ...tracked, previous, attributes: { ...attributes, mode } };
  });
}

/** Only root can give a file away. */
function hasChosenOwner({ attributes: { uid, gid } }: TrackedEntry): boolean {
  return process.getuid?.() === 0 && (uid !== 0 || gid !== process.getgid?.());
}

function staysSetId({ kind, previous, attributes }: TrackedEntry): boolean {
  return kind === 'file' && ((previous?.mode ?? 0) & attributes.mode & SETUID_AND_SETGID) !== 0;
}

// A package as a tree of files, in the terms that both faces use. It is the tree of `dpkg-deb -R`.
import type { Extent } from '../bytes/source.js';
import type { ByteString } from '../bytes/text.js';
import type { Attributes } from '../format/member.js';

/** The folder that shows the control member. */
export const CONTROL_FOLDER = 'DEBIAN';

/** Setuid, setgid and sticky. */
export const SPECIAL_BITS = 0o7000;

export function isInControl(path: ByteString): boolean {
  return path === CONTROL_FOLDER || path.startsWith(`${CONTROL_FOLDER}/`);
}

/** Paths are relative, with no empty part, `.` or `..`. The root is ''. */
interface Placed {
  path: ByteString;
  attributes: Attributes;
}

/** What a face is to show. Each comes after its folder, and replaces an earlier one at its path. */
export type Unpacked = Placed &
  (
    | { kind: 'file'; size: number; data: AsyncIterable<Buffer> }
    | { kind: 'folder' }
    | { kind: 'symlink'; target: ByteString }
    /** `target` is the path of an earlier file. */
    | { kind: 'hardlink'; target: ByteString }
  );

/** A control file that a save has brought up to date, for the face to show. */
export type Refreshed = Placed & { kind: 'file'; data: Extent };

/** What a face holds now, and how that relates to what it held at the last save or unpacking. */
export type Held = Placed & {
  /** Where this very inode was. Undefined for a new one, which then takes after what was at its path. */
  origin: ByteString | undefined;
  /** The attributes that the face gave it then. Only a field that differs from these was changed by the user. */
  previous: Attributes | undefined;
  hasSameData: boolean;
} & (
    | { kind: 'file'; data: Extent /** Hard links share it. */; inode: string }
    | { kind: 'folder' }
    | { kind: 'symlink'; target: ByteString }
  );

// Names for what a disk can't hold or tell apart. Which names those are depends on the volume and not only on the
// system (APFS folds case and Unicode form, or only the form), so the disk is asked: a taken name fails with EEXIST.
import { posix } from 'node:path';
import { type ByteString, escapeInvalid } from '../../src/bytes/text.js';
import { codeOf } from '../../src/errors.js';

/** Besides punctuation, the control codes and a dot or space at the end. */
const FORBIDDEN_ON_WINDOWS = /[<>:"\\|?*]|[^ -\xff]|[. ]$/g;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)(\d|\xc2[\xb2\xb3\xb9]))(?= *(\.|$))/i;
/** How disks refuse a name. */
const REFUSALS = new Set(['EINVAL', 'EILSEQ', 'ENAMETOOLONG', 'ENOENT']);
/** Room for a number, even on eCryptfs, which has the shortest names. */
const MAX_BYTES = { stem: 110, extension: 16 } as const;

/** What Finder and Explorer leave in a folder. */
export function isOsMetadata(name: ByteString): boolean {
  return /^(\.DS_Store|\._.*|Thumbs\.db|desktop\.ini)$/is.test(name);
}

/** What NFS and libfuse call a file that is removed, but still open. */
export function isRemoved(name: ByteString): boolean {
  return /^\.(nfs|fuse_hidden)[\da-f]{16,}$/.test(name);
}

/** Calls `create` with `name`, or with the nearest name that the disk takes, and returns the one that worked. */
export function createUnderSafeName(
  name: ByteString,
  isReserved: (name: ByteString) => boolean,
  create: (name: ByteString) => void,
): ByteString {
  // Node would make `aux.obj`, which few other programs could open, and `a:b` as a stream of `a`.
  const spellings = process.platform === 'win32' ? [portable(name)] : [name];
  for (let number = 1; ; number++) {
    const wanted = spellings.at(-1) as ByteString;
    const attempt = number === 1 ? wanted : shortened(wanted, `~${number}`);
    if (attempt !== name && isReserved(attempt)) continue;
    try {
      create(attempt);
      return attempt;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') continue;
      // APFS also refuses characters that are newer than its Unicode tables.
      const plainer = [portable(name), portable(name).replace(/[\x80-\xff]/g, inHex)]
        .map((each) => shortened(each, ''))
        .find((each) => !spellings.includes(each));
      if (plainer === undefined || !REFUSALS.has(codeOf(error) ?? '')) throw error;
      spellings.push(plainer);
      number = 0;
    }
  }
}

/** HFS+ lists such a name decomposed, and FAT without its last dot. */
export function mayBeRespelled(name: ByteString): boolean {
  return /[\x80-\xff]|[. ]$/.test(name);
}

function inHex(byte: ByteString): string {
  return `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`;
}

function portable(name: ByteString): ByteString {
  return escapeInvalid(name).replace(FORBIDDEN_ON_WINDOWS, inHex).replace(WINDOWS_DEVICE, '$1_');
}

function shortened(name: ByteString, suffix: string): ByteString {
  const { ext } = posix.parse(name);
  const extension = ext.length > MAX_BYTES.extension ? '' : ext;
  const stem = name.slice(0, name.length - extension.length);
  // The cut takes the last character along, which may be only part of one, or a dot.
  const cut =
    stem.length > MAX_BYTES.stem ? stem.slice(0, MAX_BYTES.stem).replace(/[\xc0-\xff][\x80-\xbf]*$|[. ]+$/, '') : stem;
  return cut + suffix + extension;
}

import type { Extent } from '../bytes/source.js';
import { View } from '../bytes/view.js';
import { ArchiveError } from '../errors.js';
import { builtin } from '../host.js';
import { objectFormatOf } from '../objects/formats.js';

const SNIFF_BYTES = 4096;
const MAGICS = ['!<arch>\n', '!<thin>\n', '<bigaf>\n', '<aiaff>\n'];

/** A Java class has the same magic, and then a version of at least 45. */
const UNIVERSAL = /^\xca\xfe\xba[\xbe\xbf]\0\0\0[^\0\x2d-\xff]/;

const COMPRESSORS = { gzip: '\x1f\x8b', xz: '\xfd7zXZ', bzip2: 'BZh', zstd: '\x28\xb5\x2f\xfd' };
const PATTERNS: readonly [RegExp, string][] = [
  [
    /^(!<arch>|!<thin>|<bigaf>|<aiaff>)\r/,
    'its line endings were converted to CRLF, which ruins an archive; fetch it again in binary mode',
  ],
  [/^version https:\/\/git-lfs/, "it is a Git LFS pointer; 'git lfs pull' fetches the real file"],
  [/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)\0?!\0?</, 'a text editor has re-encoded it, which ruins an archive'],
  [/^[^\0]*\b(GROUP|INPUT|OUTPUT_FORMAT) ?\(/, 'it is a linker script; the real libraries are named inside it'],
  [UNIVERSAL, 'it is a universal object or program; --merge FILE --output LIBRARY makes a library of an object'],
  [/^\xca\xfe\xba\xbe..\0[\x2d-\xff]/s, 'it is a Java class'],
  [/^0\.93\d*\n\d+\n/, "it is a Debian package in the old format 0.939000, which 'dpkg-deb -R' unpacks"],
  [/^PK/, 'it is a zip file'],
  [/^.{257}ustar/s, 'it is a tar file'],
];

export const CONTAINER_CURE = '--merge ARCHIVE --output ARCHIVE takes it apart';

/** What a file is, if it holds objects without being one. */
export function containerKindOf(data: Extent): string | undefined {
  const head = new View(data).head(8).toString('latin1');
  if (MAGICS.includes(head)) return 'an archive';
  return UNIVERSAL.test(head) ? 'a universal file' : undefined;
}

/** Microsoft's `.res` starts with an empty resource. It has no symbols, and yet lib takes it. */
export function isResourceFile(data: Extent): boolean {
  return new View(data).head(16).toString('hex') === '0000000020000000ffff0000ffff0000';
}

/** The error for a file that no dialect knows, saying what it is if we can tell. */
export function explainNonArchive(view: View): ArchiveError {
  return new ArchiveError('ERR_NOT_ARCHIVE', `not an ar archive: ${describe(view)}`, { offset: 0 });
}

function describe(view: View): string {
  const head = view.head(SNIFF_BYTES).toString('latin1');
  if (head === '') return 'the file is empty';
  if (MAGICS.some((magic) => magic.startsWith(head))) return 'cut short inside the magic string';
  const compressor = Object.entries(COMPRESSORS).find(([, magic]) => head.startsWith(magic))?.[0];
  if (compressor === 'gzip' && holdsTar(view))
    return "it is a gzipped tar file, as OpenWrt's .ipk packages are; 'tar xf' unpacks it";
  if (compressor) return `it is compressed with ${compressor}; decompress it first`;
  const object = objectFormatOf(view);
  if (object) return `it is a single ${object.name} object file`;
  return PATTERNS.find(([pattern]) => pattern.test(head))?.[1] ?? 'it does not start with any known magic string';
}

/** Where there is no zlib, as in a browser, we can't tell. */
function holdsTar(gzipped: View): boolean {
  const zlib = builtin('node:zlib');
  try {
    const start = zlib?.gunzipSync(gzipped.head(SNIFF_BYTES), { finishFlush: zlib.constants.Z_SYNC_FLUSH });
    return /^(.{257}ustar|(\.\/)?(debian-binary|(control|data)\.tar[.\w]*)\0)/s.test(
      start?.toString('latin1', 0, 512) ?? '',
    );
  } catch {
    return false;
  }
}

// The extended attributes of members. They are never listed: programs that copy a file would try to set them on the
// copy, where they are meaningless and often too large.
import { symbolsOf } from '../../../src/archive/symbols.js';
import { type ByteString, fromText, printable, toText } from '../../../src/bytes/text.js';
import { Errno } from '../errno.js';
import { FileNode, type Inode } from '../inodes.js';

/** Linux's XATTR_SIZE_MAX. */
const MAX_ATTRIBUTE_BYTES = 65536;

const ATTRIBUTES = new Map<ByteString, (file: FileNode) => ByteString>([
  ['user.ar.name', ({ slot }) => slot.name],
  ['user.ar.symbols', ({ member }) => (member ? Array.from(symbolsOf(member), asLine).join('') : '')],
]);

/** ENODATA for `security.selinux` and the like would make `ls -l` ask again for every file. */
const NOT_OURS = new Errno('EOPNOTSUPP');

/** The kernel asks for `security.capability` before most writes, so that refusal is returned and not thrown. */
export function extendedAttribute(node: Inode, name: ByteString): Buffer | Errno {
  if (!name.startsWith('user.')) return NOT_OURS;
  if (node.isStale && node.openCount === 0) throw new Errno('ESTALE');
  const value = node instanceof FileNode ? ATTRIBUTES.get(name)?.(node) : undefined;
  if (value === undefined) throw new Errno('ENODATA');
  if (value.length > MAX_ATTRIBUTE_BYTES) throw new Errno('E2BIG');
  return Buffer.from(value, 'latin1');
}

function asLine(symbol: ByteString): ByteString {
  return `${fromText(printable(toText(symbol)))}\n`;
}

// One version of a package, as far as dpkg's rules need it.
import type { ByteString } from '../../bytes/text.js';
import { CONTROL_FOLDER, type TarEntries } from '../listing.js';

/** The control files that dpkg parses, by their paths in the tree. */
export const FILES = {
  control: `${CONTROL_FOLDER}/control`,
  conffiles: `${CONTROL_FOLDER}/conffiles`,
  md5sums: `${CONTROL_FOLDER}/md5sums`,
  triggers: `${CONTROL_FOLDER}/triggers`,
} as const;
const SCRIPTS = ['preinst', 'postinst', 'prerm', 'postrm', 'config'].map((name) => `${CONTROL_FOLDER}/${name}`);
const READ_BY_US = new Set<ByteString>([...Object.values(FILES), ...SCRIPTS]);

/** What vi, emacs, nano, `sed -i.bak`, patch and macOS leave beside a file. */
const LEFTOVER = new RegExp(
  `^${CONTROL_FOLDER}/([^/]*(~|\\.(bak|old|orig|rej|save|sw[n-px]))|#[^/]*#|\\.[#_][^/]*|\\.DS_Store)$`,
);

export type Texts = ReadonlyMap<ByteString, ByteString>;

export interface Outline<E extends TarEntries = TarEntries> {
  control: E;
  /** Undefined if it was not read. */
  data: E | undefined;
  /** Those of FILES, and the maintainer scripts, that it has. */
  texts: Texts;
  /** It is meant for opkg. */
  isIpk: boolean;
}

export function isReadByUs(path: ByteString): boolean {
  return READ_BY_US.has(path);
}

export function isScript(path: ByteString): boolean {
  return SCRIPTS.includes(path);
}

export function isLeftover(path: ByteString): boolean {
  return LEFTOVER.test(path);
}

export function linesOf(text: ByteString = ''): ByteString[] {
  return text === '' ? [] : text.replace(/\n$/, '').split('\n');
}

/** JavaScript's own would take the byte A0 too, which ends 'à'. */
export function trimEnd(text: ByteString): ByteString {
  let end = text.length;
  while (end > 0 && ' \t\n\v\f\r'.includes(text.charAt(end - 1))) end--;
  return text.slice(0, end);
}

export function trim(text: ByteString): ByteString {
  return trimEnd(text).replace(/^[\t-\r ]+/, '');
}

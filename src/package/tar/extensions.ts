// Entries that only describe the next one: GNU's long names, and PAX records.
import { type ByteString, quote, untilNul } from '../../bytes/text.js';
import { ArchiveError, damaged } from '../../errors.js';
import { type TarHeader, TYPE } from './header.js';

export type Overrides = Partial<TarHeader> & {
  /** It has extended attributes or an ACL, which only PAX holds. */
  hasExtras?: true;
  /** For a sparse file of PAX, whose other name and size are those of its map and runs. */
  sparseName?: ByteString;
  sparseSize?: number;
};

export const MAX_EXTENSION_BYTES = 2 ** 20;

const TEXTS = new Map(
  Object.entries({
    path: 'name',
    linkpath: 'link',
    uname: 'user',
    gname: 'group',
    'GNU.sparse.name': 'sparseName',
  } as const),
);
const NUMBERS = new Map(
  Object.entries({
    size: 'size',
    uid: 'uid',
    gid: 'gid',
    mtime: 'mtime',
    'GNU.sparse.realsize': 'sparseSize',
  } as const),
);

export function isExtension(type: string): boolean {
  return type === TYPE.longName || type === TYPE.longLink || type === TYPE.pax || type === TYPE.globalPax;
}

export function parseExtension(type: string, body: ByteString, offset: number): Overrides {
  if (type === TYPE.longName) return { name: untilNul(body) };
  if (type === TYPE.longLink) return { link: untilNul(body) };
  const overrides: Overrides = {};
  for (const [key, value] of paxRecords(body, offset)) {
    const [text, number] = [TEXTS.get(key), NUMBERS.get(key)];
    if (text) overrides[text] = untilNul(value);
    else if (number) {
      const pattern = key === 'mtime' ? /^-?\d{1,15}(\.\d*)?$/ : /^\d{1,15}$/;
      if (!pattern.test(value)) throw damaged(offset, `the PAX ${key} ${quote(value)} is no number`);
      overrides[number] = Number.parseInt(value, 10);
    } else if (key === 'GNU.sparse.size') {
      throw new ArchiveError('ENOTSUP', 'it holds a sparse file of an early form, which dpkg refuses too', { offset });
    } else if (/\.(xattr|acl)\./.test(key)) overrides.hasExtras = true;
  }
  return overrides;
}

/** Each is `LENGTH KEY=VALUE\n`. */
function* paxRecords(body: ByteString, offset: number): Generator<[string, ByteString]> {
  for (let at = 0; at < body.length; ) {
    const length = Number.parseInt(body.slice(at, at + 10), 10);
    const record = length > 0 && at + length <= body.length ? body.slice(at, at + length) : '';
    const [, key, value] = /^\d+ ([^=]+)=(.*)\n$/s.exec(record) ?? [];
    if (key === undefined || value === undefined) throw damaged(offset, 'a PAX record is malformed');
    yield [key, value];
    at += length;
  }
}

// Writes what GNU tar does for dpkg-deb. dpkg refuses the PAX headers that other writers use for long names.
import type { ByteString } from '../../bytes/text.js';
import { BLANK_HEADER, BLOCK, formatHeader, NAME_BYTES, paddingAfter, type TarHeader, TYPE } from './header.js';

const RECORD = 20 * BLOCK;

export function* writeTar(entries: Iterable<{ header: TarHeader; data: Iterable<Buffer> }>): Generator<Buffer> {
  let size = 0;
  for (const { header, data } of entries) {
    const head = [
      ...longText(TYPE.longLink, header.link),
      ...longText(TYPE.longName, header.name),
      formatHeader(header),
    ];
    const padding = Buffer.alloc(paddingAfter(header.size));
    yield* head;
    yield* data;
    yield padding;
    size += head.reduce((sum, part) => sum + part.length, header.size + padding.length);
  }
  // Two blank blocks mark the end, and more fill the last record.
  yield Buffer.alloc(Math.ceil((size + 2 * BLOCK) / RECORD) * RECORD - size);
}

function longText(type: string, text: ByteString): Buffer[] {
  if (text.length <= NAME_BYTES) return [];
  const size = text.length + 1;
  const body = Buffer.alloc(size + paddingAfter(size));
  body.write(text, 'latin1');
  return [formatHeader({ ...BLANK_HEADER, name: '././@LongLink', type, size }), body];
}

// The checksum by which an outside change is told.

import { checksumOf } from '../../dist/src/disk/checksum.js';
import { testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';

const CHUNK = 256 * 1024;
const sumOf = (bytes) => checksumOf(bytes.length, (target, at) => bytes.copy(target, 0, at) === target.length);

testWith('openssl')("it is OpenSSL's GMAC of each chunk in a chain, as stored records expect", (t) => {
  const ws = new Workspace(t);
  const chain = `seq 100000 > file; split -b ${CHUNK} file part; sum=${'0'.repeat(32)}
    for part in part*; do
      sum=$(openssl mac -cipher AES-128-GCM -macopt hexkey:$sum -macopt hexiv:${'0'.repeat(24)} -in $part GMAC)
    done; echo $sum`;
  t.is(Buffer.from(ws.sh(chain), 'hex').toString('base64'), sumOf(ws.read('file')));
});

testWith()('one bit anywhere changes it', (t) => {
  const places = [0, CHUNK - 1, CHUNK, 2 * CHUNK, 2 * CHUNK + 6];
  const files = [-1, ...places].map((at) => Buffer.alloc(2 * CHUNK + 7).map((_, i) => Number(i === at)));
  t.is(new Set(files.map(sumOf)).size, files.length);
});

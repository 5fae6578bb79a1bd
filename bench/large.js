// One member of 1 GiB.
import fs from 'node:fs';
import { join } from 'node:path';
import {
  atMost,
  bindfs,
  expectSame,
  medians,
  mounted,
  ours,
  printTable,
  scratch,
  sh,
  time,
  watched,
} from './harness.js';

/** bindfs takes half a minute to write it. */
const ROUNDS = 3;

/**
 * A virtual machine hands freed memory back to its host after a moment, and pays to get it again. Without the pause,
 * that triples the copying time of whichever contender starts later.
 */
const FRESH_COPY = 'cp big.a edited.a; sync; sleep 4';

function prepare() {
  sh(
    '[ -d big ] && exit; mkdir big; head -c 1G /dev/urandom > big/blob; ar rcS big.a big/blob; echo note > note; sync',
  );
}

export function large() {
  prepare();
  const expected = sh('cksum < big/blob');
  const read = () => {
    const figures = time('cat mnt/blob');
    expectSame(sh('cksum < mnt/blob'), expected, 'the bytes read');
    return figures;
  };
  const results = medians(ROUNDS, {
    'mount-ar': () => {
      const reader = watched('big.a');
      const [reading, readPeak] = mounted(reader, () => [...read(), reader.peakMiB()]);
      const writer = watched('written.a', '--create -o async');
      const [writing, writePeak] = mounted(writer, () => [...time('cp big/blob mnt/'), syncedPeak(writer)]);
      expectSame(sh('ar p written.a | cksum; rm written.a; sync'), expected, 'the bytes stored');
      return [reading, writing, Math.max(readPeak, writePeak)];
    },
    bindfs: () => {
      const figures = mounted(bindfs('big'), () => [...read(), ...time('cp big/blob mnt/copy')]);
      sh('rm big/copy; sync');
      return figures;
    },
  });
  printTable('One member of 1 GiB', ['read (ms)', 'write, save aside (ms)', 'server (MiB)'], results);
  const [mount, peer] = Object.values(results);
  return [
    atMost('read 1 GiB', mount[0] / peer[0], 1, 'x the time of bindfs'),
    atMost('write 1 GiB', mount[1] / peer[1], 1, 'x the time of bindfs'),
    atMost('memory for 1 GiB', mount[2], 150, ' MiB'),
  ];
}

/** The peak once the save is done too. */
function syncedPeak({ peakMiB }) {
  sh('sync mnt');
  return peakMiB();
}

export function edit() {
  prepare();
  const results = medians(5, {
    '`cp` into the mount': () => {
      sh(FRESH_COPY);
      const figures = mounted(ours('edited.a'), () => time('cp note mnt/'));
      expectSame(
        sh('ar p edited.a note; rm edited.a; sync'),
        fs.readFileSync(join(scratch, 'note'), 'utf8'),
        'the edit',
      );
      return figures;
    },
    '`cp` and `sync` of the archive': () => {
      sh(FRESH_COPY);
      return time('cp edited.a copy.a; sync copy.a', 'rm edited.a copy.a; sync').slice(0, 1);
    },
  });
  printTable('One edit in a 1 GiB archive', ['ms'], results);
  const [[mount], [copy]] = Object.values(results);
  return [atMost('one edit in 1 GiB', mount / copy, 1.3, 'x the time of `cp` and `sync`')];
}

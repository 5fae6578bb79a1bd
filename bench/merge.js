// Merging LLVM's own static libraries (Debian: llvm-19-dev).
import fs from 'node:fs';
import { join } from 'node:path';
import { atLeast, atMost, expectSame, medians, printTable, scratch, sh } from './harness.js';

const ROUNDS = 5;
const INPUTS = '/usr/lib/llvm-19/lib/libLLVM*.a';

/** Runs its arguments, and prints their milliseconds on the clock and of CPU, and their peak MiB. */
const MEASURE = `import os, sys, time
start = time.time()
_, status, use = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print((time.time() - start) * 1000, (use.ru_utime + use.ru_stime) * 1000, use.ru_maxrss / 1024)
sys.exit(status != 0)`;

/** We wait for the disk and llvm-ar does not, so the others are followed by a sync of their file. */
const synced = (command, output) => `sh -c '${command} "$@" && sync ${output}' sh`;

/** The least that any Node program spends: it copies the bytes, and looks at none. */
const COPY = `const fs = require('node:fs');
const [output, ...inputs] = process.argv.slice(2).map((path, i) => fs.openSync(path, i === 0 ? 'w' : 'r'));
const block = Buffer.alloc(256 * 1024);
for (const input of inputs) for (let size; (size = fs.readSync(input, block)); ) fs.writeSync(output, block, 0, size);`;

const measuring = (output, command) => () =>
  sh(`rm -f ${output}; sync; python3 measure.py ${command} ${INPUTS}`).split(' ').map(Number);

export function merge() {
  const megabytes = Number(sh(`cat ${INPUTS} | wc -c`)) / 1e6;
  if (megabytes < 200) throw new Error(`${INPUTS} are missing (Debian: apt install llvm-19-dev)`);
  for (const [name, text] of Object.entries({ 'measure.py': MEASURE, 'copy.cjs': COPY })) {
    fs.writeFileSync(join(scratch, name), text);
  }
  const results = medians(ROUNDS, {
    'mount-ar --merge': measuring('ours.a', '"$NODE" "$CLI" --merge --output ours.a -o deterministic'),
    'llvm-ar qcL, then sync': measuring('theirs.a', synced('llvm-ar-19 qcLD theirs.a', 'theirs.a')),
    'a bare copy in Node, then sync': measuring('copy', synced('"$NODE" copy.cjs copy', 'copy')),
  });
  expectSame(sh('cksum < ours.a'), sh('cksum < theirs.a; rm ours.a theirs.a copy'), 'the merged library');
  printTable(`Merge ${megabytes.toFixed(0)} MB of libraries, synced`, ['ms', 'CPU ms', 'peak MiB'], results);
  const [[ourMs, , peakMiB], [theirMs]] = Object.values(results);
  return [
    atLeast('Merge, against llvm-ar qcL and sync', theirMs / ourMs, 1, 'x faster'),
    atMost('Merge, peak memory', peakMiB, 150, ' MiB'),
  ];
}

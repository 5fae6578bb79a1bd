// Merging LLVM's own static libraries (Debian: llvm-19-dev).
import fs from 'node:fs';
import { join } from 'node:path';
import { atLeast, atMost, expectSame, medians, printTable, scratch, sh, time } from './harness.js';

const ROUNDS = 5;
const INPUTS = '/usr/lib/llvm-19/lib/libLLVM*.a';

/** llvm-ar does not wait for the disk, so the time of our sync is taken off. */
const PROBE = `const fs = require('node:fs');
const { fsyncSync } = fs;
let syncMs = 0;
fs.fsyncSync = (fd) => {
  const start = performance.now();
  fsyncSync(fd);
  syncMs += performance.now() - start;
};
process.on('exit', () => fs.writeFileSync('probe.json', JSON.stringify([syncMs, process.resourceUsage().maxRSS])));`;

export function merge() {
  const megabytes = Number(sh(`cat ${INPUTS} | wc -c`)) / 1e6;
  if (megabytes < 200) throw new Error(`${INPUTS} are missing (Debian: apt install llvm-19-dev)`);
  fs.writeFileSync(join(scratch, 'probe.cjs'), PROBE);
  const results = medians(ROUNDS, {
    'mount-ar --merge'() {
      sh('rm -f ours.a; sync');
      const [total] = time(`"$NODE" -r ./probe.cjs "$CLI" --merge ${INPUTS} --output ours.a -o deterministic`);
      const [syncMs, peakKiB] = JSON.parse(fs.readFileSync(join(scratch, 'probe.json'), 'utf8'));
      return [total - syncMs, peakKiB / 1024];
    },
    'llvm-ar qcL'() {
      sh('rm -f theirs.a; sync');
      const peak = 'import resource as r, subprocess as s, sys, time; t = time.time(); s.check_call(sys.argv[1:])';
      const report = 'print((time.time() - t) * 1000, r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss / 1024)';
      return sh(`python3 -c '${peak}; ${report}' llvm-ar-19 qcLD theirs.a ${INPUTS}`).split(' ').map(Number);
    },
  });
  expectSame(sh('cksum < ours.a'), sh('cksum < theirs.a; rm ours.a theirs.a'), 'the merged library');
  printTable(`Merge ${megabytes.toFixed(0)} MB of libraries`, ['ms, without the sync', 'peak MiB'], results);
  const [[ourMs, peakMiB], [theirMs]] = Object.values(results);
  return [
    atLeast('Merge, against llvm-ar qcL', theirMs / ourMs, 2, 'x faster'),
    atMost('Merge, peak memory', peakMiB, 150, ' MiB'),
  ];
}

// One small member, read through `openArchive(path, { lazy: true })` in a new process.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { atMost, expectSame, medians, printTable, scratch, sh } from './harness.js';

const ROUNDS = 21;
const MEMBERS = 1024;
const ENTRY = new URL('../dist/src/index.js', import.meta.url).href;
/** The peak is VmHWM, since `maxRSS` starts at the size of the parent. */
const READ = `import { readFileSync } from 'node:fs';
  import { openArchive } from '${ENTRY}';
  const start = performance.now();
  const text = openArchive(process.argv[1], { lazy: true }).fs.readFileSync('/note', 'utf8');
  const end = performance.now();
  const peak = Number(/VmHWM:\\s*(\\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);
  console.log(JSON.stringify([text, end - start, end, peak]));`;

/** The small member comes last, behind every other header. */
function prepare(name, bytes) {
  sh(`mkdir parts; cd parts; head -c ${bytes} /dev/urandom | split -a4 -b ${bytes / MEMBERS}; echo note > note
    ar qcS ../${name} x* note; cd ..; rm -r parts; sync`);
  return join(scratch, name);
}

function read(path) {
  const [text, reading, whole, peakKiB] = JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', READ, path]),
  );
  expectSame(text, 'note\n', 'the member read');
  return [reading, whole, peakKiB / 1024];
}

export function lazy() {
  const paths = [prepare('lazy-large.a', 2 ** 30), prepare('lazy-small.a', 2 ** 20)];
  const results = medians(ROUNDS, { '1 GiB': () => read(paths[0]), '1 MiB': () => read(paths[1]) });
  for (const path of paths) fs.rmSync(path);
  const columns = ['open and read (ms)', 'whole process (ms)', 'process (MiB)'];
  printTable(`One small member of ${MEMBERS + 1}, read lazily`, columns, results);
  const [large, small] = Object.values(results);
  return [
    atMost('memory for a lazy read from 1 GiB', large[2], 100, ' MiB'),
    atMost('a lazy read from 1 GiB', large[0] / small[0], 1.2, 'x the time from 1 MiB'),
  ];
}

// npm run bench [-- NAME...]: measures mount-ar beside its peers, and prints Markdown.
import { cpus, release } from 'node:os';
import { diff, undo } from './changes.js';
import { cpuTicks, has } from './harness.js';
import { edit, large } from './large.js';
import { lazy } from './lazy.js';
import { add, bulk, parallel, read, start } from './libc.js';
import { merge } from './merge.js';
import { deb, debControl, debFiles, debMemory } from './package.js';
import { rewrite, strip } from './rewrite.js';
import { scale } from './scale.js';
import { startUp } from './start.js';

const BENCHMARKS = {
  read,
  add,
  undo,
  diff,
  bulk,
  parallel,
  rewrite,
  strip,
  start,
  startUp,
  large,
  edit,
  scale,
  lazy,
  merge,
  deb,
  debControl,
  debFiles,
  debMemory,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
const missing = ['gcc', 'ar', 'llvm-ar-19', 'bindfs', 'fusermount3'].find((program) => !has(program));
if (unknown || missing) {
  console.error(
    unknown
      ? `no benchmark is called ${unknown}; choose from ${Object.keys(BENCHMARKS).join(', ')}`
      : `${missing} is missing (Debian: apt install gcc llvm-19 bindfs fuse3)`,
  );
  process.exit(2);
}

console.log(`${cpus().length} x ${cpus()[0].model}, Linux ${release()}, Node ${process.version}`);
const before = cpuTicks();
const targets = names.flatMap((name) => BENCHMARKS[name]());
const after = cpuTicks();
const [busy, stolen] = [after.busy - before.busy, after.stolen - before.stolen];
console.log(`\nCPU time taken by the hypervisor: ${Math.round((100 * stolen) / (busy + stolen))}%`);
console.log('\n| Work | Result | Target | Met |\n|---|---|---|---|');
for (const { work, value, unit, goal, met } of targets) {
  console.log(
    `| ${work} | ${value.toFixed(value < 20 ? 2 : 0)}${unit} | ${goal ?? ''} | ${goal ? (met ? 'yes' : 'no') : ''} |`,
  );
}

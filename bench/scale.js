// Whether cost grows in step with the number of members.
import fs from 'node:fs';
import { join } from 'node:path';
import { createArchive } from '../dist/src/index.js';
import { atMost, expectSame, medians, printTable, scratch, sh, time, watched } from './harness.js';

const LIBRARY = new URL('../dist/src/index.js', import.meta.url);
const STEPS = ['mount', '`ls -l`', 'save', '`openArchive`'];

/** Each member is a real object that defines a symbol of its own. Every other one has a long name. */
function makeArchive(count) {
  const template = fs.readFileSync(join(scratch, 'template.o'), 'latin1');
  const files = {};
  for (let i = 0; i < count; i++) {
    const number = String(i).padStart(7, '0');
    files[`${i % 2 ? 'a_long_name_' : ''}${number}.o`] = Buffer.from(
      template.replace('f0000000', `f${number}`),
      'latin1',
    );
  }
  fs.writeFileSync(join(scratch, `${count}.a`), createArchive({ files }).toBuffer());
}

function measure(count) {
  sh(`cp ${count}.a many.a; sync`);
  const server = watched('many.a');
  const figures = time(server.mount, 'ls -l mnt > listing', 'cp note mnt/');
  const peak = server.peakMiB();
  sh(server.unmount);
  expectSame(Number(sh('grep -c "[.]o$" listing')), count, 'the members listed');
  expectSame(Number(sh('llvm-ar-19 t many.a | wc -l')), count + 1, 'the members stored');
  return [...figures, Number(sh('"$NODE" open.mjs')), peak];
}

export function scale() {
  sh("echo 'int f0000000;' | gcc -xc -c -o template.o -; echo note > note");
  const opener = `import { openArchive } from '${LIBRARY}';
    const start = performance.now(); openArchive('many.a'); console.log(String(performance.now() - start));`;
  fs.writeFileSync(join(scratch, 'open.mjs'), opener);
  for (const count of [10_000, 100_000]) makeArchive(count);
  const results = medians(5, { '10,000': () => measure(10_000), '100,000': () => measure(100_000) });
  printTable('Members', [...STEPS.map((step) => `${step} (ms)`), 'server (MiB)'], results);
  const [few, many] = Object.values(results);
  return [
    ...STEPS.map((step, i) => atMost(`${step}, 100,000 members`, many[i] / few[i], 12, 'x the time of 10,000')),
    atMost('memory for 100,000 members', many[4], 200, ' MiB'),
  ];
}

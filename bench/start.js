// What a user waits for before any work is done: a whole command on libc.a, and loading the library.
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { atMost, BASELINE, medians, mountAr, printTable, scratch, sh, time } from './harness.js';

const ROUNDS = 21;
const ROOT = fileURLToPath(new URL('..', import.meta.url));
const LOADERS = { require: ['cjs', (name) => `require('${name}')`], import: ['mjs', (name) => `import '${name}'`] };

function command() {
  sh('cp "$(gcc -print-file-name=libc.a)" start.a');
  const results = medians(ROUNDS, {
    '`mount-ar libc.a -- true`': () => time(mountAr('start.a -- true')),
    '`node -e 0`': () => time('"$NODE" -e 0'),
    ...(BASELINE && { 'the baseline': () => time(mountAr('start.a -- true', BASELINE)) }),
  });
  printTable('A command that does nothing', ['ms'], results);
  const [[ours], [node]] = Object.values(results);
  return atMost('run a command in libc.a', ours / node, 5, 'x the time of `node -e 0`');
}

/** Each figure is a whole process that only loads the package. */
function loading() {
  fs.mkdirSync(join(scratch, 'node_modules'));
  const load = (name, folder) => {
    fs.symlinkSync(folder, join(scratch, 'node_modules', name));
    const steps = Object.values(LOADERS).map(([extension, code]) => {
      fs.writeFileSync(join(scratch, `${name}.${extension}`), code(name));
      return `"$NODE" ${name}.${extension}`;
    });
    return () => time(...steps);
  };
  const results = medians(ROUNDS, {
    'mount-ar': load('mount-ar', ROOT),
    memfs: load('memfs', join(ROOT, 'node_modules/memfs')),
  });
  const ways = Object.keys(LOADERS);
  printTable(
    'Loading',
    ways.map((way) => `\`${way}\` (ms)`),
    results,
  );
  const [ours, memfs] = Object.values(results);
  return ways.map((way, i) =>
    atMost(`load the library with \`${way}\``, ours[i] / memfs[i], 1.4, 'x the time of memfs'),
  );
}

export function startUp() {
  return [command(), ...loading()];
}

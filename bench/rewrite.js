// Bulk edits of libc.a, where the cost is that of rewriting it.
import fs from 'node:fs';
import { join } from 'node:path';
import { atMost, expectSame, medians, mountAr, mounted, ours, printTable, scratch, sh, time } from './harness.js';
import { prepareLibc } from './libc.js';

const EDITS = 100;
const FRESH_COPY = 'cp libc.a edited.a; sync';

/** The limit: what a save that survives a power cut can't do without. */
function bareCopies() {
  const [target, temporary] = ['edited.a', 'edited.tmp'].map((name) => join(scratch, name));
  const sync = (path) => {
    const fd = fs.openSync(path, 'r');
    fs.fsyncSync(fd);
    fs.closeSync(fd);
  };
  sh(FRESH_COPY);
  const start = performance.now();
  for (let i = 0; i < EDITS; i++) {
    fs.copyFileSync(target, temporary);
    sync(temporary);
    fs.renameSync(temporary, target);
    sync(scratch);
  }
  return [performance.now() - start];
}

export function rewrite() {
  prepareLibc();
  const names = sh(`ls extracted | head -${EDITS} | xargs`).trim();
  const stripped = sh(
    `rm -rf some; mkdir some; cd extracted; cp ${names} ../some; cd ../some; strip -g *; cat * | cksum`,
  );
  const inMount = (command, check, expected) => () => {
    sh(FRESH_COPY);
    const figures = mounted(ours('edited.a'), () => time(`cd mnt; ${command} ${names}`));
    expectSame(sh(check), expected, command);
    return figures;
  };
  const results = medians(7, {
    'bare copies, with fsync and rename': bareCopies,
    '`chmod`': inMount('chmod 600', 'ar tv edited.a | grep -c ^rw-------', `${EDITS}\n`),
    '`strip -g`': inMount('strip -g', `ar p edited.a ${names} | cksum`, stripped),
  });
  printTable(`${EDITS} edits in write-through`, ['ms'], results);
  const [[bare], [chmod], [strip]] = Object.values(results);
  return [
    atMost(`${EDITS} \`chmod\`s`, chmod / bare, 1.3, 'x the time of bare copies'),
    atMost(`\`strip -g\` of ${EDITS} members`, strip / bare, 1.6, 'x the time of bare copies'),
  ];
}

export function strip() {
  prepareLibc();
  const byHand =
    'mkdir x; cd x; llvm-ar-19 x ../edited.a; strip -g *.o; llvm-ar-19 rc ../new.a *.o; cd ..; mv new.a edited.a; rm -r x';
  const contents = () => sh('mkdir check; llvm-ar-19 x --output=check edited.a; cat check/* | cksum; rm -r check');
  sh(FRESH_COPY);
  sh(byHand);
  const expected = contents();
  const checked = (run) => () => {
    sh(FRESH_COPY);
    const figures = run();
    expectSame(contents(), expected, 'the stripped members');
    return figures;
  };
  const command = (driver) => checked(() => time(mountAr(`--driver ${driver} edited.a -- sh -c 'strip -g *.o'`)));
  const results = medians(7, {
    '`llvm-ar x`, `strip`, `llvm-ar rc`': checked(() => time(byHand)),
    '`-- COMMAND`, kernel driver': command('kernel'),
    '`-- COMMAND`, folder driver': command('folder'),
  });
  const writeThrough = checked(() => mounted(ours('edited.a'), () => time('strip -g mnt/*.o')));
  Object.assign(results, medians(1, { 'a mount in write-through': writeThrough }));
  printTable('`strip -g` of all of libc.a', ['ms'], results);
  const [[peer], [kernel], [folder], [mount]] = Object.values(results);
  const unit = 'x the time of extract, strip, repack';
  return [
    atMost('strip all, as a command on the kernel driver', kernel / peer, 2, unit),
    atMost('strip all, as a command on the folder driver', folder / peer, 1.5, unit),
    atMost('strip all, in write-through', mount / peer, undefined, unit),
  ];
}

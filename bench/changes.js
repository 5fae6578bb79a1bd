// What it costs to see an edit, and to be able to undo it.
import { atLeast, atMost, expectSame, medians, mountAr, mounted, ours, printTable, sh, time } from './harness.js';
import { prepareLibc } from './libc.js';

export function undo() {
  prepareLibc();
  const adding = (flags, kept) => () => {
    sh('rm -rf mount-ar/undo-v1 edited.a; cp libc.a edited.a; sync');
    const figures = mounted(ours('edited.a', flags), () => time('cp mine.o mnt/'));
    const undone = sh(`${mountAr('--undo edited.a 2> /dev/null')} && cmp -s libc.a edited.a && echo yes || echo no`);
    expectSame(undone.trim(), kept, 'whether it can be undone');
    return figures;
  };
  const results = medians(41, { 'With a kept version': adding('', 'yes'), '`-o noundo`': adding('-o noundo', 'no') });
  printTable('One object into libc.a', ['ms'], results);
  const [[keeping], [plain]] = Object.values(results);
  return [atMost('add one object, keeping a version', keeping / plain, 1.1, 'x -o noundo')];
}

export function diff() {
  prepareLibc();
  sh('cp libc.a other.a');
  const results = medians(11, {
    '`--diff`': () => time(mountAr('--diff libc.a other.a')),
    '`llvm-ar-19 x` twice, and `diff -r`': () => {
      sh('rm -rf one two; mkdir one two');
      return time('(cd one; llvm-ar-19 x ../libc.a); (cd two; llvm-ar-19 x ../other.a); diff -r one two');
    },
  });
  printTable('Two copies of libc.a', ['ms'], results);
  const [[own], [peer]] = Object.values(results);
  return [atLeast('compare two libraries', peer / own, 1, 'x faster than extracting both')];
}

import test from 'ava';
import { createArchive } from 'mount-ar';
import { archive, record } from '../support/bytes.js';
import { testWith } from '../support/needs.js';
import { readFixture, Workspace } from '../support/workspace.js';

const text = (bytes) => bytes.toString('latin1');

/** A GNU archive whose index gives these names to its first member. */
function indexed(names, ...records) {
  const strings = names.map((name) => `${name}\0`).join('');
  const words = Buffer.alloc(4 + 4 * names.length);
  const firstAt = 8 + record('/', text(words) + strings).length;
  for (let i = 0; i <= names.length; i++) words.writeUInt32BE(i === 0 ? names.length : firstAt, 4 * i);
  return archive(record('/', text(words) + strings, { mode: 0 }), ...records);
}

const OMISSIONS = {
  "Keil's debugging groups": ['armv7m-none-eabi', '.globl f, __ARM_grp.1\nf:\n__ARM_grp.1:\n'],
  "Apple's common symbols": ['arm64-apple-macos', '.globl f\nf:\n.comm shared,4\n'],
};

for (const [title, [triple, source]] of Object.entries(OMISSIONS)) {
  testWith('llvm-mc-19')(`${title} may be left out, and --reindex does not add them`, (t) => {
    const ws = new Workspace(t);
    ws.sh('llvm-mc-19 -triple "$1" -filetype=obj -o a.o <<< "$2"', triple, source);
    const member = record('a.o/', text(ws.read('a.o')));
    ws.write('lib.a', indexed(['f'], member));
    t.regex(ws.sh('mount-ar --check lib.a'), /^lib\.a: ok, 1 member;.* 1 symbol left out on purpose$/);
    ws.write('lib.a', indexed(['stale'], member));
    t.regex(ws.cli('--check', 'lib.a').stdout, /2 problems; --reindex mends/);
    ws.sh('mount-ar --reindex lib.a');
    t.deepEqual(ws.read('lib.a'), indexed(['f'], member));
  });
}

test('--reindex is not advised where it is no cure, and never costs an unreadable member its entries', (t) => {
  const ws = new Workspace(t);
  const object = text(readFixture('objects/coff.o'));
  const optimised = record('gl.obj/', `\0\0\xff\xff\x01\0\x64\x86${'\x01'.repeat(40)}`);
  ws.write('good.a', indexed(['f'], optimised));
  t.like(ws.cli('--check', 'good.a'), { status: 0, stdout: 'good.a: ok, 1 member; 1 member not checkable\n' });
  ws.write('cut.a', indexed(['f'], record('cut.obj/', object.slice(0, 100))));
  const damaged = indexed(['f'], optimised, record('a.obj/', object)).fill(1, 75, 76);
  ws.write('damaged.a', damaged);
  for (const name of ['cut.a', 'damaged.a']) {
    const { status, stdout } = ws.cli('--check', name);
    t.is(status, 7);
    t.notRegex(stdout, /reindex/);
  }
  t.regex(ws.cli('--reindex', 'damaged.a').stderr, /left as it is: .*'gl\.obj'/);
  t.deepEqual(ws.read('damaged.a'), damaged);
});

testWith('llvm-ar-19')('an ending that LLVM refuses is found and mended', (t) => {
  const ws = new Workspace(t);
  const whole = archive(record('a/', 'odd'));
  for (const bytes of [
    whole.subarray(0, -1),
    archive(record('a/', 'odd'), 'trailer'),
    archive(record('a/', 'odd'), '\n'),
  ]) {
    ws.write('lib.a', bytes);
    t.deepEqual([ws.try('llvm-ar-19 t lib.a').status, ws.cli('--check', 'lib.a').status], [1, 7]);
    ws.sh('mount-ar --reindex lib.a; llvm-ar-19 t lib.a');
    t.deepEqual(ws.read('lib.a'), whole);
  }
});

test('--check goes through several archives, past one that it cannot read', (t) => {
  const ws = new Workspace(t).library();
  ws.write('text.a', createArchive({ files: { 'conf.txt': 'db=main\n' } }).toBuffer());
  t.like(ws.cli('--check', 'lib.a', 'none.a', 'text.a'), {
    status: 1,
    stdout: 'lib.a: ok, 3 members\ntext.a: ok, 1 member\n',
    stderr: 'mount-ar: none.a: no such file or directory\n',
  });
});

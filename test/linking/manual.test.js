// Runs the examples of docs/linking.md as they are written.
import fs from 'node:fs';
import { join } from 'node:path';
import { testWith } from '../support/needs.js';
import { ROOT, Workspace } from '../support/workspace.js';
import { build, defines, LLVM } from './support.js';

const manual = fs.readFileSync(join(ROOT, 'docs/linking.md'), 'utf8');
const EXAMPLE = /```(sh|js)\n([^`]*)```(?:\n\n```\n([^`]*)```)?/g;

testWith(...LLVM, 'jq')('each example runs, and prints what the page shows', (t) => {
  const ws = new Workspace(t);
  build(ws, 'linux', { 'foo.o': defines('foo'), 'bar.o': defines('bar'), 'extra.o': 'int e;', 'host.o': 'int h;' });
  build(ws, 'arm', { 'a.o': defines('a') });
  ws.sh(
    'llvm-ar-19 rc libbar.a bar.o; llvm-ar-19 rc libarm.a a.o; mkdir node_modules; ln -s "$1" node_modules/mount-ar',
    ROOT,
  );
  for (const [, language, code, shown] of manual.matchAll(EXAMPLE)) {
    ws.sh(`rm -f libfoo.a; llvm-ar-19 rc libfoo.a foo.o ${shown ? 'libbar.a' : ''}`);
    if (shown) t.is(ws.try(`exec 2>&1; ${code}`).stdout, shown);
    else t.is(ws.try(language === 'sh' ? code : 'node --input-type=module -e "$1"', code).status, 0, code);
  }
});

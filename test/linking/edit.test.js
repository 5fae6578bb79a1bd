// A save tells of what it brought about, and of nothing older.
import { openArchive } from 'mount-ar';
import { testEachDriver, testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { build, defines, LLVM } from './support.js';

function editing(ws) {
  return (script) => ws.sh('mount-ar --driver "$DRIVER" lib.a -- sh -c "$1" "$PWD" 2>&1', script);
}

testEachDriver('a foreign object and a duplicate are told once', LLVM, (t, driver) => {
  const ws = new Workspace(t, { driver });
  const edit = editing(ws);
  build(ws, 'arm', { 'a.o': defines('a'), 'rival.o': defines('a', 2), 'rebuilt.o': defines('a', 3) });
  build(ws, 'linux', { 'host.o': defines('b'), 'host2.o': defines('c') });
  ws.sh('llvm-ar-19 rc lib.a a.o');
  t.regex(edit('cp "$0/host.o" .'), /different machines: 'a\.o' is ELF64 arm64, 'host\.o' is ELF64 x86_64/);
  t.regex(edit('cp "$0/rival.o" .'), /^[^\n]*'rival\.o' defines 'a', which 'a\.o' already defines[^\n]*$/);
  t.is(edit('cp "$0/host2.o" .; cp "$0/rebuilt.o" rival.o; mv a.o moved.o'), '');
  t.regex(edit('cp "$0/rival.o" third.o'), /'third\.o' defines 'a'/);
});

testEachDriver('a removal from one slice is told, and one from all is not', LLVM, (t, driver) => {
  const ws = new Workspace(t, { driver });
  const edit = editing(ws);
  for (const target of ['mac', 'intelMac']) {
    build(ws, target, { 'a.o': defines('a'), 'b.o': defines('b'), 'c.o': defines('c') });
    ws.sh('llvm-ar-19 rc "$1.a" ?.o', target);
  }
  ws.sh('llvm-lipo-19 -create mac.a intelMac.a -output lib.a');
  t.regex(edit('rm arm64/a.o'), /its arm64 slice lacks 'a\.o'/);
  t.is(edit('rm */b.o'), '');
});

testWith(...LLVM)('a save in memory tells of the same', async (t) => {
  const ws = new Workspace(t);
  build(ws, 'arm', { 'a.o': defines('a'), 'rival.o': defines('a', 2) });
  ws.sh('llvm-ar-19 rc lib.a a.o');
  const warnings = [];
  const lib = openArchive(ws.path('lib.a'), { onWarning: (message) => warnings.push(message) });
  lib.fs.writeFileSync('/rival.o', ws.read('rival.o'));
  await lib.save();
  lib.fs.writeFileSync('/notes.txt', 'more');
  await lib.save();
  t.regex(warnings.join('\n'), /^[^\n]*'rival\.o' defines 'a', which 'a\.o' already defines[^\n]*$/);
});

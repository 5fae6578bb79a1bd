import { openArchive } from 'mount-ar';
import { testWith } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { build, codesIn, defines, LLVM } from './support.js';

function makeObjects(t) {
  const ws = new Workspace(t);
  build(ws, 'armWindows', { 'native.obj': defines('f', 1), 'native_with_a_long_name.obj': defines('f', 4) });
  build(ws, 'windows', { 'x64.obj': defines('f', 2) });
  build(ws, 'arm64ec', { 'ec.obj': defines('g') });
  build(ws, 'arm64ec', { 'bitcode.obj': defines('h') }, '-flto');
  ws.write('x.def', 'LIBRARY x.dll\nEXPORTS\nimported\n?g@@YAXXZ\nvalue DATA\n');
  ws.sh('llvm-lib-19 /machine:arm64x /def:x.def /defArm64Native:x.def /out:imports.lib');
  return ws;
}

testWith(...LLVM)('a merge gives the bytes of llvm-ar', (t) => {
  const ws = makeObjects(t);
  for (const inputs of ['ec.obj', 'bitcode.obj', 'native.obj x64.obj', 'imports.lib', '*.obj imports.lib']) {
    ws.sh(`rm -f theirs.lib; llvm-ar-19 qcLD --format=coff theirs.lib ${inputs}`);
    ws.sh(`mount-ar --merge ${inputs} --output ours.lib -o deterministic`);
    t.true(ws.read('theirs.lib').includes('ECSYMBOLS'), inputs);
    t.true(ws.read('ours.lib').equals(ws.read('theirs.lib')), inputs);
  }
});

testWith(...LLVM)('each edit gives the bytes of llvm-ar', (t) => {
  const ws = makeObjects(t);
  ws.sh('llvm-ar-19 rcD --format=coff theirs.lib native.obj native_with_a_long_name.obj');
  let bytes = ws.read('theirs.lib');
  for (const [verb, name] of [
    ['q', 'ec.obj'],
    ['q', 'x64.obj'],
    ['d', 'native.obj'],
    ['d', 'ec.obj'],
    ['d', 'x64.obj'],
  ]) {
    const lib = openArchive(bytes, { deterministic: true, onWarning() {} });
    if (verb === 'q') lib.fs.writeFileSync(`/${name}`, ws.read(name));
    else lib.fs.unlinkSync(`/${name}`);
    bytes = lib.toBuffer();
    ws.sh(`llvm-ar-19 ${verb}D theirs.lib ${name}`);
    t.true(bytes.equals(ws.read('theirs.lib')), `${verb} ${name}`);
  }
});

testWith(...LLVM)('a conversion keeps both maps, or says that it folds them', (t) => {
  const ws = makeObjects(t);
  ws.sh('llvm-lib-19 /machine:arm64x /out:in.lib native.obj x64.obj');
  t.deepEqual([codesIn(ws.path('in.lib')), codesIn(ws.path('imports.lib'))], [[], []]);
  t.like(ws.cli('--convert', 'coff', 'in.lib', 'out.lib'), { status: 0, stderr: '' });
  ws.sh('lld-link-19 /machine:arm64 /dll /noentry /include:f /out:a.dll out.lib');
  t.deepEqual(ws.index('out.lib'), ['f in native.obj', 'f in x64.obj']);
  t.regex(ws.cli('--convert', 'gnu', 'in.lib', 'out.a').stderr, /has no ARM64EC map/);
  t.regex(ws.cli('--merge', 'in.lib', '--format', 'gnu', '--output', 'out.a').stderr, /has no ARM64EC map/);
});

testWith(...LLVM)('an ARM64 object that strays into an x64 library does not hide the others', (t) => {
  const ws = makeObjects(t);
  ws.sh('llvm-lib-19 /out:lib.a x64.obj');
  t.regex(ws.sh('mount-ar --driver folder lib.a -- cp "$PWD/native.obj" . 2>&1'), /different machines/);
  ws.sh('lld-link-19 /machine:x64 /dll /noentry /include:f /out:a.dll lib.a');
});

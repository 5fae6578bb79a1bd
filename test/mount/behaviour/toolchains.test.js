// What is edited through a mount is still accepted by the tool that it is for.
import { can, FUSE_DRIVERS, testEachDriver, testOnRequest } from '../../support/needs.js';
import { Workspace } from '../../support/workspace.js';

const clang = (target, flags = '') => `clang-19 -target ${target} ${flags}`;
const MAC = 'ld64.lld-19 -arch arm64 -platform_version macos 11 11 -o out main.o lib.a';

const TARGETS = {
  'ELF in a GNU archive': { format: 'gnu', cc: clang('s390x-linux-gnu'), link: 'ld.lld-19 -e main main.o lib.a' },
  'ELF in a BSD archive': { format: 'bsd', cc: 'gcc', link: 'ld.lld-19 -e main main.o lib.a; gcc main.o lib.a' },
  'Mach-O': { format: 'darwin', cc: clang('arm64-apple-macos11'), link: MAC },
  'wrapped bitcode': { format: 'darwin', cc: clang('arm64-apple-macos11', '-flto'), link: MAC },
  COFF: {
    format: 'coff',
    cc: clang('x86_64-pc-windows-msvc'),
    link: 'lld-link-19 /entry:main /subsystem:console /nodefaultlib main.o lib.a',
  },
  WebAssembly: {
    format: 'gnu',
    cc: clang('wasm32-unknown-unknown'),
    link: 'wasm-ld-19 --no-entry --export=main -o out main.o lib.a',
  },
  bitcode: { format: 'gnu', cc: clang('x86_64-linux-gnu', '-flto'), link: 'ld.lld-19 -e main main.o lib.a' },
  'GCC LTO': { format: 'gnu', cc: 'gcc -flto', archiver: 'gcc-ar', link: 'gcc -flto main.o lib.a; ./a.out' },
  'XCOFF 32': { format: 'aix-big', cc: clang('powerpc-ibm-aix') },
  'XCOFF 64': { format: 'aix-big', cc: clang('powerpc64-ibm-aix') },
};

for (const [title, { format, cc, archiver, link = ':' }] of Object.entries(TARGETS)) {
  testEachDriver(
    `${title}: the index is the archiver's own, and it links`,
    ['gcc', 'clang-19', 'llvm-ar-19', 'ld.lld-19'],
    (t, driver) => {
      const ws = new Workspace(t, { driver });
      ws.sh(`${cc} -c "$FIXTURES/sources/kinds.c"`);
      ws.compile('seventeen_bytes.o', 'int undefined(void) { return 0; }', cc);
      ws.compile('main.o', 'int strong(void); int main(void) { return strong() - 1; }', cc);
      ws.mount([`--create=${format}`]);
      ws.sh('cp kinds.o seventeen_bytes.o mnt/; settle');
      ws.sh(
        `OBJECT_MODE=any ${archiver ?? `llvm-ar-19 --format=${format.replace('aix-big', 'bigarchive')}`} rc theirs.a kinds.o seventeen_bytes.o`,
      );
      t.deepEqual(ws.index(), ws.index('theirs.a'));
      t.true(ws.index().length > 5);
      ws.sh(link);
      t.is(JSON.parse(ws.sh('mount-ar --info --json lib.a')).format, format);
    },
  );
}

testEachDriver('a.out: the index lists what the object defines', ['llvm-nm-19'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.mount(['--create=bsd']);
  ws.sh('cp "$FIXTURES/objects/aout-netbsd.o" mnt/a.o; settle');
  t.deepEqual(ws.index().sort(), ['data in a.o', 'shared in a.o', 'strong in a.o']);
});

testEachDriver(
  'a universal library links for each architecture, and keeps them',
  ['clang-19', 'ld64.lld-19'],
  (t, driver) => {
    const ws = new Workspace(t, { driver }).library('universal.a');
    ws.compile('main.o', 'int strong(void); int main(void) { return strong(); }', clang('arm64-apple-macos11'));
    ws.compile('new.o', 'int undefined(void) { return 0; }', clang('arm64-apple-macos11'));
    ws.mount();
    ws.sh(`cp new.o mnt/arm64/; rm mnt/i386/*; settle; ${MAC}`);
    const refused = ['cp new.o mnt/', 'mkdir mnt/docs', 'mv mnt/i386 mnt/docs'];
    for (const command of can(driver, 'refusal at the call') ? refused : []) {
      t.regex(ws.try(command).stderr, /Operation not permitted/, command);
    }
    t.deepEqual(
      ws.sh('cp "$FIXTURES/objects/mach-o32.o" mnt/i386/; settle; llvm-lipo-19 -archs lib.a').split(' ').sort(),
      ['arm64', 'i386'],
    );
  },
);

testEachDriver('an import library links after an edit', ['clang-19', 'lld-link-19'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library('import.lib');
  ws.compile(
    'main.o',
    'int area(void), extra(void); int main(void) { return area() + extra(); }',
    clang('x86_64-pc-windows-msvc'),
  );
  ws.compile('extra.obj', 'int extra(void) { return 0; }', clang('x86_64-pc-windows-msvc'));
  ws.mount();
  ws.sh(`cp extra.obj mnt/; settle; ${TARGETS.COFF.link}`);
  t.deepEqual(ws.lines('llvm-ar-19 t lib.a'), [...Array(5).fill('shapes.dll'), 'extra.obj']);
});

// An .ipk is a .deb under another name. The GNU spelling is what opkg-build leaves, since it calls ar.
for (const [title, prepare] of [
  ['.deb', ':'],
  ['.ipk', 'ar x lib.a; rm lib.a; ar rc lib.a debian-binary control.tar.gz data.tar.gz'],
]) {
  testEachDriver(
    `dpkg-deb accepts a ${title} whose control member was deleted and copied back`,
    ['dpkg-deb', 'ar'],
    (t, driver) => {
      const ws = new Workspace(t, { driver }).library('package.deb');
      ws.sh(prepare);
      ws.mount();
      ws.sh(`tar xzf mnt/control.tar.gz; rm mnt/control.tar.gz; sed -i 's/^Version: 1/Version: 2/' control
      tar czf control.tar.gz ./control; cp control.tar.gz mnt/; settle`);
      t.is(ws.sh('dpkg-deb --field lib.a Version'), '2');
      t.regex(ws.sh('dpkg-deb --contents lib.a'), /notes\.txt/);
    },
  );
}

testEachDriver('dpkg-deb accepts a package whose control member was recompressed', ['dpkg-deb', 'xz'], (t, driver) => {
  const ws = new Workspace(t, { driver }).library('package.deb');
  ws.mount();
  t.is(ws.sh('cd mnt; gunzip control.tar.gz; xz control.tar; settle .; dpkg-deb --field ../lib.a Package'), 'fixture');
});

testEachDriver('Go links a package whose object was replaced', ['go'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  for (const answer of [1, 2])
    ws.write(`p${answer}.go`, `package p\n//go:noinline\nfunc Answer() int { return ${answer} }\n`);
  ws.write('main.go', 'package main\nimport "p"\nfunc main() { println(p.Answer()) }\n');
  ws.sh(`export GOCACHE=$PWD/.cache; go tool compile -p p -pack -o lib.a p1.go; go tool compile -p p -pack -o second.a p2.go
    go list -export -deps -f '{{if .Export}}packagefile {{.ImportPath}}={{.Export}}{{end}}' runtime > imports; echo packagefile p=lib.a >> imports`);
  ws.mount();
  ws.sh('rm mnt/*; ar p second.a _go_.o > mnt/_go_.o; ar p second.a __.PKGDEF > mnt/__.PKGDEF; settle');
  t.is(
    ws.sh(
      'go tool compile -p main -importcfg imports main.go; go tool link -importcfg imports -o out main.o; ./out 2>&1',
    ),
    '2',
  );
});

testEachDriver('rustc links an .rlib whose members were rewritten', ['rustc', 'gcc'], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.write('p.rs', 'extern "C" { fn answer() -> i32; } pub fn ask() -> i32 { unsafe { answer() } }');
  ws.write('main.rs', 'fn main() { println!("{}", p::ask()); }');
  ws.sh('rustc --crate-type rlib p.rs; gcc -fPIC -c "$FIXTURES/sources/answer.c"');
  ws.mount([], 'libp.rlib');
  ws.sh('cp -r mnt copy; rm mnt/*; cp copy/* answer.o mnt/; settle');
  t.is(ws.sh('rustc --edition 2021 --extern p=libp.rlib main.rs; ./main'), '42');
});

testEachDriver('read-only formats mount, say why, and refuse changes', [], (t, driver) => {
  const ws = new Workspace(t, { driver });
  ws.write('notes.txt', 'odd\n\n');
  for (const [name, reason] of [
    ['thin.a', /thin/],
    ['v6.a', /historic/],
    ['v7-vax.a', /historic/],
  ]) {
    const { stderr } = ws.library(name).mount();
    t.regex(stderr, /mounted read-only/);
    t.regex(stderr, reason);
    t.is(ws.sh('cat mnt/notes*'), 'odd');
    t.is(ws.try('readlink mnt/notes*').stdout, name === 'thin.a' ? `${ws.path('notes.txt')}\n` : '');
    if (can(driver, 'refusal at the call')) t.regex(ws.try('touch mnt/new').stderr, /Read-only file system/);
    ws.unmount();
  }
});

for (const driver of FUSE_DRIVERS) {
  testOnRequest(
    'MOUNT_AR_SLOW',
    driver,
    'llvm-nm-19',
    'gcc',
  )(`an archive grown past 4 GiB gets a /SYM64/ index [${driver}]`, (t) => {
    const ws = new Workspace(t, { driver, seconds: 900 });
    ws.mount(['--create', '-o', 'async']);
    ws.sh('truncate -s 2200M mnt/first mnt/second; gcc -c -o mnt/answer.o "$FIXTURES/sources/answer.c"');
    ws.unmount();
    t.is(ws.sh('head -c 15 lib.a'), '!<arch>\n/SYM64/');
    t.deepEqual(ws.index(), ['answer in answer.o']);
    t.regex(ws.sh('ld -e answer lib.a; nm a.out'), / T answer/);
  });
}

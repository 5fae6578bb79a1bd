import { testEachDriver } from '../../support/needs.js';
import { Workspace } from '../../support/workspace.js';

const ORIGINAL = ['kinds.o', 'notes.txt', 'the_answer_to_everything.o'];
/** A plain folder saves a moment after an edit. */
const SETTLING = 'ar() { settle; command ar "$@"; }; nm() { settle; command nm "$@"; }\n';
const STAMP = 'stat -c %Y';

/** Each script runs beside a mount of gnu.a and prints `output`. `added` members must come last. */
const TOOLS = {
  sed: { script: 'sed -i s/odd/even/ mnt/notes.txt; ar p lib.a notes.txt', output: 'even' },
  vim: {
    script: `for copy in no yes; do
        vim -u NONE -i NONE -N -es -c "set swapfile updatecount=1 writebackup backupskip= backupcopy=$copy" -c 'e mnt/notes.txt' \\
          -c '1s/$/!/' -c preserve -c '!ls -A mnt >> seen' -c wq
      done; grep -c swp seen; ar p lib.a notes.txt`,
    output: '2\nodd!!',
  },
  rsync: {
    script: `mkdir -p from/sub; cp "$FIXTURES/objects/elf64-little.o" from/kinds.o; echo more > from/sub/more; touch -d 2001-01-01 from/sub/more
      rsync -a from/ mnt/; rsync -ai from/ mnt/ | grep -c '^>' || true
      mount-ar -u mnt; mount-ar --driver $DRIVER lib.a mnt; test -z "$(rsync -ai from/ mnt/ | grep '^>')"`,
    output: '0',
    added: ['sub/more'],
  },
  install: {
    script: 'echo new > new; install -m 750 new mnt/notes.txt; ar tv lib.a notes.txt | cut -c1-9',
    output: 'rwxr-x---',
  },
  mv: {
    script: `echo new > new; touch -d @1000 new; mv new mnt/notes.txt; test ! -e new; ${STAMP} mnt/notes.txt`,
    output: '1000',
  },
  tar: {
    script: `mkdir -p from/d; echo 1 > from/notes.txt; echo 2 > from/d/e; tar cf t.tar --mtime=@2000 -C from notes.txt d
      tar xf t.tar -C mnt; ar p lib.a notes.txt; ${STAMP} mnt/notes.txt`,
    output: '1\n2000',
    // A call that sets only mtime never reaches fuse-native's JavaScript.
    underFuseNative: /^1\n\d{10}$/,
    added: ['d/e'],
  },
  touch: { script: `touch -m -d @3000 mnt/notes.txt; ${STAMP} mnt/notes.txt`, output: '3000', underFuseNative: /^0$/ },
  gcc: {
    script: 'gcc -xc -c -o mnt/kinds.o - <<< "int fresh;"; nm -s lib.a 2>/dev/null | grep " in kinds.o"',
    output: 'fresh in kinds.o',
  },
  objcopy: {
    script:
      'objcopy --redefine-sym strong=renamed mnt/kinds.o; nm -s lib.a 2>/dev/null | grep -E "(strong|renamed) in"',
    output: 'renamed in kinds.o',
  },
  strip: {
    script: 'strip mnt/kinds.o; nm -s lib.a 2>/dev/null | grep " in "',
    output: 'answer in the_answer_to_everything.o',
  },
  make: {
    script: `echo 'int made;' > mnt/made.c; make -sC mnt made.o; make -qC mnt made.o > /dev/null
      sleep 0.02; echo 'int again;' > mnt/made.c; make -sC mnt made.o; nm -s lib.a 2>/dev/null | grep " in made.o"`,
    output: 'again in made.o',
    added: ['made.c', 'made.o'],
  },
};

for (const [tool, { script, output, underFuseNative, added = [] }] of Object.entries(TOOLS)) {
  testEachDriver(`${tool} works, and leaves order and index right`, [tool, 'gcc', 'ar'], (t, driver) => {
    const ws = new Workspace(t, { driver }).library();
    ws.mount();
    if (driver === 'fuse-native' && underFuseNative) t.regex(ws.sh(script), underFuseNative);
    else t.is(ws.sh(SETTLING + script), output);
    ws.settle();
    t.deepEqual(ws.names(), [...ORIGINAL, ...added]);
    const index = (archive) => ws.try('nm -s "$1" | grep " in "', archive).stdout;
    ws.sh('cp lib.a ranlibbed.a; ranlib ranlibbed.a');
    t.is(index('lib.a'), index('ranlibbed.a'));
    ws.unmount();
  });
}

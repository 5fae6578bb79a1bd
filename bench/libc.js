// A real library of small members: a copy of the system's libc.a.
import {
  atLeast,
  atMost,
  BASELINE,
  bindfs,
  expectSame,
  has,
  medians,
  mountAr,
  mounted,
  ours,
  printTable,
  sh,
  time,
} from './harness.js';

const ROUNDS = 21;

export function prepareLibc() {
  sh(`[ -d extracted ] && exit
    cp "$(gcc -print-file-name=libc.a)" libc.a
    mkdir extracted && cd extracted && ar x ../libc.a && cd ..
    echo 'int mine(void) { return 42; }' | gcc -xc -c -o mine.o -`);
}

export function read() {
  prepareLibc();
  // By name, since fuse-archive also shows the archive's tables as files.
  const checksum = (folder) => sh(`ls extracted | (cd ${folder}; xargs cat) | cksum`);
  const expected = checksum('extracted');
  const readAll = (folder) => {
    const figures = time(`ls -l ${folder}`, `cd ${folder}; cat *`, 'cat *');
    expectSame(checksum(folder), expected, 'the bytes read');
    return figures;
  };
  const through = (mount) => () => mounted(mount, () => readAll('mnt'));
  const results = medians(ROUNDS, {
    'plain folder': () => readAll('extracted'),
    'mount-ar': through(ours('libc.a')),
    'mount-ar `-o ro`': through(ours('libc.a', '-o ro')),
    bindfs: through(bindfs('extracted')),
    ...(BASELINE && { baseline: through(ours('libc.a', '', BASELINE)) }),
    ...(has('fuse-archive') && { 'fuse-archive': through({ mount: 'fuse-archive libc.a mnt' }) }),
  });
  // Many times slower, and no target depends on it.
  Object.assign(results, medians(3, { 'mount-ar, fuse-native': through(ours('libc.a', '--driver fuse-native')) }));
  const steps = ['`ls -l`', 'first `cat *`', 'second `cat *`'];
  printTable(`libc.a, ${sh('ls extracted | wc -l').trim()} members (ms)`, steps, results);
  // No file system in user space can beat the plain folder, so that is the limit.
  const against = (name, peer, i, bound) =>
    atMost(`${steps[i]}, ${name}`, results[name][i] / results[peer][i], bound, `x the time of ${peer}`);
  const peers = ['bindfs', ...(BASELINE ? ['baseline'] : [])];
  return [
    ...steps.flatMap((_, i) => [
      against('mount-ar', 'plain folder', i),
      ...peers.map((peer) => against('mount-ar', peer, i, 1)),
    ]),
    against('mount-ar `-o ro`', 'plain folder', 2, 1.25),
  ];
}

export function add() {
  prepareLibc();
  const checked = (run) => () => {
    sh('cp libc.a edited.a; sync');
    const figures = run();
    expectSame(sh('nm -s edited.a 2>/dev/null | grep -c "^mine in mine.o"').trim(), '1', 'the new index entry');
    return figures;
  };
  const results = medians(ROUNDS, {
    '`cp` into a fresh mount, saved and synced': checked(() => mounted(ours('edited.a'), () => time('cp mine.o mnt/'))),
    '`llvm-ar-19 r`': checked(() => time('llvm-ar-19 r edited.a mine.o')),
    '`ar r`': checked(() => time('ar r edited.a mine.o')),
  });
  printTable('One object into libc.a', ['ms'], results);
  const [[mount], [llvm]] = Object.values(results);
  return [atLeast('add one object', llvm / mount, 1.5, 'x faster than llvm-ar')];
}

export function bulk() {
  prepareLibc();
  sh('mkdir objects; cd extracted; ls | head -2000 | xargs cp -t ../objects');
  const expected = sh('cat objects/* | cksum');
  const results = medians(7, {
    'mount-ar `-o async`, to the end of `-u`': () => {
      sh(`rm -f bulk.a; ${mountAr('--create -o async bulk.a mnt')}`);
      const figures = time(`cp objects/* mnt/; ${mountAr('-u mnt')}`);
      expectSame(sh('ar p bulk.a | cksum'), expected, 'the bytes stored');
      return figures;
    },
    bindfs: () => {
      sh('rm -rf target; mkdir target');
      return mounted(bindfs('target'), () => time('cp objects/* mnt/'));
    },
  });
  printTable('`cp` of 2,000 objects', ['ms'], results);
  const [[mount], [peer]] = Object.values(results);
  return [atMost('add 2,000 objects', mount / peer, 3, 'x the time of bindfs')];
}

export function start() {
  prepareLibc();
  const results = medians(ROUNDS, {
    '`mount-ar libc.a mnt`': () => time(mountAr('libc.a mnt'), mountAr('-u mnt')).slice(0, 1),
    '`node -e 0`': () => time('"$NODE" -e 0'),
  });
  printTable('Start', ['ms'], results);
  const [[mount], [node]] = Object.values(results);
  return [atMost('mount libc.a', mount / node, 5, 'x the time of `node -e 0`')];
}

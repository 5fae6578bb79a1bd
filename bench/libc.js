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
      against('mount-ar', 'plain folder', i, i === 0 ? 1.5 : undefined),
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
  return [atLeast('add one object', llvm / mount, 1, 'x faster than llvm-ar')];
}

export function bulk() {
  prepareLibc();
  sh('mkdir objects; cd extracted; ls | head -2000 | xargs cp -t ../objects');
  const expected = sh('cat objects/* | cksum');
  const steps = (mount, unmount) => {
    const figures = time(mount, 'cp objects/* mnt/', unmount);
    return [...figures, figures.reduce((sum, each) => sum + each)];
  };
  const results = medians(7, {
    'mount-ar `-o async`': () => {
      sh('rm -f bulk.a');
      const figures = steps(mountAr('--create -o async bulk.a mnt'), mountAr('-u mnt'));
      expectSame(sh('ar p bulk.a | cksum'), expected, 'the bytes stored');
      return figures;
    },
    bindfs: () => {
      sh('rm -rf target; mkdir target');
      return steps('bindfs target mnt', 'fusermount3 -u mnt');
    },
  });
  printTable('`cp` of 2,000 objects (ms)', ['mount', '`cp`', 'unmount', 'all'], results);
  const [mount, peer] = Object.values(results).map((row) => row.at(-1));
  return [atMost('add 2,000 objects, from mount to unmount', mount / peer, 2, 'x the time of bindfs')];
}

/** The same files are written in batches, each of which is open all at once. */
export function parallel() {
  const FILES = 4000;
  const script = (batch) => `for (let i = 0; i < ${FILES}; i += ${batch}) {
    const fds = Array.from({ length: ${batch} }, (_, j) => fs.openSync("mnt/" + (i + j), "w"));
    for (const fd of fds) fs.writeSync(fd, "x");
    for (const fd of fds) fs.closeSync(fd);
  }`;
  const write = (batch) => () => {
    sh('rm -f parallel.a');
    const run = () => time(`ulimit -n 4096; "$NODE" -e '${script(batch)}'`);
    const [milliseconds] = mounted(ours('parallel.a', '--create -o async'), run);
    expectSame(sh('ar p parallel.a'), 'x'.repeat(FILES), 'the bytes stored');
    return [(1000 * milliseconds) / FILES];
  };
  const results = medians(5, { '20 open at once': write(20), '2,000 open at once': write(2000) });
  printTable('One file, with `-o async`', ['µs'], results);
  const [[few], [many]] = Object.values(results);
  return [atMost('a file among 2,000 open ones', many / few, 1.15, 'x its time among 20')];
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

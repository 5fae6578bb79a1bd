// Debian's git, edited in place and by unpacking and rebuilding it.
import { resolve } from 'node:path';
import {
  atLeast,
  atMost,
  BASELINE,
  expectSame,
  has,
  medians,
  mountAr,
  mounted,
  printTable,
  sh,
  time,
  watched,
} from './harness.js';

const ROUNDS = 3;
const EDITS = {
  control: {
    command: "sed -i 's/^Depends: /Depends: edited, /' DEBIAN/control",
    check: 'dpkg-deb -f edited.deb Depends',
  },
  data: {
    command: "sed -i '1s/^/edited /' usr/share/doc/git/copyright",
    check: 'dpkg-deb --fsys-tarfile edited.deb | tar xO ./usr/share/doc/git/copyright',
  },
};

const BY_HAND = `mkdir -p raw/DEBIAN; ar p edited.deb control.tar.xz | tar xJ -C raw/DEBIAN; (cd raw; ${EDITS.control.command})
  tar cJf control.tar.xz --owner=0 --group=0 -C raw/DEBIAN .; ar r edited.deb control.tar.xz`;

/** MOUNT_AR_GIT_DEB names a copy that is already here. */
function fetchGit() {
  const given = process.env.MOUNT_AR_GIT_DEB;
  sh(given ? `cp "${resolve(given)}" git.deb` : 'apt-get download git >/dev/null 2>&1; mv git_*.deb git.deb');
  return `git ${sh('dpkg-deb -f git.deb Version').trim()}`;
}

const ours = (flags, { command }) => mountAr(`--package ${flags} edited.deb -- ${command}`);
const rebuilt = ({ command }) => `dpkg-deb -R edited.deb raw; (cd raw; ${command}); dpkg-deb -b raw edited.deb`;

/** A contender whose figures are its time, and the size of the package afterwards. */
const editing =
  ({ check }, script) =>
  () => {
    sh('rm -rf raw; cp git.deb edited.deb; sync');
    const figures = time(script);
    expectSame(sh(check).slice(0, 6), 'edited', 'the edit');
    return [...figures, Number(sh('stat -c %s edited.deb')) / 1024];
  };

export function debControl() {
  if (!has('dpkg-deb')) return [];
  const [title, edit] = [fetchGit(), EDITS.control];
  const results = medians(ROUNDS, {
    '`mount-ar --package --control`': editing(edit, ours('--control', edit)),
    '`ar` and `tar`, by hand': editing(edit, BY_HAND),
    '`mount-ar --package`': editing(edit, ours('', edit)),
    '`dpkg-deb -R` and `-b`': editing(edit, rebuilt(edit)),
  });
  printTable(title, ['control edit (ms)', 'size (KiB)'], results);
  const [[control], [byHand], [whole], [peer]] = Object.values(results);
  return [
    atMost("edit a package's control file with --control", control / byHand, 2.5, 'x the way by hand'),
    atLeast("edit a package's control file", peer / whole, 6, 'x faster than dpkg-deb'),
  ];
}

export function deb() {
  if (!has('dpkg-deb')) return [];
  const [title, edit] = [fetchGit(), EDITS.data];
  const results = medians(ROUNDS, {
    '`mount-ar --package`': editing(edit, ours('', edit)),
    '`dpkg-deb -R` and `-b`': editing(edit, rebuilt(edit)),
  });
  printTable(title, ['data edit (ms)', 'size (KiB)'], results);
  const [[mount], [peer]] = Object.values(results);
  return [atLeast("edit a package's data", peer / mount, 1, 'x faster than dpkg-deb')];
}

/** Such a package packs so tightly that it is first checked as a possible bomb. */
export function debFiles() {
  if (!has('dpkg-deb')) return [];
  sh(`rm -rf raw; mkdir -p raw/DEBIAN; cd raw
    printf 'Package: p\\nVersion: 1\\nArchitecture: all\\n' > DEBIAN/control
    for d in $(seq 200); do mkdir -p usr/share/p/$d; for f in $(seq 100); do echo "file $d $f" > usr/share/p/$d/$f; done; done
    find usr -type f | xargs md5sum > DEBIAN/md5sums
    cd ..; dpkg-deb -z1 -b raw many.deb >/dev/null 2>&1; rm -r raw`);
  const results = medians(ROUNDS + 2, {
    '`mount-ar --package -- true`': () => time(mountAr('--package many.deb -- true')),
    '`dpkg-deb -R` and `rm -r`': () => time('dpkg-deb -R many.deb raw; rm -r raw'),
    ...(BASELINE && { baseline: () => time(mountAr('--package many.deb -- true', BASELINE)) }),
  });
  printTable('A package of 20,000 small files', ['open and close (ms)'], results);
  const [[mount], [peer]] = Object.values(results);
  return [atMost('open and close a package of 20,000 files', mount / peer, 2, 'x dpkg-deb')];
}

/** The server's peak memory, after it has unpacked a package and saved a data edit. */
export function debMemory() {
  if (!has('dpkg-deb')) return [];
  const peakFor = (mebibytes) => {
    sh(`rm -rf raw; mkdir -p raw/DEBIAN; head -c ${mebibytes}M /dev/urandom > raw/large; touch raw/DEBIAN/md5sums
      printf 'Package: p\\nVersion: 1\\nArchitecture: all\\n' > raw/DEBIAN/control
      dpkg-deb -Zzstd -b raw large.deb >/dev/null 2>&1; rm -r raw`);
    const mount = watched('large.deb', '--package');
    return mounted(mount, () => {
      sh('touch mnt/new; for i in $(seq 3000); do [ -s mnt/DEBIAN/md5sums ] && exit; sleep 0.1; done; exit 1');
      return [mount.peakMiB()];
    });
  };
  const results = { '256 MiB': peakFor(256), '1 GiB': peakFor(1024) };
  sh('rm large.deb');
  printTable('A package of', ['peak memory (MiB)'], results);
  const [[small], [large]] = Object.values(results);
  return [atMost('memory for a package four times as large', large / small, 1.25, 'x')];
}

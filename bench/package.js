// Debian's git, edited in place and by unpacking and rebuilding it.
import { resolve } from 'node:path';
import {
  atLeast,
  atMost,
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

/** MOUNT_AR_GIT_DEB names a copy that is already here. */
export function deb() {
  if (!has('dpkg-deb')) return [];
  const given = process.env.MOUNT_AR_GIT_DEB;
  sh(given ? `cp "${resolve(given)}" git.deb` : 'apt-get download git >/dev/null 2>&1; mv git_*.deb git.deb');
  const timesOf = (scriptFor) => () => {
    const times = Object.values(EDITS).flatMap(({ command, check }) => {
      sh('rm -rf raw; cp git.deb edited.deb; sync');
      const figures = time(scriptFor(command));
      expectSame(sh(check).slice(0, 6), 'edited', 'the edit');
      return figures;
    });
    return [...times, Number(sh('stat -c %s edited.deb')) / 1024];
  };
  const results = medians(ROUNDS, {
    '`mount-ar --package`': timesOf((command) => mountAr(`--package edited.deb -- ${command}`)),
    '`dpkg-deb -R` and `-b`': timesOf(
      (command) => `dpkg-deb -R edited.deb raw; (cd raw; ${command}); dpkg-deb -b raw edited.deb`,
    ),
  });
  const columns = ['control edit (ms)', 'data edit (ms)', 'size after the data edit (KiB)'];
  printTable(`git ${sh('dpkg-deb -f git.deb Version').trim()}`, columns, results);
  const [mount, peer] = Object.values(results);
  return [
    atLeast("edit a package's control file", peer[0] / mount[0], 6, 'x faster than dpkg-deb'),
    atLeast("edit a package's data", peer[1] / mount[1], 1, 'x faster than dpkg-deb'),
  ];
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

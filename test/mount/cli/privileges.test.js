// Other users, and machines that lack something. Each test changes only a mount namespace of its own.
import { join } from 'node:path';
import { testFuseDrivers, testWith } from '../../support/needs.js';
import { NOBODY, withOrdinaryUser } from '../../support/ordinary-user.js';
import { ROOT, Workspace } from '../../support/workspace.js';

const NEEDS = ['root', 'setpriv', 'ar'];
const HIDE_HELPER =
  'for name in fusermount3 fusermount; do ! command -v $name > /dev/null || mount --bind /dev/null "$(command -v $name)"; done';

testFuseDrivers('a user who is not root mounts, edits and unmounts, and no one else gets in', NEEDS, (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  ws.sh('mv lib.a "l,i\\\\b.a"');
  const lines = withOrdinaryUser(
    ws,
    `as_user mount-ar --driver $DRIVER l,i*.a mnt
    findmnt -J mnt | grep -cF 'l,i\\\\b.a'
    as_user sh -ec 'echo new > mnt/new; echo more >> mnt/notes.txt; rm mnt/kinds.o; stat -c %u mnt/new'
    setpriv --reuid=4321 --regid=4321 --clear-groups ls mnt 2>&1 || true
    stat -c '%a %u' /tmp/mount-ar-${NOBODY} .state/mount-ar/mount-ar.log
    as_user mount-ar -u mnt
    ar t l,i*.a`,
  );
  t.deepEqual(lines, [
    '1',
    String(NOBODY),
    "ls: cannot access 'mnt': Permission denied",
    `700 ${NOBODY}`,
    `600 ${NOBODY}`,
    'notes.txt',
    'the_answer_to_everything.o',
    'new',
  ]);
});

testFuseDrivers('an archive that the user cannot write mounts read-only, and says so', NEEDS, (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const lines = withOrdinaryUser(
    ws,
    `chmod 444 lib.a; mkdir locked; install -m 666 lib.a locked/
    for archive in lib.a locked/lib.a; do
      as_user bash -c "mount-ar --driver $DRIVER $archive mnt; touch mnt/x; mount-ar -u mnt" 2>&1
    done`,
  );
  t.deepEqual(lines, [
    "mount-ar: lib.a: mounted read-only: you can't write it (permission denied); --output FILE saves edits elsewhere",
    "touch: cannot touch 'mnt/x': Read-only file system",
    "mount-ar: locked/lib.a: mounted read-only: a save needs a new file in its folder, which you can't write (permission denied); --output FILE saves edits elsewhere",
    "touch: cannot touch 'mnt/x': Read-only file system",
  ]);
});

testFuseDrivers('allow_other lets others in, under the permissions in the headers', NEEDS, (t, driver) => {
  const ws = new Workspace(t, { driver }).library();
  const lines = withOrdinaryUser(
    ws,
    `mount-ar --driver $DRIVER -o allow_other lib.a mnt; mkdir -m 777 mnt/open; install -m 4777 mnt/notes.txt mnt/setuid
    as_user sh -c 'cat mnt/notes.txt; rm -f mnt/notes.txt; touch mnt/open/mine; stat -c %u mnt/open/mine; echo >> mnt/setuid' 2>&1
    stat -c %a mnt/setuid; mount-ar -u mnt`,
  );
  // fuse-native does not say who is calling.
  t.deepEqual(
    lines.filter((line) => !line.startsWith('touch')),
    ['odd', "rm: cannot remove 'mnt/notes.txt': Permission denied", driver === 'kernel' ? String(NOBODY) : '0', '777'],
  );
});

testWith('kernel', ...NEEDS)('root needs no helper, and other users are told what to install', (t) => {
  const ws = new Workspace(t).library();
  const lines = withOrdinaryUser(
    ws,
    `${HIDE_HELPER}
    as_user mount-ar --driver kernel lib.a mnt 2>&1 || echo $?
    mount-ar lib.a mnt; cat mnt/notes.txt; mount-ar -u mnt
    mount -t tmpfs tmpfs /dev; mknod -m 666 /dev/null c 1 3
    mount-ar --driver kernel lib.a mnt 2>&1 || echo $?
    mount-ar --check lib.a`,
  );
  const hint = 'install FUSE 3 (Debian: apt install fuse3)';
  t.deepEqual(lines, [
    `mount-ar: lib.a: FUSE is missing: there is no fusermount3; ${hint}`,
    '4',
    'odd',
    `mount-ar: lib.a: FUSE is missing: there is no /dev/fuse; ${hint}`,
    '4',
    'lib.a: ok, 3 members',
  ]);
});

testWith('fuse-native', ...NEEDS)('auto falls back to fuse-native when koffi is missing', (t) => {
  const ws = new Workspace(t).library();
  const lines = withOrdinaryUser(
    ws,
    'mount -t tmpfs tmpfs "$PROJECT/node_modules/koffi"; mount-ar -v lib.a mnt 2>&1; mount-ar -u mnt',
  );
  t.regex(lines[0], /the fuse-native driver/);
});

testWith('kernel', ...NEEDS)('mount -t ar and fstab work through the helper', (t) => {
  const ws = new Workspace(t).library();
  ws.write(
    'helper',
    `#!/bin/sh\nXDG_STATE_HOME='${ws.path('.state')}' exec '${process.execPath}' '${join(ROOT, 'dist/bin/mount-helper.cjs')}' "$@"\n`,
  );
  ws.write('fstab', `${ws.path('lib.a')} ${ws.path('mnt')} ar ro,nofail,noauto,uid=5 0 0\n`);
  const lines = withOrdinaryUser(
    ws,
    `mkdir mnt sbin; install helper sbin/mount.ar; mount --bind sbin /sbin
    mount -t ar lib.a mnt; rm mnt/kinds.o; umount mnt; ar t lib.a | wc -l
    mount --fstab fstab "$PWD/mnt"; stat -c %u mnt/notes.txt; findmnt -no OPTIONS mnt | cut -d, -f1; umount mnt
    mount -f -t ar lib.a mnt; ls mnt
    mount -t ar -o bogus lib.a mnt 2>&1 || true`,
  );
  t.deepEqual(lines, ['2', '5', 'ro', "mount-ar: unknown mount option 'bogus'; see mount-ar --help"]);
});

import fs from 'node:fs';
import { ROOT } from './workspace.js';

export const NOBODY = 65534;

/**
 * /dev/fuse and the checkout may be root's alone, so a private mount namespace gets a device node and a view of
 * the checkout that anyone can use. Leaving it kills what is left there, and with that any mount.
 */
const AS_ROOT = `
  mount -t tmpfs -o mode=755 tmpfs .shared
  mknod -m 666 .shared/fuse c 10 229 && mount --bind .shared/fuse /dev/fuse
  mkdir .shared/project && mount --bind "$1" .shared/project
  touch .shared/node && mount --bind "$2" .shared/node
  ln -s project/dist/bin/mount-ar.cjs .shared/mount-ar
  export PROJECT=$PWD/.shared/project PATH=$PWD/.shared:/usr/bin:/bin HOME=$PWD
  export FIXTURES=$PROJECT/fixtures
  as_user() { setpriv --reuid=${NOBODY} --regid=${NOBODY} --clear-groups "$@"; }
  eval "$3"`;

/** Runs a script as root, in which `as_user COMMAND` runs as someone who is not, and who owns the workspace. */
export function withOrdinaryUser(workspace, script) {
  workspace.sh(`chmod 755 . && chown -R ${NOBODY}:${NOBODY} .`);
  fs.mkdirSync(workspace.path('.shared'), { recursive: true });
  const isolated = 'timeout -s KILL 60 unshare --mount --pid --mount-proc --kill-child bash -euo pipefail -c "$@"';
  return workspace.lines(isolated, AS_ROOT, 'bash', ROOT, process.execPath, script);
}

// Getting a mounted /dev/fuse descriptor: by the mount system call as root, else from fusermount3.
import { spawnSync } from 'node:child_process';
import { closeSync, writeFileSync } from 'node:fs';
import { bestEffort, reasonOf } from '../../../src/errors.js';
import { trueIdentity } from '../../system/identity.js';
import { SUBTYPE } from '../../system/mount-table.js';
import { fusermount } from '../../system/programs.js';
import { commonOptions, type FuseOptions, sourceOption } from '../driver.js';
import { explainRefusal, openDevice } from '../refusals.js';
import * as libc from './libc.js';

/** The options that the system call takes as flags. The others go to FUSE as text. */
const MOUNT_FLAGS: Readonly<Record<string, number>> = { ro: 1, nosuid: 2, nodev: 4, noexec: 8 };

/** Several requests' worth, so that the next one is always waiting. */
const READAHEAD_KIB = 4096;

export function mountDevice(settings: FuseOptions): number {
  const fd = trueIdentity().uid === 0 ? mountDirectly(settings) : mountThroughHelper(settings);
  libc.setNonBlocking(fd);
  return fd;
}

/** The kernel's default is 128 KiB. Only root may change it, and only after INIT. */
export function widenReadahead(device: string): void {
  bestEffort(() => writeFileSync(`/sys/class/bdi/${device}/read_ahead_kb`, String(READAHEAD_KIB)));
}

function mountDirectly(settings: FuseOptions): number {
  const fd = openDevice();
  const options = commonOptions(settings);
  const flags = options.reduce((all, option) => all | (MOUNT_FLAGS[option] ?? 0), 0);
  const own = [`fd=${fd}`, 'rootmode=40000', 'user_id=0', `group_id=${trueIdentity().gid}`];
  const data = [...own, ...options.filter((option) => !(option in MOUNT_FLAGS))].join(',');
  if (libc.mount(settings.source, settings.mountpoint, `fuse.${SUBTYPE}`, flags, data) === 0) return fd;
  const error = libc.lastError();
  closeSync(fd);
  throw explainRefusal(reasonOf(error), settings);
}

/** The helper mounts, and passes the descriptor back over the socket that `_FUSE_COMMFD` names. */
function mountThroughHelper(settings: FuseOptions): number {
  const helper = fusermount();
  closeSync(openDevice());
  const options = [...commonOptions(settings), `subtype=${SUBTYPE}`, sourceOption(settings.source)].join(',');
  const [ours, theirs] = libc.socketPair();
  try {
    const { stderr, error } = spawnSync(helper, ['-o', options, '--', settings.mountpoint], {
      stdio: ['ignore', 'ignore', 'pipe', theirs],
      env: { _FUSE_COMMFD: '3', LC_ALL: 'C' },
      encoding: 'utf8',
    });
    const fd = libc.receiveDescriptor(ours);
    if (fd !== undefined) return fd;
    throw explainRefusal(error ? reasonOf(error) : stderr.trim(), settings);
  } finally {
    closeSync(ours);
    closeSync(theirs);
  }
}

// Getting a mounted /dev/fuse descriptor: by the mount system call as root, else from fusermount3.
import { spawnSync } from 'node:child_process';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { ArchiveError, bestEffort, reasonOf } from '../../../src/errors.js';
import { mountAt, SUBTYPE } from '../../system/mount-table.js';
import { fusermount } from '../../system/programs.js';
import { commonOptions, type MountSettings, sourceOption } from '../driver.js';
import * as libc from './libc.js';

/** The options that the system call takes as flags. The others go to FUSE as text. */
const MOUNT_FLAGS: Readonly<Record<string, number>> = { ro: 1, nosuid: 2, nodev: 4, noexec: 8 };

/** Several requests' worth, so that the next one is always waiting. */
const READAHEAD_KIB = 4096;

export function mountDevice(settings: MountSettings): number {
  const fd = process.getuid?.() === 0 ? mountDirectly(settings) : mountThroughHelper(settings);
  libc.setNonBlocking(fd);
  return fd;
}

/** The kernel's default is 128 KiB. Only root may change it, and only after INIT. */
export function widenReadahead(mountpoint: string): void {
  const device = process.getuid?.() === 0 ? mountAt(mountpoint)?.device : undefined;
  if (device) bestEffort(() => writeFileSync(`/sys/class/bdi/${device}/read_ahead_kb`, String(READAHEAD_KIB)));
}

function mountDirectly(settings: MountSettings): number {
  const fd = openSync('/dev/fuse', 'r+');
  const options = commonOptions(settings);
  const flags = options.reduce((all, option) => all | (MOUNT_FLAGS[option] ?? 0), 0);
  const own = [`fd=${fd}`, 'rootmode=40000', 'user_id=0', `group_id=${process.getgid?.() ?? 0}`];
  const data = [...own, ...options.filter((option) => !(option in MOUNT_FLAGS))].join(',');
  if (libc.mount(settings.source, settings.mountpoint, `fuse.${SUBTYPE}`, flags, data) === 0) return fd;
  const reason = reasonOf(libc.lastError());
  closeSync(fd);
  throw new ArchiveError('ERR_MOUNT', `can't mount: ${reason}`, { path: settings.mountpoint });
}

/** The helper mounts, and passes the descriptor back over the socket that `_FUSE_COMMFD` names. */
function mountThroughHelper(settings: MountSettings): number {
  const helper = fusermount();
  const options = [...commonOptions(settings), `subtype=${SUBTYPE}`, sourceOption(settings.source)].join(',');
  const [ours, theirs] = libc.socketPair();
  try {
    const { stderr, error } = spawnSync(helper, ['-o', options, '--', settings.mountpoint], {
      stdio: ['ignore', 'ignore', 'pipe', theirs],
      env: { _FUSE_COMMFD: '3' },
      encoding: 'utf8',
    });
    const fd = libc.receiveDescriptor(ours);
    if (fd !== undefined) return fd;
    throw new ArchiveError('ERR_MOUNT', `can't mount: ${error ? reasonOf(error) : stderr.trim()}`, {
      path: settings.mountpoint,
    });
  } finally {
    closeSync(ours);
    closeSync(theirs);
  }
}

// Unmounting for a caller that can't wait for a promise. It runs `mount-ar -u`, and blocks.
import { spawnSync } from 'node:child_process';
import { ArchiveError, type ErrorCode, withPath } from '../../src/errors.js';
import { nodePath, programPath, serverEnvironment } from '../installation.js';
import { mountsOf } from '../system/mount-table.js';
import type { MountInfo } from './config.js';
import { socketsOf } from './control.js';
import { readRecord } from './folder/record.js';
import type { Asker } from './messages.js';

const CODE_BY_STATUS: Readonly<Record<number, ErrorCode>> = { 5: 'EBUSY', 6: 'ERR_NOT_SAVED' };

/** Where the mount still is. Its path and its device number may be another mount's by now. */
function remainsOf({ driver, mountpoint, address, pid }: MountInfo): string[] {
  if (driver === 'folder') return readRecord(mountpoint)?.control === address ? [mountpoint] : [];
  const own = mountsOf(address).filter((entry) => socketsOf(entry).some((socket) => socket.pid === pid));
  return own.map((entry) => entry.mountpoint);
}

export function unmountNow(info: MountInfo, { warn }: Asker): void {
  for (const mountpoint of remainsOf(info)) {
    const options = { env: serverEnvironment(), encoding: 'utf8', windowsHide: true } as const;
    const { status, stderr, error } = spawnSync(nodePath(), [programPath('mount-ar'), '-u', mountpoint], options);
    if (error) throw withPath(error, nodePath());
    const lines = [...stderr.matchAll(/^mount-ar: (.*)$/gm)].map(([, line = '']) => line);
    const reason = status === 0 ? undefined : (lines.pop() ?? "can't unmount");
    for (const line of lines) warn?.(line);
    if (reason) throw new ArchiveError(CODE_BY_STATUS[status ?? 0] ?? 'ERR_MOUNT', reason);
  }
}

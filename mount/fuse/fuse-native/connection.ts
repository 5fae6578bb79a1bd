import { readdirSync, readlinkSync } from 'node:fs';

const POLL_MS = 100;

/**
 * fuse-native never says that its mount is gone. But libfuse then closes /dev/fuse, and that we can see. The mount
 * table would not do: a lazily unmounted file system is missing from it while its files are still in use.
 */
export function connectionEnd(): Promise<void> {
  const fd = readdirSync('/proc/self/fd').find(isFuseDevice);
  return new Promise<void>((resolve) => {
    const timer = setInterval(() => {
      if (fd !== undefined && isFuseDevice(fd)) return;
      clearInterval(timer);
      resolve();
    }, POLL_MS);
  });
}

function isFuseDevice(fd: string): boolean {
  try {
    return readlinkSync(`/proc/self/fd/${fd}`) === '/dev/fuse';
  } catch {
    return false;
  }
}

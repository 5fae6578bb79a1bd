// The kernel driver: reads requests from /dev/fuse and answers them on the same thread.
import { write } from 'node:fs';
import { availableParallelism, constants, endianness, release } from 'node:os';
import { ArchiveError } from '../../../src/errors.js';
import { mountAt } from '../../system/mount-table.js';
import type { Connection, Driver } from '../driver.js';
import { mountDevice, widenReadahead } from './device.js';
import type { Transport } from './kernel-cache.js';
import * as libc from './libc.js';
import { OP } from './protocol.js';
import { Session } from './session.js';
import { Spin } from './spin.js';
import { Request } from './wire.js';

/** Signals, timers and the control socket get a turn this often. */
const SLICE_MS = 10;
/** A turn of the event loop costs more than most requests, so a short wait is spent outside it. */
const DOZE_MS = 2;
const { EAGAIN, EINTR, ENOENT } = constants.errno;

if (endianness() !== 'LE') throw new Error('it needs a little-endian machine');

export const driver: Driver = {
  name: 'kernel',
  utf8Only: false,
  copyRange: libc.copyRange,

  async mount(filesystem, settings) {
    const fd = mountDevice(settings);
    const device = mountAt(settings.mountpoint)?.device ?? '';
    const session = new Session(filesystem, transportFor(fd), {
      device,
      pageBytes: libc.pageBytes(),
      storesSafely: isLinuxFrom(6, 11),
    });
    const request = new Request();
    const spin = new Spin(availableParallelism());
    const connection = await new Promise<Connection>((resolve, reject) => {
      const ended = new Promise<void>((end) => {
        const stop = libc.whileReadable(fd, () => {
          const isAlive = serve(fd, session, request, spin);
          if (session.isInitialised)
            resolve({ ended, quiesce: () => session.quiesce(), detachLazily: libc.detachLazily });
          if (isAlive) return;
          stop();
          end();
          reject(new ArchiveError('ERR_MOUNT', 'the kernel closed the connection before the mount was ready'));
        });
      });
    });
    widenReadahead(device);
    return connection;
  },
};

/** Answers requests until they stop or the time slice ends. Returns false once the mount is gone. */
function serve(fd: number, session: Session, request: Request, spin: Spin): boolean {
  let time = performance.now();
  for (const end = time + SLICE_MS; time < end; time = performance.now()) {
    if (libc.read(fd, request.buffer, request.buffer.length) > 0) {
      spin.caught();
      session.handle(request);
      if (session.needsEventLoop || request.opcode === OP.init) break;
      continue;
    }
    const errno = libc.errno();
    // ENOENT is a request that was withdrawn before we got to it.
    if (errno !== EAGAIN && errno !== EINTR && errno !== ENOENT) return false;
    if (session.workAhead()) continue;
    // The kernel often wakes the program on our own core, where it would wait for the spin to end.
    if (spin.shouldContinue(time)) {
      libc.yieldCore();
      continue;
    }
    if (!libc.awaitReadable(fd, DOZE_MS)) break;
  }
  return true;
}

function isLinuxFrom(major: number, minor: number): boolean {
  const [ourMajor = 0, ourMinor = 0] = release()
    .split('.')
    .map((part) => Number.parseInt(part, 10));
  return ourMajor > major || (ourMajor === major && ourMinor >= minor);
}

/** A write fails only if the kernel has already forgotten what it was about, or has ended the connection. */
function transportFor(fd: number): Transport {
  return {
    send: ({ buffer, length }) => void libc.write(fd, buffer, length),
    sendAside: ({ buffer, length }) =>
      new Promise((resolve) => write(fd, buffer, 0, length, null, (error) => resolve(!error))),
  };
}

// The kernel reports every close of a descriptor, and the last one only after that close has returned. To store a
// file before its writer goes on, and no sooner, we look in /proc for a descriptor or a mapping that is left.

import * as processes from '../../system/processes.js';
import type { Handle } from '../files/handles.js';
import type { Closing } from '../files/open-files.js';

export interface Verdict {
  closing: Closing | Promise<Closing>;
  /** The process that closed had opened or written the file, and is dying of a signal. */
  wasKilled: boolean;
}

interface Users {
  /** Only a process that is newer can have inherited a descriptor. */
  readonly newestAtOpen: number;
  /** The processes that opened it or wrote through it, and their parents, which may have more for others to write. */
  readonly authors: Set<number>;
  /** Those that opened it or wrote through it, and have not been seen to let go. */
  readonly holding: Set<number>;
  lastThread: number;
  /** Those that have closed it, and may still have it mapped. */
  mappers: Set<number>;
  /** Pages of a mapping have come back since the last close. They do not say whose they are. */
  sawStores: boolean;
}

export class Holders {
  private readonly users = new Map<Handle, Users>();

  constructor(private readonly device: string) {}

  opened(handle: Handle, thread: number): void {
    const newestAtOpen = processes.newest();
    this.users.set(handle, {
      newestAtOpen,
      authors: new Set(),
      holding: new Set(),
      lastThread: 0,
      mappers: new Set(),
      sawStores: false,
    });
    this.used(handle, thread);
  }

  /** Pages of a mapping have come back. Says whether that is because their process was killed. */
  stored(handle: Handle): boolean {
    const users = this.users.get(handle);
    if (users) users.sawStores = true;
    return [...(users?.mappers ?? [])].some((pid) => processes.describe(pid)?.wasKilled);
  }

  used(handle: Handle, thread: number): void {
    const users = this.users.get(handle);
    if (!users || thread === 0 || thread === users.lastThread) return;
    users.lastThread = thread;
    const user = processes.describe(thread);
    if (!user) return;
    users.authors.add(user.pid).add(user.parent);
    users.holding.add(user.pid);
  }

  released(handle: Handle): void {
    this.users.delete(handle);
  }

  /** Looking for other holders is slow. Unless the verdict `isUrgent`, it is left to the kernel's release. */
  closed(handle: Handle, thread: number, isUrgent: boolean): Verdict {
    const users = this.users.get(handle);
    const closer = processes.describe(thread);
    if (!users || !closer) return { closing: isUrgent ? 'unknown' : 'not-last', wasKilled: false };
    const wasKilled = closer.wasKilled && (users.sawStores || users.authors.has(closer.pid));
    users.sawStores = false;
    if (handle.isMappable && users.holding.has(closer.pid)) users.mappers.add(closer.pid);
    return { closing: isUrgent ? this.findOthers(handle, users, closer, thread) : 'not-last', wasKilled };
  }

  private findOthers(handle: Handle, users: Users, closer: processes.Process, thread: number): Verdict['closing'] {
    const closerHolds = closer.phase !== 'exiting' && this.holds(handle, closer.pid, thread);
    if (closerHolds) return 'not-last';
    users.holding.delete(closer.pid);
    users.lastThread = 0;
    // We may not look into a setuid program. If it is done, the kernel's release will say so.
    if (closerHolds === undefined) return 'not-last';
    if ([...users.holding].some((pid) => this.holds(handle, pid) ?? true)) return 'not-last';

    const heirs = (): number[] => processes.newerThan(users.newestAtOpen).filter((pid) => pid !== closer.pid);
    const others = heirs();
    // A descriptor may be passed on while we look. Its old holder then waits for us, so a second look finds it.
    const isHeld = (pid: number): boolean => this.holds(handle, pid) ?? false;
    if (others.some(isHeld) || (others.length > 0 && heirs().some(isHeld))) return 'not-last';
    if (!handle.isMappable) return 'last';

    const suspects = new Set([...users.mappers, ...others, closer.pid]);
    if (closer.phase !== 'running') suspects.delete(closer.pid);
    return processes.findMappers([...suspects], this.idOf(handle)).then((mappers) => {
      users.mappers = new Set(mappers);
      return mappers.length > 0 ? 'not-last' : 'last';
    });
  }

  private idOf({ node }: Handle): processes.FileId {
    return { device: this.device, inode: node.id, name: node.name };
  }

  /** /proc does not say which open a descriptor is from, so the process's other opens of the file are counted off. */
  private holds(handle: Handle, pid: number, thread = pid): boolean | undefined {
    const count = processes.countWriters(thread, this.idOf(handle));
    if (!count) return count === undefined ? undefined : false;
    const others = [...this.users].filter(
      ([other, { holding }]) => other !== handle && other.node === handle.node && holding.has(pid),
    );
    return count > others.length;
  }
}

// The kernel reports every close of a descriptor, and the last one only after that close has returned. To store a
// file before its writer goes on, we look in /proc for a descriptor that is left. If we see none, it was the last.

import { mountsOf } from '../../system/mount-table.js';
import * as processes from '../../system/processes.js';
import type { Handle } from '../files/handles.js';
import type { Closing } from '../files/open-files.js';

/** Who has used one open for writing, by the ids of threads. */
interface Use {
  readonly opener: number;
  /** Only a process with a later id can have inherited a descriptor. */
  readonly newestAtOpen: number;
  lastWriter: number;
  /** Since the last write: whether anyone has closed a descriptor, and whether the opener has, and lived. */
  isClosed: boolean;
  isOpenerDone: boolean;
  /** A holder was killed. A broken pipe does not count, since that is how pipelines end every day. */
  hasLostHelper: boolean;
}

export class Holders {
  private readonly uses = new Map<Handle, Use>();

  private readonly place: Pick<processes.FileId, 'device' | 'mount'>;

  constructor(device: string) {
    this.place = { device, mount: mountsOf(device)[0]?.id };
  }

  /** The handles that may lack nothing but the kernel's release. */
  get closed(): Handle[] {
    return [...this.uses].flatMap(([handle, { isClosed }]) => (isClosed ? handle : []));
  }

  /** Where a search is unlikely, /proc is not read now to prepare for one. */
  noteOpen(handle: Handle, thread: number, expectsSearch: boolean): void {
    const opener = expectsSearch ? processes.mainThreadOf(thread) : thread;
    const newestAtOpen = expectsSearch ? processes.newest() : thread;
    const untouched = { isClosed: false, isOpenerDone: false, hasLostHelper: false };
    this.uses.set(handle, { opener, newestAtOpen, lastWriter: opener, ...untouched });
  }

  noteWrite(handle: Handle, thread: number): void {
    const use = this.uses.get(handle);
    if (!use) return;
    use.lastWriter = thread;
    use.isClosed = use.isOpenerDone = false;
  }

  /** A killed process was the writer if it closes last, unless the opener was done before it. */
  noteClose(handle: Handle, thread: number): void {
    const use = this.uses.get(handle);
    if (!use) return;
    const death = processes.isExiting(thread) ? processes.deathOf(thread) : undefined;
    const wasKilled = death === 'kill' || death === 'broken-pipe';
    use.isClosed = true;
    use.hasLostHelper ||= death === 'kill';
    if (thread === use.opener) use.isOpenerDone = !wasKilled;
    if (wasKilled && !use.isOpenerDone) handle.killed = 'writer';
    else handle.killed = use.hasLostHelper ? 'helper' : undefined;
  }

  noteRelease(handle: Handle): void {
    this.uses.delete(handle);
  }

  /** Whether the close was the last. It reads every descriptor of several processes, so ask only if you must know. */
  search(handle: Handle, closer?: number): Closing {
    const { node } = handle;
    const use = this.uses.get(handle);
    // /proc does not say which open of a file a descriptor is from.
    const isShared = [...this.uses.keys()].some((other) => other !== handle && other.node === node);
    if (!use || closer === 0 || isShared) return 'unknown';

    const holds = (thread: number): boolean | undefined => {
      const isHolder = processes.holdsForWriting(thread, { ...this.place, inode: node.id, name: node.name });
      if (!isHolder || thread === use.opener || !processes.isDoomed(thread)) return isHolder;
      // A script need not wait for a worker that it has told to end.
      use.hasLostHelper = true;
      handle.killed ??= 'helper';
      return false;
    };
    const known = [...new Set([closer ?? use.opener, use.opener, use.lastWriter])].map(holds);
    if (known.includes(true)) return 'not-last';
    const heirs = processes.newerThan(use.newestAtOpen);
    // A descriptor may be passed on while we look. Its old holder then waits for us, so a second look finds it.
    if (heirs.some(holds) || (heirs.length > 0 && processes.newerThan(use.newestAtOpen).some(holds))) return 'not-last';
    return known.includes(undefined) ? 'unknown' : 'last';
  }
}

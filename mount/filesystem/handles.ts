import { constants } from 'node:fs';
import type { Extent } from '../../src/bytes/source.js';
import { Errno } from './errno.js';
import type { Inode } from './inodes.js';

export interface Handle {
  readonly id: number;
  readonly node: Inode;
  readonly writable: boolean;
  /** The text of a generated file, as it was at the open. */
  readonly snapshot: Extent | undefined;
  /** It has written since the file was last committed. */
  wrote: boolean;
  /** The thread that opened it or last wrote through it, if the driver can tell. */
  thread: number | undefined;
  /** A write that failed and was not repeated. A close would store the file with that piece missing. */
  failedWrite: { position: number; error: unknown } | undefined;
  /** Its writes were undone. More of them would land on the old content, so all that follow fail too. */
  failure: Errno | undefined;
}

export function isForWriting(openFlags: number): boolean {
  return (openFlags & (constants.O_WRONLY | constants.O_RDWR)) !== 0;
}

/**
 * The open handles. Like file descriptors, their ids are slots that get reused: a Map that is filled and emptied for
 * every file would rebuild itself each time.
 */
export class Handles {
  private readonly slots: (Handle | undefined)[] = [];
  private readonly freeIds: number[] = [];
  private readonly writers = new Map<Inode, readonly Handle[]>();

  get all(): Handle[] {
    return this.slots.filter((handle) => handle !== undefined);
  }

  get(id: number): Handle {
    const handle = this.slots[id];
    if (!handle) throw new Errno('EBADF');
    return handle;
  }

  writersOf(node: Inode): readonly Handle[] {
    return this.writers.get(node) ?? [];
  }

  add(node: Inode, writable: boolean, snapshot: Extent | undefined): Handle {
    const handle: Handle = {
      id: this.freeIds.pop() ?? this.slots.length,
      node,
      writable,
      snapshot,
      wrote: false,
      thread: undefined,
      failedWrite: undefined,
      failure: undefined,
    };
    this.slots[handle.id] = handle;
    node.openCount++;
    if (writable) this.writers.set(node, [...this.writersOf(node), handle]);
    return handle;
  }

  remove(handle: Handle): void {
    this.slots[handle.id] = undefined;
    this.freeIds.push(handle.id);
    handle.node.openCount--;
    if (!handle.writable) return;
    const others = this.writersOf(handle.node).filter((other) => other !== handle);
    if (others.length > 0) this.writers.set(handle.node, others);
    else this.writers.delete(handle.node);
  }
}

import { constants } from 'node:fs';
import { Errno } from '../errno.js';
import { FileNode, type Inode } from '../inodes.js';
import type { FileWriter } from './dirty-state.js';

export interface Handle {
  readonly id: number;
  readonly node: Inode;
  /** Undefined if it only reads. */
  readonly writer: FileWriter | undefined;
  /** Its writes may wait in the kernel's pages, as those of a shared mapping do, until the kernel writes them back. */
  isCached: boolean;
  /** Who held it and died of a signal, if the driver can tell: the program that wrote the file, or only a helper. */
  killed: 'writer' | 'helper' | undefined;
}

/** An open that only reads can still empty the file. */
export function isForWriting(openFlags: number): boolean {
  return (openFlags & (constants.O_WRONLY | constants.O_RDWR | constants.O_TRUNC)) !== 0;
}

/**
 * The open handles. Like file descriptors, their ids are slots that get reused: a Map that is filled and emptied for
 * every file would rebuild itself each time.
 */
export class Handles {
  /** The kernel caches every write, and not only those of mappings. */
  areWritesCached = false;
  private readonly slots: (Handle | undefined)[] = [];
  private readonly freeIds: number[] = [];

  get all(): Handle[] {
    return this.slots.filter((handle) => handle !== undefined);
  }

  get(id: number): Handle {
    const handle = this.slots[id];
    if (!handle) throw new Errno('EBADF');
    return handle;
  }

  add(node: Inode, flags: number): Handle {
    const isCached = (flags & (constants.O_RDWR | (this.areWritesCached ? constants.O_WRONLY : 0))) !== 0;
    const handle: Handle = {
      id: this.freeIds.pop() ?? this.slots.length,
      node,
      writer: isForWriting(flags) && node instanceof FileNode ? node.dirty.open(isCached) : undefined,
      isCached,
      killed: undefined,
    };
    this.slots[handle.id] = handle;
    node.openCount++;
    return handle;
  }

  remove({ id, node, writer }: Handle): void {
    this.slots[id] = undefined;
    this.freeIds.push(id);
    node.openCount--;
    if (writer && node instanceof FileNode) node.dirty.release(writer);
  }
}

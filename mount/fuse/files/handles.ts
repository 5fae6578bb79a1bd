import { constants } from 'node:fs';
import { Errno } from '../errno.js';
import { FileNode, type Inode } from '../inodes.js';
import type { FileWriter } from './dirty-state.js';

export interface Handle {
  readonly id: number;
  readonly node: Inode;
  /** Undefined if it only reads. */
  readonly writer: FileWriter | undefined;
  /** It can have a shared mapping, whose stores reach us only when the kernel writes its pages back. */
  isMappable: boolean;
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
    const isMappable = (flags & constants.O_RDWR) !== 0;
    const handle: Handle = {
      id: this.freeIds.pop() ?? this.slots.length,
      node,
      writer: isForWriting(flags) && node instanceof FileNode ? node.dirty.open(isMappable) : undefined,
      isMappable,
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

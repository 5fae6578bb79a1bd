import type { ByteString } from '../../../src/bytes/text.js';
import { Errno } from '../../filesystem/errno.js';
import { Folder, type Inode } from '../../filesystem/inodes.js';
import type { Handle, OpenFiles } from '../../filesystem/open-files.js';
import type { CacheListener } from '../../filesystem/tree.js';
import { NOTIFY } from './protocol.js';
import { Message } from './wire.js';

/** Sending a member of up to this size unasked saves more than it can waste. */
const MAX_PREFILL_BYTES = 128 * 1024;
const NOTIFICATION_BYTES = 512;

/** How messages reach the kernel. */
export interface Transport {
  send(message: Message): void;
  /** From another thread, for messages that wait on locks held by requests which we have yet to answer. */
  sendAside(message: Message): Promise<void>;
}

interface Known {
  readonly node: Inode;
  lookups: number;
  wasOpened: boolean;
}

/** What the kernel remembers of the mount, and how we correct it. */
export class KernelCache implements CacheListener {
  private readonly known = new Map<number, Known>();
  private readonly prefill = new Message({}, MAX_PREFILL_BYTES + NOTIFICATION_BYTES);
  private queue: (() => Message)[] = [];
  private isQuiet = false;
  private draining: Promise<void> | undefined;

  constructor(
    root: Folder,
    private readonly transport: Transport,
  ) {
    this.remember(root);
  }

  /** Defined while corrections are on their way, and settles when the kernel has them all. */
  get pendingCorrections(): Promise<void> | undefined {
    return this.draining;
  }

  node(id: number): Inode {
    const known = this.known.get(id);
    if (!known) throw new Errno('ESTALE');
    return known.node;
  }

  folder(id: number): Folder {
    const node = this.node(id);
    if (!(node instanceof Folder)) throw new Errno('ENOTDIR');
    return node;
  }

  /** Call for every entry that goes to the kernel: it gives back the same count when it forgets. */
  remember(node: Inode): Inode {
    const known = this.known.get(node.id);
    if (known) known.lookups++;
    else this.known.set(node.id, { node, lookups: 1, wasOpened: false });
    return node;
  }

  forget(id: number, lookups: number): void {
    const known = this.known.get(id);
    if (!known) return;
    known.lookups -= lookups;
    if (known.lookups <= 0) this.known.delete(id);
  }

  /**
   * Puts a small file into the page cache at its first open, which spares the READ and the GETATTR that follows it.
   * Only then is that safe: a READ that waits for us holds the very pages that this would lock.
   */
  noteOpen(handle: Handle, files: OpenFiles): void {
    const { node } = handle;
    const known = this.known.get(node.id);
    if (!known || known.wasOpened) return;
    known.wasOpened = true;
    if (handle.writable || node.isDerived || node.size === 0 || node.size > MAX_PREFILL_BYTES) return;
    const message = this.prefill.reset().u64(node.id).u64(0).u32(node.size).u32(0);
    try {
      this.transport.send(message.fill(node.size, (target) => files.read(handle, target, 0)).seal(NOTIFY.store));
    } catch {
      // The READ that comes instead meets the same error, and can report it.
    }
  }

  attributesChanged(node: Inode): void {
    // A negative offset leaves the pages alone, so this takes no lock.
    if (this.known.has(node.id)) this.transport.send(invalidateInode(node, -1));
  }

  contentChanged(node: Inode): void {
    if (this.known.has(node.id)) this.enqueue(() => invalidateInode(node, 0));
  }

  entryRemoved(parent: Folder, name: ByteString, node: Inode): void {
    if (!this.known.has(node.id)) return;
    this.enqueue(() =>
      notification().u64(parent.id).u32(name.length).u32(0).text(`${name}\0`).seal(NOTIFY.invalidateEntry),
    );
  }

  async quiesce(): Promise<void> {
    this.isQuiet = true;
    await this.draining;
  }

  private enqueue(message: () => Message): void {
    if (this.isQuiet) return;
    this.queue.push(message);
    this.draining ??= this.drain();
  }

  private async drain(): Promise<void> {
    while (this.queue.length > 0) {
      for (const message of this.queue.splice(0)) if (!this.isQuiet) await this.transport.sendAside(message());
    }
    this.draining = undefined;
  }
}

function notification(): Message {
  return new Message({}, NOTIFICATION_BYTES);
}

function invalidateInode(node: Inode, offset: number): Message {
  return notification().u64(node.id).u64(offset).u64(0).seal(NOTIFY.invalidateInode);
}

import type { ByteString } from '../../../src/bytes/text.js';
import { Errno } from '../errno.js';
import { Folder, type Inode } from '../inodes.js';
import type { CacheListener } from '../names/tree.js';
import { NOTIFY } from './protocol.js';
import { Message } from './wire.js';

const NOTIFICATION_BYTES = 512;

/** How messages reach the kernel. */
export interface Transport {
  send(message: Message): void;
  /**
   * From another thread, for messages that wait on locks held by requests which we have yet to answer. Resolves to
   * whether the kernel took it.
   */
  sendAside(message: Message): Promise<boolean>;
}

export interface Known {
  readonly node: Inode;
  lookups: number;
  /** Neither opened nor prefetched. */
  isUntouched: boolean;
  /** The kernel has the size of a change that was undone, and would append there. Only new attributes cure that. */
  hasWrongSize: boolean;
}

/** What the kernel remembers of the mount, and how we correct it. */
export class KernelCache implements CacheListener {
  /** The kernel can be told to doubt all names at once, which takes no lock. */
  hasEpochs = false;
  private readonly known = new Map<number, Known>();
  /** No name has gone to the kernel since it was last told to doubt them all. */
  private isEpochFresh = false;
  private readonly notice = new Message(NOTIFICATION_BYTES);
  private queue: Message[] = [];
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

  entry(id: number): Known {
    const known = this.known.get(id);
    if (!known) throw new Errno('ESTALE');
    return known;
  }

  /** It goes on to the entries that are added meanwhile. */
  entries(): Iterator<Known> {
    return this.known.values();
  }

  node(id: number): Inode {
    return this.entry(id).node;
  }

  folder(id: number): Folder {
    const node = this.node(id);
    if (!(node instanceof Folder)) throw new Errno('ENOTDIR');
    return node;
  }

  /** Call for every entry that goes to the kernel: it gives back the same count when it forgets. */
  remember(node: Inode): Inode {
    const known = this.known.get(node.id);
    this.isEpochFresh = false;
    if (known) {
      known.lookups++;
      known.hasWrongSize = false;
    } else {
      this.known.set(node.id, { node, lookups: 1, isUntouched: true, hasWrongSize: false });
    }
    return node;
  }

  /** Call for every name that is not found. Only a new epoch can take that answer back. */
  mayRememberAbsence(folder: Folder): boolean {
    this.isEpochFresh = false;
    return this.hasEpochs && !folder.isDerived;
  }

  remembers(node: Inode): boolean {
    return this.known.has(node.id);
  }

  /** Returns the node if that was the kernel's last reference to it. */
  forget(id: number, lookups: number): Inode | undefined {
    const known = this.known.get(id);
    if (!known) return undefined;
    known.lookups -= lookups;
    if (known.lookups > 0) return undefined;
    this.known.delete(id);
    return known.node;
  }

  attributesChanged(node: Inode): void {
    // A negative offset leaves the pages alone, so this takes no lock.
    if (this.remembers(node)) this.transport.send(invalidateInode(this.notice.reset(), node, -1));
  }

  contentChanged(node: Inode): void {
    const known = this.known.get(node.id);
    if (!known) return;
    if (node instanceof Folder) {
      // Unlike a file's pages, those of a listing are never locked while the kernel waits for us.
      this.transport.send(invalidateInode(this.notice.reset(), node, 0));
      if (this.hasEpochs) this.doubtAllNames();
      return;
    }
    known.hasWrongSize = true;
    this.attributesChanged(node);
    this.enqueue(invalidateInode(new Message(NOTIFICATION_BYTES), node, 0));
  }

  /**
   * Taking back one name needs its folder's lock, which is slow, and leaves a killed server unable to die while a
   * request holds it. So where that will do, the kernel is only made to ask about the file, is told ESTALE, and
   * looks the name up anew.
   */
  entryRemoved(parent: Folder, name: ByteString, node: Inode): void {
    if (!this.remembers(node)) return;
    if (this.hasEpochs || node instanceof Folder || node.openCount > 0) this.doubtName(parent, name);
    else this.attributesChanged(node);
  }

  folderAdded(folder: Folder): void {
    if (folder.parent && this.remembers(folder.parent)) this.doubtName(folder.parent, folder.name);
  }

  /** Has the kernel write back the stores that it holds in a file's mappings. False if it is past doing that. */
  collectStores(node: Inode): Promise<boolean> {
    return this.transport.sendAside(invalidateInode(new Message(NOTIFICATION_BYTES), node, 0));
  }

  async quiesce(): Promise<void> {
    this.isQuiet = true;
    await this.draining;
  }

  private doubtName(parent: Folder, name: ByteString): void {
    if (this.hasEpochs) {
      this.doubtAllNames();
    } else {
      const message = new Message(NOTIFICATION_BYTES).u64(parent.id).u32(name.length).u32(0).text(`${name}\0`);
      this.enqueue(message.seal(NOTIFY.invalidateEntry));
    }
  }

  private doubtAllNames(): void {
    if (!this.isEpochFresh) this.transport.send(this.notice.reset().seal(NOTIFY.newEpoch));
    this.isEpochFresh = true;
  }

  private enqueue(message: Message): void {
    if (this.isQuiet) return;
    this.queue.push(message);
    this.draining ??= this.drain();
  }

  private async drain(): Promise<void> {
    // The request that led to this may hold the very lock, and may have a long save ahead.
    await Promise.resolve();
    while (this.queue.length > 0) {
      for (const message of this.queue.splice(0)) if (!this.isQuiet) await this.transport.sendAside(message);
    }
    this.draining = undefined;
  }
}

function invalidateInode(message: Message, node: Inode, offset: number): Message {
  return message.u64(node.id).u64(offset).u64(0).seal(NOTIFY.invalidateInode);
}

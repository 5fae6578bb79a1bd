import { type ByteSource, wholeOf } from '../../../src/bytes/source.js';
import type { ByteString } from '../../../src/bytes/text.js';
import { View } from '../../../src/bytes/view.js';
import { Errno } from '../../filesystem/errno.js';
import type { Handle } from '../../filesystem/handles.js';
import { FileNode, Folder, type Inode } from '../../filesystem/inodes.js';
import type { CacheListener } from '../../filesystem/tree.js';
import { NOTIFY } from './protocol.js';
import { Message } from './wire.js';

/** Sending a member of up to this size unasked saves more than it can waste. */
const MAX_PREFILL_BYTES = 128 * 1024;
/** So many files read, and others are sent ahead: a few for each one that had to be asked for. */
const BULK_READ_OPENS = 32;
const AHEAD = { perOpen: 16, most: 256 } as const;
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
  /** Neither opened nor prefilled. */
  isUntouched: boolean;
}

/** What the kernel remembers of the mount, and how we correct it. */
export class KernelCache implements CacheListener {
  private readonly known = new Map<number, Known>();
  private firstOpens = 0;
  private ahead: Iterator<Known> | undefined;
  private aheadAllowance = 0;
  private readonly store = new Message({}, MAX_PREFILL_BYTES + NOTIFICATION_BYTES);
  private window: View | undefined;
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
    else this.known.set(node.id, { node, lookups: 1, isUntouched: true });
    return node;
  }

  forget(id: number, lookups: number): void {
    const known = this.known.get(id);
    if (!known) return;
    known.lookups -= lookups;
    if (known.lookups <= 0) this.known.delete(id);
  }

  /** Call before answering an open. */
  noteOpen({ node, writable }: Handle): void {
    const known = this.known.get(node.id);
    if (!known?.isUntouched) return;
    known.isUntouched = false;
    if (writable) return;
    this.prefill(known, false);
    if (++this.firstOpens === BULK_READ_OPENS) this.ahead = this.known.values();
    this.aheadAllowance = Math.min(this.aheadAllowance + AHEAD.perOpen, AHEAD.most);
  }

  /**
   * For moments with no request. A program that reads file after file is likely to want the others that it has
   * listed, so this sends one of those. Says whether there was anything to do.
   */
  workAhead(): boolean {
    if (!this.ahead || this.aheadAllowance === 0) return false;
    this.aheadAllowance--;
    const next = this.ahead.next();
    if (next.done) {
      this.ahead = undefined;
      this.firstOpens = 0;
    } else if (next.value.isUntouched) {
      this.prefill(next.value, true);
    }
    return true;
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

  /**
   * Puts a small file into the page cache, which spares its READ and the GETATTR that follows that. It is safe only
   * before the first open: a READ that waits for us holds the very pages that this would lock.
   */
  private prefill(known: Known, neighboursFollow: boolean): void {
    const { node } = known;
    known.isUntouched = false;
    const member = node instanceof FileNode && node.isLinked ? node.storedMember : undefined;
    if (!member || member.size === 0 || member.size > MAX_PREFILL_BYTES) return;
    const { source, offset, size } = member;
    const message = this.store.reset().u64(node.id).u64(0).u32(size).u32(0);
    try {
      message.copy(neighboursFollow ? this.windowOn(source) : source, offset, size);
      this.transport.send(message.seal(NOTIFY.store));
    } catch {
      // The READ that comes instead meets the same error, and can report it.
    }
  }

  /** One read then fetches many small members. */
  private windowOn(archive: ByteSource): View {
    if (this.window?.source !== archive) this.window = new View(wholeOf(archive));
    return this.window;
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

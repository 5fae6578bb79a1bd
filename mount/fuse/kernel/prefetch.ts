import { type ByteSource, wholeOf } from '../../../src/bytes/source.js';
import { View } from '../../../src/bytes/view.js';
import type { Handle } from '../files/handles.js';
import { FileNode } from '../inodes.js';
import type { KernelCache, Known, Transport } from './kernel-cache.js';
import { NOTIFY } from './protocol.js';
import { Message } from './wire.js';

/** Sending a member of up to this size unasked saves more than it can waste. */
const MAX_BYTES = 128 * 1024;
const HEADER_ROOM = 64;
/** So many files read, and others are prefetched: a few for each one that had to be asked for. */
const BULK_READ_OPENS = 32;
const AHEAD = { perOpen: 16, most: 256 } as const;

/**
 * Puts small files into the page cache, which spares each its READ and the GETATTR that follows that. It is safe only
 * before a file's first open: a READ that waits for us holds the very pages that this would lock.
 */
export class Prefetch {
  private firstOpens = 0;
  private ahead: Iterator<Known> | undefined;
  private allowance = 0;
  private readonly message = new Message(MAX_BYTES + HEADER_ROOM);
  private window: View | undefined;

  constructor(
    private readonly cache: KernelCache,
    private readonly transport: Transport,
  ) {}

  /** Call before answering an open. */
  noteOpen({ node, writer }: Handle): void {
    const known = this.cache.entry(node.id);
    if (!known.isUntouched) return;
    known.isUntouched = false;
    if (writer) return;
    this.send(known, false);
    if (++this.firstOpens === BULK_READ_OPENS) this.ahead = this.cache.entries();
    this.allowance = Math.min(this.allowance + AHEAD.perOpen, AHEAD.most);
  }

  /**
   * For moments with no request. A program that reads file after file is likely to want the others that it has
   * listed, so this sends one of those. Says whether there was anything to do.
   */
  work(): boolean {
    if (!this.ahead || this.allowance === 0) return false;
    this.allowance--;
    const next = this.ahead.next();
    if (next.done) {
      this.ahead = undefined;
      this.firstOpens = 0;
    } else if (next.value.isUntouched) {
      this.send(next.value, true);
    }
    return true;
  }

  private send(known: Known, neighboursFollow: boolean): void {
    const { node } = known;
    known.isUntouched = false;
    const member = node instanceof FileNode && node.isLinked ? node.storedMember : undefined;
    if (!member || member.size === 0 || member.size > MAX_BYTES) return;
    const { source, offset, size } = member;
    const message = this.message.reset().u64(node.id).u64(0).u32(size).u32(0);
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
}

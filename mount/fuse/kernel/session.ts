import { constants } from 'node:os';
import { Errno, errnoFor } from '../errno.js';
import type { Filesystem } from '../filesystem.js';
import type { Handler } from './handler.js';
import { createHandlers } from './handlers.js';
import { Holders } from './holders.js';
import { KernelCache, type Transport } from './kernel-cache.js';
import { Prefetch } from './prefetch.js';
import { FEATURE, INIT_IN, MAX_IO_BYTES, OP, VERSION, WRITEBACK_CACHE } from './protocol.js';
import { Message, Request } from './wire.js';

const WANTED_FEATURES = Object.values(FEATURE).reduce((all, feature) => all | feature);
/** A release is a background request. Past the most, it would wait, and its program's next request overtake it. */
const BACKGROUND = { most: 0xffff, congested: 48 } as const;
/** Enough for any request that can be made to wait. */
const WAITING_REQUEST_BYTES = 256;

/** What the protocol does not tell of the kernel. */
export interface Kernel {
  /** The mount's, as `major:minor`. */
  device: string;
  pageBytes: number;
  /** Before Linux 6.11 it leaves the rest of a stored file's last page uninitialised, and a mapping shows that. */
  storesSafely: boolean;
}

/** Gives each request exactly one reply, apart from those that the protocol says get none. */
export class Session {
  isInitialised = false;
  private readonly handlers: (Handler | undefined)[] = [];
  private readonly cache: KernelCache;
  private readonly holders: Holders;
  private readonly reply = new Message();
  private readonly prefetch: Prefetch | undefined;
  private readonly waiting = new Set<Promise<unknown>>();

  constructor(
    private readonly filesystem: Filesystem,
    private readonly transport: Transport,
    private readonly kernel: Kernel = { device: '', pageBytes: 4096, storesSafely: true },
  ) {
    const cache = new KernelCache(filesystem.tree.root, transport);
    this.cache = cache;
    this.prefetch = kernel.storesSafely ? new Prefetch(cache, transport) : undefined;
    filesystem.tree.listener = cache;
    this.holders = new Holders(kernel.device);
    const handlers = createHandlers({ filesystem, cache, holders: this.holders, prefetch: this.prefetch });
    for (const [name, handler] of Object.entries(handlers)) this.handlers[OP[name as keyof typeof OP]] = handler;
    this.handlers[OP.init] = (request, reply) => this.negotiate(request, reply);
    this.handlers[OP.destroy] = () => {};
  }

  /** Whether work waits on the event loop, so that the caller should let it turn. */
  get needsEventLoop(): boolean {
    return this.waiting.size > 0 || this.cache.pendingCorrections !== undefined;
  }

  handle(request: Request): void {
    this.answer(request, this.handlers[request.opcode]);
  }

  /** For moments with no request. Says whether there was anything to do. */
  workAhead(): boolean {
    return this.prefetch?.work() ?? false;
  }

  /** For the end of the mount. Requests must still be served until it settles. */
  async quiesce(): Promise<void> {
    const { files } = this.filesystem;
    await this.cache.quiesce();
    for (const file of files.mappable) if (await this.cache.collectStores(file)) files.noteCollected(file);
    while (this.waiting.size > 0) await Promise.all(this.waiting);
    // An unmount drops the releases that we have not read yet.
    for (const handle of this.holders.closed) {
      try {
        files.flush(handle, this.holders.search(handle));
      } catch (error) {
        errnoFor(error, this.filesystem.options.log);
      }
    }
  }

  private answer(request: Request, handler: Handler | undefined): void {
    const { opcode } = request;
    let errno = 0;
    try {
      // Told ENOSYS, the kernel stops asking, and does without: setxattr, for one, fails with EOPNOTSUPP.
      if (!handler) errno = constants.errno.ENOSYS;
      const next = handler?.(request, this.reply.reset());
      if (next instanceof Errno) errno = constants.errno[next.code];
      else if (next instanceof Promise) {
        this.resume(request, next, (copy, then: Handler) => this.answer(copy, then));
        return;
      }
    } catch (error) {
      errno = errnoFor(error, this.filesystem.options.log);
    }
    // An interrupt names a request that is done, or soon will be.
    if (opcode === OP.forget || opcode === OP.batchForget || opcode === OP.interrupt) return;
    const corrections = errno !== 0 && opcode === OP.flush ? this.cache.pendingCorrections : undefined;
    const send = (to: Request): void =>
      this.transport.send((errno === 0 ? this.reply : this.reply.reset()).seal(-errno, to));
    // A failed close must not return while the kernel still shows the change that was undone.
    if (corrections) this.resume(request, corrections, send);
    else send(request);
  }

  private resume<T>(request: Request, awaited: Promise<T>, then: (request: Request, value: T) => void): void {
    const copy = new Request(WAITING_REQUEST_BYTES);
    request.copyTo(copy);
    const done = awaited.then((value) => {
      this.waiting.delete(done);
      then(copy, value);
    });
    this.waiting.add(done);
  }

  private negotiate(request: Request, reply: Message): void {
    const [major, minor] = [request.u32(INIT_IN.major), request.u32(INIT_IN.minor)];
    // A kernel with a newer major version asks again once it sees ours.
    if (major > VERSION.major) {
      reply.u32(VERSION.major).u32(VERSION.minor).zeros(56);
      return;
    }
    if (major < VERSION.major || minor < VERSION.oldestMinor) {
      throw Object.assign(new Error(`the kernel's FUSE protocol, ${major}.${minor}, is too old`), { code: 'EPROTO' });
    }
    reply.u32(VERSION.major).u32(Math.min(minor, VERSION.minor)).u32(request.u32(INIT_IN.maxReadahead));
    // Only a command's mount never shows an outside change, which would bring sizes that the kernel does not expect.
    const { policy, handles } = this.filesystem.sync;
    const features = request.u32(INIT_IN.features) & (WANTED_FEATURES | (policy === 'manual' ? WRITEBACK_CACHE : 0));
    handles.areWritesCached = (features & WRITEBACK_CACHE) !== 0;
    reply.u32(features);
    reply.u16s(BACKGROUND.most, BACKGROUND.congested).u32(MAX_IO_BYTES);
    const timeGranularityNanoseconds = 1;
    reply.u32(timeGranularityNanoseconds);
    reply.u16s(MAX_IO_BYTES / this.kernel.pageBytes, 0).zeros(32);
    this.cache.hasEpochs = minor >= VERSION.minorWithEpochs;
    // With no opens, we can't tell which names to take back after an outside change, so that needs epochs.
    if (this.filesystem.options.readOnly && this.cache.hasEpochs) {
      this.handlers[OP.open] = this.handlers[OP.flush] = undefined;
    }
    this.isInitialised = true;
  }
}

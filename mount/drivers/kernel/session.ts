import { constants } from 'node:os';
import { errnoFor } from '../../filesystem/errno.js';
import type { Filesystem } from '../../filesystem/filesystem.js';
import { isForWriting } from '../../filesystem/handles.js';
import { createHandlers, type Handler } from './handlers.js';
import { KernelCache, type Transport } from './kernel-cache.js';
import { NextRead } from './next-read.js';
import { FEATURE, IN_HEADER, INIT_IN, MAX_IO_BYTES, OP, OUT_HEADER_BYTES, RELEASE_IN, VERSION } from './protocol.js';
import { Message, Request } from './wire.js';

const WANTED_FEATURES = Object.values(FEATURE).reduce((all, feature) => all | feature);
const MAX_BACKGROUND = 64;
const PAGE_BYTES = 4096;

/** Gives each request exactly one reply, apart from those that the protocol says get none. */
export class Session {
  isInitialised = false;
  private readonly handlers: (Handler | undefined)[] = [];
  readonly cache: KernelCache;
  private readonly reply: Message;
  private readonly nextRead = new NextRead();
  private readonly heldRelease = new Request(IN_HEADER.bytes + RELEASE_IN.bytes);
  private isHolding = false;

  constructor(
    private readonly filesystem: Filesystem,
    private readonly transport: Transport,
  ) {
    this.reply = new Message(filesystem.options);
    this.cache = new KernelCache(filesystem.tree.root, transport);
    filesystem.tree.listener = this.cache;
    for (const [name, handler] of Object.entries(createHandlers(filesystem, this.cache, this.nextRead))) {
      this.handlers[OP[name as keyof typeof OP]] = handler;
    }
    this.handlers[OP.init] = (request, reply) => this.negotiate(request, reply);
    this.handlers[OP.destroy] = () => {};
  }

  /** Whether work waits on the event loop, so that the caller should let it turn. */
  get needsEventLoop(): boolean {
    return this.cache.pendingCorrections !== undefined;
  }

  /** Nobody waits for the release of a file that was only read, so the open of the next file may overtake it. */
  handle(request: Request): void {
    const { opcode } = request;
    if (opcode !== OP.open) this.catchUp();
    if (opcode === OP.release && !isForWriting(request.u32(RELEASE_IN.flags))) {
      request.copyTo(this.heldRelease);
      this.isHolding = true;
      return;
    }
    const prepared = opcode === OP.read && this.nextRead.replyTo(request);
    if (prepared) this.transport.send(prepared.seal(0, request));
    else this.answer(request);
    this.catchUp();
  }

  /** For moments with no request. Says whether there was anything to do. */
  workAhead(): boolean {
    return this.nextRead.prepare() || this.cache.workAhead();
  }

  /** Answers the release that was held back, if one was. Call before going to sleep. */
  catchUp(): void {
    if (!this.isHolding) return;
    this.isHolding = false;
    this.answer(this.heldRelease);
  }

  private answer(request: Request): void {
    const { opcode } = request;
    const errno = this.run(this.handlers[opcode], request);
    // Requests are answered in order, so the one that an interrupt names is already done.
    if (opcode === OP.forget || opcode === OP.batchForget || opcode === OP.interrupt) return;
    const corrections = errno !== 0 && opcode === OP.flush ? this.cache.pendingCorrections : undefined;
    // A failed close must not return while the kernel still shows the change that was undone.
    if (corrections) {
      const failure = new Message({}, OUT_HEADER_BYTES).seal(-errno, request);
      void corrections.then(() => this.transport.send(failure));
    } else {
      this.transport.send((errno === 0 ? this.reply : this.reply.reset()).seal(-errno, request));
    }
  }

  private run(handler: Handler | undefined, request: Request): number {
    // The kernel then stops asking, and does without: setxattr, for one, fails with EOPNOTSUPP.
    if (!handler) return constants.errno.ENOSYS;
    try {
      handler(request, this.reply.reset());
      return 0;
    } catch (error) {
      return errnoFor(error, this.filesystem.options.log);
    }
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
    reply.u32(request.u32(INIT_IN.features) & WANTED_FEATURES);
    reply.u16s(MAX_BACKGROUND, (MAX_BACKGROUND * 3) / 4).u32(MAX_IO_BYTES);
    const timeGranularityNanoseconds = 1;
    reply.u32(timeGranularityNanoseconds);
    reply.u16s(MAX_IO_BYTES / PAGE_BYTES, 0).zeros(32);
    this.isInitialised = true;
  }
}

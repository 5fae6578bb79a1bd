import type { Filesystem } from '../filesystem.js';
import type { Holders } from './holders.js';
import type { KernelCache } from './kernel-cache.js';
import type { Prefetch } from './prefetch.js';
import type { OP } from './protocol.js';
import type { Message, Request } from './wire.js';

/**
 * Reads a request and writes the body of the reply, or throws or returns an `Errno`. One that has to wait returns a
 * promise of the handler that then takes over, and other requests are served in the meantime.
 */
export type Handler = (request: Request, reply: Message) => unknown;

export type Handlers = Partial<Record<keyof typeof OP, Handler>>;

export interface Context {
  filesystem: Filesystem;
  cache: KernelCache;
  holders: Holders;
  prefetch: Prefetch | undefined;
}

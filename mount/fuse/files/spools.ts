import type { ByteSource } from '../../../src/bytes/source.js';
import { Spool } from '../../../src/disk/spool.js';

const SHARED_MEMORY_BYTES = 8 * 2 ** 20;

/**
 * Small writes share one spool, so that thousands of files need one descriptor. A large file gets a spool of its
 * own, so that removing it frees its room at once.
 */
export class Spools {
  readonly shared: Spool;
  private readonly own = new Set<Spool>();

  constructor(private readonly archivePath: string) {
    this.shared = new Spool(archivePath, SHARED_MEMORY_BYTES);
  }

  get areEmpty(): boolean {
    return this.shared.size === 0 && this.own.size === 0;
  }

  add(): Spool {
    const spool = new Spool(this.archivePath, 0);
    this.own.add(spool);
    return spool;
  }

  /** `ends` says how far each spool is still in use. */
  trim(ends: ReadonlyMap<ByteSource, number>): void {
    for (const spool of [this.shared, ...this.own]) {
      spool.trim(ends.get(spool) ?? 0);
      if (spool.size === 0) this.own.delete(spool);
    }
  }
}

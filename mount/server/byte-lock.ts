// Record locks on bytes of a folder. They leave no trace on the disk, cross every namespace, and die with their
// process. A folder opens only for reading, so they are read locks, and each holder looks for the others.
import { closeSync, openSync } from 'node:fs';
import { load } from 'koffi';

const fcntl = load(null).func('int fcntl(int, int, void *)');
const COMMAND = { test: 36, set: 37 } as const;
const TYPE = { read: 0, write: 1, none: 2 } as const;

if (!process.arch.endsWith('64')) throw new Error('struct flock is laid out here for 64-bit machines');

export class ByteLocks {
  private readonly fd: number;

  constructor(folder: string) {
    this.fd = openSync(folder, 'r');
  }

  /** False if the file system has no such locks. */
  take(offset: number): boolean {
    return fcntl(this.fd, COMMAND.set, request(TYPE.read, offset)) === 0;
  }

  isHeldByOthers(offset: number): boolean {
    const answer = request(TYPE.write, offset);
    // Another program's lock on the whole folder is none of ours.
    return (
      fcntl(this.fd, COMMAND.test, answer) === 0 && answer.readInt16LE(0) !== TYPE.none && answer.readBigInt64LE(8) > 0
    );
  }

  close(): void {
    closeSync(this.fd);
  }
}

function request(type: number, offset: number): Buffer {
  const flock = Buffer.alloc(32);
  flock.writeInt16LE(type, 0);
  flock.writeBigInt64LE(BigInt(offset), 8);
  flock.writeBigInt64LE(1n, 16);
  return flock;
}

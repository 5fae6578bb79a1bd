// Who this process is to the kernel.
import { readProc } from './proc.js';

export interface Identity {
  uid: number;
  gid: number;
}

let identity: Identity | undefined;

/** Under fakeroot `getuid` says 0, but the kernel goes by these. */
export function trueIdentity(): Identity {
  if (identity) return identity;
  const status = readProc('self/status') ?? '';
  const id = (field: string, claimed = 0): number =>
    Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(status)?.[1] ?? claimed);
  identity = { uid: id('Uid', process.getuid?.()), gid: id('Gid', process.getgid?.()) };
  return identity;
}

/**
 * How to show an owner. The kernel refuses every change to a file whose owner does not exist in our user namespace,
 * so such an id shows as our own.
 */
export function idMapper(kind: keyof Identity): (id: number) => number {
  const lines = readProc(`self/${kind}_map`)?.trim().split('\n');
  const ranges = lines?.map((line) => line.trim().split(/\s+/).map(Number));
  const own = trueIdentity()[kind];
  return (id) => (!ranges || ranges.some(([first = 0, , count = 0]) => id >= first && id < first + count) ? id : own);
}

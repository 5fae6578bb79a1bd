import { idMapper } from '../system/identity.js';
import type { Caller } from './options.js';

/** The owner to show for one that a header has. */
export interface Owners {
  uid(stored: number): number;
  gid(stored: number): number;
}

export function createOwners({ uid, gid }: Partial<Caller>): Owners {
  return { uid: uid === undefined ? idMapper('uid') : () => uid, gid: gid === undefined ? idMapper('gid') : () => gid };
}

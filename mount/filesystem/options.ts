import type { SavingOptions } from '../saving/options.js';

export interface FilesystemOptions extends SavingOptions {
  readOnly: boolean;
  /** Show these as the owner of everything. */
  uid?: number | undefined;
  gid?: number | undefined;
}

export interface Caller {
  uid: number;
  gid: number;
}

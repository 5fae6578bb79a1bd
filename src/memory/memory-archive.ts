import type * as NodeFs from 'node:fs';
import type { Volume } from 'memfs';
import type { MemberInfo, SymbolInfo } from '../archive/listing.js';
import type { Format } from '../format/dialects/table.js';

/** An archive whose edits are held in memory. Nothing is written to the disk before `save`. */
export interface MemoryArchive extends Disposable, AsyncDisposable {
  /** The members as files: a memfs, typed so that it passes wherever Node's `fs` is expected. */
  readonly fs: typeof NodeFs;
  /** The memfs volume behind `fs`. */
  readonly vol: Volume;
  readonly format: Format;
  /** Why `save()` would refuse an edit: the archive's format, its index, or the right to write its file. */
  readonly readOnly: string | undefined;
  /** The members in archive order, unsaved edits included. */
  members(): MemberInfo[];
  /** The index in member order, unsaved edits included. */
  symbols(): SymbolInfo[];
  /** The archive's bytes, with its index up to date. With no edit, they are the bytes that were opened. */
  toBuffer(): Buffer;
  /** Replaces the archive's own file atomically, or writes a copy to `path`. */
  save(path?: string | URL): Promise<void>;
  /** Frees the file of a lazy archive, as `using` does. It does not save. */
  close(): void;
}

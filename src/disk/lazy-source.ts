import type { ByteSource } from '../bytes/source.js';
import { ArchiveError, bestEffort, naming } from '../errors.js';
import type { ArchiveFile } from './archive-file.js';

/** A test suite that opens many archives and closes none must not run out of descriptors. */
const forgotten = new FinalizationRegistry((file: ArchiveFile) => bestEffort(() => file.close()));

/** An archive's file, for reads that may come at any time and from any call. So their errors name it. */
export class LazySource implements ByteSource {
  readonly size: number;
  private isClosed = false;

  constructor(
    private readonly file: ArchiveFile,
    private readonly label: string,
  ) {
    this.size = file.size;
    forgotten.register(this, file);
  }

  read(target: Buffer, position: number): void {
    this.requireOpen();
    naming(this.label, () => this.file.read(target, position));
  }

  requireOpen(): void {
    if (this.isClosed) throw new ArchiveError('EBADF', 'the archive has been closed', { path: this.label });
  }

  close(): void {
    this.isClosed = true;
    this.file.close();
  }
}

import type { ByteSource } from '../bytes/source.js';
import { ArchiveError } from '../errors.js';
import { readFully, writeFully } from './archive-file.js';
import { openTemporary } from './atomic-save.js';
import { realFs } from './real-fs.js';

/** A file with no name, for what is too large for memory. Closing it frees its room, and so does a crash. */
export class ScratchFile implements ByteSource {
  size = 0;
  private readonly fd: number;

  /** It lies beside `target`, since the system's folder for such files may itself be memory. */
  constructor(target: string) {
    const { path, fd } = openTemporary(target);
    this.fd = fd;
    realFs().unlinkSync(path);
  }

  append(bytes: Buffer): void {
    writeFully(this.fd, bytes, this.size);
    this.size += bytes.length;
  }

  read(target: Buffer, position: number): void {
    if (!readFully(this.fd, target, position)) throw new ArchiveError('EIO', 'a temporary file was cut short');
  }

  close(): void {
    realFs().closeSync(this.fd);
  }
}

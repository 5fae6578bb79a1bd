import { basename } from 'node:path';
import { Archive } from '../archive/archive.js';
import { type MergeInput, readArchiveOrObject } from '../archive/merge-input.js';
import { fromText } from '../bytes/text.js';
import { ClosedFile } from '../disk/closed-file.js';
import { realFs } from '../disk/real-fs.js';
import { realPath } from '../disk/real-path.js';
import { filesBeside, membersWithData } from '../disk/thin-members.js';
import { bestEffort, naming } from '../errors.js';
import { isWindows } from '../host.js';
import type { Warn } from '../reporting.js';
import type { DocumentOptions } from './document.js';
import { Document } from './document.js';

/** The inputs of one merge. Their bytes stay on the disk until the result is written. */
export class MergeFiles {
  /** The archives among them, by real path. Loose objects are kept closed, since they may be thousands. */
  readonly archives = new Map<string, Document>();

  constructor(private readonly warn: Warn) {}

  read(label: string, options?: DocumentOptions): MergeInput {
    return naming(label, () => {
      // One call serves for most, where realPath makes one for each folder on the way.
      const target = (isWindows ? undefined : bestEffort(() => realFs().realpathSync.native(label))) ?? realPath(label);
      const document = this.archives.get(target) ?? Document.open(target, options);
      this.archives.set(target, document);
      const { file } = document;
      const { mtimeMs, uid, gid, mode } = file.stats;
      const loose = { name: fromText(basename(label)), mtime: Math.floor(mtimeMs / 1000), uid, gid, mode };
      const warn: Warn = (message) => this.warn(`${label}: ${message}`);
      const found = file.readWith(() => readArchiveOrObject(file, loose, { warn, openFile: filesBeside(target) }));
      if (found instanceof Archive) return { label, archive: found, members: membersWithData(found, target) };
      this.archives.delete(target);
      file.close();
      const source = ClosedFile.at(target, label);
      return { label, archive: undefined, members: found.map((member) => ({ ...member, source })) };
    });
  }

  close(): void {
    for (const document of this.archives.values()) document.close();
  }
}

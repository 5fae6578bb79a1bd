import type { ArchiveFile } from '../disk/archive-file.js';
import { pathOf } from '../disk/real-fs.js';
import { realPath } from '../disk/real-path.js';
import { Document } from '../document/document.js';
import { ArchiveError } from '../errors.js';
import type { Plan } from '../format/plan.js';
/** Where one call of `save` writes. */
export interface Destination {
  readonly path: string;
  /** It is the document's own file, which is known not to be stale. */
  readonly isHome: boolean;
  /** Writes the file. It is closed afterwards, unless `keep` takes it over. */
  commit(plan: Plan, keep?: (file: ArchiveFile) => void): void;
}

/** The file of an archive or a package in memory. One that came as bytes has none until it is first saved. */
export class Home {
  /** `label` is the path as the caller wrote it, for messages. */
  constructor(
    public label?: string,
    public document?: Document,
  ) {}

  /** A `lazy` one is not read through, so its stat data decides whether it has changed. */
  static open(label: string, lazy = false): Home & { document: Document } {
    const document = Document.open(realPath(label), { remembersBytes: !lazy });
    return Object.assign(new Home(label), { document });
  }

  /** What messages call the file of `save(path)`. */
  labelFor(path: string | URL | undefined, noun: string): string {
    const label = path === undefined ? this.label : pathOf(path);
    if (label === undefined) throw new ArchiveError('EINVAL', `this ${noun} has no file yet, so save() needs a path`);
    return label;
  }

  /** Another path than its own gets a copy. `label` is undefined for a plain `save()`. */
  destination(label: string | undefined): Destination {
    const path = label === undefined ? (this.document as Document).path : realPath(label);
    const own = path === this.document?.path ? this.document : undefined;
    own?.requireFresh();
    const commit: Destination['commit'] = (plan, keep) => {
      own?.commit(plan);
      const document = own ?? Document.create(path, plan, 'anything', { remembersBytes: !this.document });
      if (own || !this.document) Object.assign(this, { label: label ?? this.label, document });
      keep?.(document.file);
      if (keep) document.freeOldVersions();
      else document.close();
    };
    return { path, isHome: own !== undefined, commit };
  }
}

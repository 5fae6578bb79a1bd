import type { Archive, Entry } from '../../src/archive/archive.js';
import type { ByteSource } from '../../src/bytes/source.js';
import { newMember } from '../../src/format/member.js';
import type { Face } from '../saving/face.js';
import type { Store } from '../saving/store.js';
import { extentsOf } from './contents/draft.js';
import type { Handles } from './contents/handles.js';
import type { Spools } from './contents/spools.js';
import { Errno } from './errno.js';
import { FileNode } from './inodes.js';
import type { Tree } from './names/tree.js';
import type { FilesystemOptions } from './options.js';

/** What saving sees of a FUSE mount. */
export class TreeFace implements Face {
  /** The version that is shown, and the one before: a read-only mount may not be told which files are open. */
  private recent: ByteSource[];

  constructor(
    private readonly store: Store,
    private readonly tree: Tree,
    private readonly handles: Handles,
    private readonly spools: Spools,
    private readonly options: Pick<FilesystemOptions, 'readOnly'>,
  ) {
    this.recent = [store.file];
  }

  entries(): readonly Entry[] {
    return this.tree.entries(this.store.archive);
  }

  unfinished(): Entry[] {
    return this.tree.pending.flatMap((file) => {
      const { data, place } = file;
      return data ? { place, member: { ...newMember(place.name, file, data), architecture: place.architecture } } : [];
    });
  }

  show(archive: Archive): void {
    for (const file of this.tree.pending) file.writing.undo(new Errno('ESTALE'));
    this.tree.load(archive, this.store.path);
    this.recent = [this.store.file, ...this.recent.slice(0, 1)];
  }

  freeSpareBytes(hasUnsavedChanges: boolean): void {
    const { store, tree, spools } = this;
    if (!store.holdsOldVersions && spools.areEmpty) return;
    const open = this.handles.all.map(({ node }) => node).filter((node) => node instanceof FileNode);
    const files = [...open, ...tree.lingering, ...(hasUnsavedChanges ? tree.files : tree.pending)];
    const forms = files.flatMap(({ data, member }) => [data, member]);
    const ends = new Map<ByteSource, number>(this.options.readOnly ? this.recent.map((file) => [file, 0]) : []);
    for (const { source, offset, size } of forms.flatMap((form) => (form ? extentsOf(form) : []))) {
      ends.set(source, Math.max(ends.get(source) ?? 0, offset + size));
    }
    store.keepOnly(ends);
    spools.trim(ends);
  }
}

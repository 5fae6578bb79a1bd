import {
  createStatError,
  type DirectoryJSON,
  type File,
  type FsEvent,
  filenameToSteps,
  type Link,
  type NestedDirectoryJSON,
  Superblock,
} from '@jsonjoy.com/fs-core';
import { emitWarning } from '../../host.js';
import { asBuffer, kindOf } from '../../values.js';
import { type FitId, MemoryFile } from './file-node.js';
import { childrenOf, DIRECTORY, EVENT, isFolder, mendNames } from './names.js';
import { OpenFile } from './open-file.js';

const UMASK = 0o022;

/** The tree of inodes behind every form of every call. */
export class Core extends Superblock {
  /** Undefined while the base class makes a root, which `reset` then replaces. */
  readonly fitId: FitId | undefined;

  constructor(fitId: FitId) {
    // Relative paths start at the root, not at the real working directory.
    super({ process: { cwd: () => '/', platform: 'linux', env: {}, emitWarning } });
    this.fitId = fitId;
    this.reset();
    mendNames(this);
  }

  override reset(): void {
    super.reset();
    this.root.getNode().nlink = 2;
  }

  /** memfs knows no umask, so its files would be stored as 0666. */
  override createNode(mode: number): MemoryFile {
    const node = new MemoryFile(++this.ino, mode & ~UMASK, this);
    this.inodes[node.ino] = node;
    return node;
  }

  /** The folder at `steps`, made if it is missing. */
  folderAt(steps: readonly string[]): Link {
    const step = (link: Link, name: string): Link =>
      link.children.get(name) ?? link.createChild(name, this.createNode(DIRECTORY | 0o777));
    return steps.reduce(step, this.root);
  }

  /** A path that leads to `node`. It searches the whole tree, and so is only for messages. */
  pathOf(node: MemoryFile): string | undefined {
    const links = [this.root];
    for (const link of links) {
      if (link.getNode() === node) return link.getPath();
      for (const child of childrenOf(link)) links.push(child);
    }
    return undefined;
  }

  /** Calls back with each file or folder that is created or moved. */
  onArrival(listener: (link: Link) => void): void {
    this.changes.listen((event: FsEvent) => {
      const type: number = event.type;
      if (type === EVENT.create || type === EVENT.move) listener(event.link);
    });
  }

  /** Files that have been deleted or replaced, but are still open. */
  orphans(): MemoryFile[] {
    return Object.values(this.fds).flatMap(({ node }) => (node.nlink > 0 ? [] : (node as MemoryFile)));
  }

  override openLink(link: Link, flags: number, followsSymlinks?: boolean, path?: string): File {
    const { node, fd } = super.openLink(link, flags, followsSymlinks, path);
    this.fds[fd] = new OpenFile(link, node, flags, fd);
    return this.fds[fd];
  }

  /** memfs would take an empty path for the root, and `file/` for the file. */
  override getResolvedLinkResult(path: string, call?: string): ReturnType<Superblock['getResolvedLinkResult']> {
    if (path === '') return { ok: false, err: createStatError('ENOENT', call) };
    const result = super.getResolvedLinkResult(path, call);
    const isMisnamed = result.ok && path.endsWith('/') && !isFolder(result.value);
    return isMisnamed ? { ok: false, err: createStatError('ENOTDIR', call, path) } : result;
  }

  override getResolvedLinkOrThrow(path: string, call?: string): Link {
    const result = this.getResolvedLinkResult(path, call);
    if (result.ok) return result.value;
    throw result.err.toError();
  }

  /** memfs would not follow a symlink to a folder here. */
  override getLinkParentAsDirOrThrow(path: string | string[], call?: string): Link {
    const steps = typeof path === 'string' ? filenameToSteps(path, '/') : path;
    return this.getResolvedLinkOrThrow(['', ...steps.slice(0, -1), ''].join('/'), call);
  }

  override fromJSON(json: DirectoryJSON, cwd?: string): void {
    super.fromJSON(withBuffers(json) as DirectoryJSON, cwd);
  }

  override fromNestedJSON(json: NestedDirectoryJSON, cwd?: string): void {
    super.fromNestedJSON(withBuffers(json) as NestedDirectoryJSON, cwd);
  }
}

/** memfs makes a folder of any bytes but a Buffer. */
function withBuffers(json: unknown): unknown {
  if (kindOf(json) !== 'Object') return asBuffer(json) ?? json;
  return Object.fromEntries(Object.entries(json as object).map(([name, value]) => [name, withBuffers(value)]));
}

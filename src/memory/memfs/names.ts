// Making, moving and removing names as POSIX does. memfs follows symlinks here, replaces full folders, and puts
// files where no path leads, each of which would drop members in silence.
import {
  createEisdirError,
  createError,
  FsEvent,
  filenameToSteps,
  type Link,
  type Superblock,
} from '@jsonjoy.com/fs-core';
import { codeOf } from '../../errors.js';

/** memfs declares its event types as a const enum, which can't be imported. */
export const EVENT = { create: 0, delete: 1, move: 4 } as const;

export const DIRECTORY = 0o040000;

/** Linux's. Each folder holds all the parts of its path, so unbounded depth would cost the heap its square. */
const PATH_MAX = 4096;

type Fail = (code: string) => Error;

/** A name in a folder, whether or not it is taken. */
interface Slot {
  folder: Link;
  name: string;
  link: Link | undefined;
  /** The path ended in a slash. */
  isForFolder: boolean;
}

export function childrenOf(link: Link): Link[] {
  const children: Link[] = [];
  link.children.forEach((child, name) => {
    if (child && name !== '.' && name !== '..') children.push(child);
  });
  return children;
}

/** These calls are fields of the instance, so a subclass can't override them. */
export function mendNames(core: Superblock): void {
  const stock = { ...core } as Pick<Superblock, 'link' | 'unlink' | 'rmdir'>;

  function slotAt(path: string, fail: Fail): Slot {
    const name = filenameToSteps(path, '/').at(-1);
    if (path === '') throw fail('ENOENT');
    if (name === undefined || /(^|\/)\.\.?\/*$/.test(path)) throw fail('EBUSY');
    try {
      const folder = core.getLinkParentAsDirOrThrow(path);
      return { folder, name, link: folder.children.get(name), isForFolder: path.endsWith('/') };
    } catch (error) {
      throw fail(codeOf(error) as string);
    }
  }

  function existing(path: string, fail: Fail): Link {
    const { link, isForFolder } = slotAt(path, fail);
    if (!link) throw fail('ENOENT');
    if (isForFolder && !isFolder(link)) throw fail('ENOTDIR');
    return link;
  }

  function remove(link: Link): void {
    for (const child of childrenOf(link)) remove(child);
    announce(core, EVENT.delete, link);
    drop(core, link);
  }

  const mended: Partial<Superblock> = {
    rename(from, to) {
      const fail: Fail = (code) => createError(code, 'rename', from, to);
      const [source, { folder, name, link: target, isForFolder }] = [existing(from, fail), slotAt(to, fail)];
      if (isForFolder && !isFolder(source)) throw fail('ENOTDIR');
      if (source.getNode() === target?.getNode()) return;
      if (isWithin(folder, source)) throw fail('EINVAL');
      if (target) {
        if (isFolder(source) !== isFolder(target)) throw fail(isFolder(source) ? 'ENOTDIR' : 'EISDIR');
        if (childrenOf(target).length > 0) throw fail('ENOTEMPTY');
        // Unlike an unlink, this tells no watcher that the target was gone for a moment.
        drop(core, target);
      }
      move(core, source, folder, name);
    },

    link(from, to) {
      const fail: Fail = (code) => createError(code, 'link', from, to);
      const [source, { folder, name, link, isForFolder }] = [existing(from, fail), slotAt(to, fail)];
      if (link || isForFolder) throw fail(link ? 'EEXIST' : 'ENOENT');
      if (isFolder(source)) throw fail('EPERM');
      stock.link(source.getPath(), `${folder.getPath()}/${name}`);
    },

    unlink(path) {
      existing(path, (code) => createError(code, 'unlink', path));
      stock.unlink(path);
    },

    rmdir(path, recursive) {
      const link = existing(path, (code) => createError(code, 'rmdir', path));
      if (recursive && isFolder(link)) remove(link);
      else stock.rmdir(path);
    },

    rm(path, force, recursive) {
      try {
        const link = existing(path, (code) => createError(code, 'lstat', path));
        if (isFolder(link) && !recursive) throw createEisdirError('rm', path);
        remove(link);
      } catch (error) {
        if (!force || codeOf(error) !== 'ENOENT') throw error;
      }
    },

    /** Returns the first folder that it made. */
    mkdirp(path, mode) {
      if (path.length >= PATH_MAX) throw createError('ENAMETOOLONG', 'mkdir', path);
      const steps = filenameToSteps(path, '/');
      let folder = core.root;
      let first: string | undefined;
      for (const [depth, name] of steps.entries()) {
        let link = folder.children.get(name);
        if (!link) {
          link = folder.createChild(name, core.createNode(DIRECTORY | mode));
          announce(core, EVENT.create, link);
          first ??= `/${steps.slice(0, depth + 1).join('/')}`;
        }
        folder = link.getNode().isSymlink() ? core.getResolvedLinkOrThrow(link.getPath(), 'mkdir') : link;
        if (!isFolder(folder)) throw createError(depth === steps.length - 1 ? 'EEXIST' : 'ENOTDIR', 'mkdir', path);
      }
      return first;
    },
  };
  Object.assign(core, mended);
}

function move(core: Superblock, link: Link, folder: Link, name: string): void {
  const oldSteps = link.steps;
  core.deleteLink(link);
  link.name = name;
  link.steps = [...folder.steps, name];
  folder.setChild(name, link);
  announce(core, EVENT.move, link, oldSteps);
}

function drop(core: Superblock, link: Link): void {
  const node = link.getNode();
  core.deleteLink(link);
  if (isFolder(link) || --node.nlink === 0) core.deleteNode(node);
}

function announce(core: Superblock, type: number, link: Link, oldSteps?: string[]): void {
  core.changes.emit(new FsEvent(type, link.steps, link.getNode(), link, oldSteps));
}

export function isFolder(link: Link): boolean {
  return link.getNode().isDirectory();
}

function isWithin(link: Link | undefined, folder: Link): boolean {
  return link !== undefined && (link === folder || isWithin(link.parent, folder));
}

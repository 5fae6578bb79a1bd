// Where our own files are. This module is compiled into dist/mount and bundled into dist/bin, which lie side by side.
import { createRequire } from 'node:module';
import { ArchiveError } from '../src/errors.js';
import { findProgram } from './system/programs.js';

function ownFiles(): NodeJS.Require {
  return createRequire(import.meta.url);
}

/** In another program's bundle, our relative paths lead nowhere, or to that program's files. */
export function programPath(name: 'daemon'): string {
  try {
    if (ownFiles()('../../package.json').name === 'mount-ar') return ownFiles().resolve(`../bin/${name}.cjs`);
  } catch {}
  const reason = "mounting needs mount-ar's own files, which a bundle lacks; mark mount-ar as external, and install it";
  throw new ArchiveError('ERR_MOUNT', reason);
}

export function isNode(): boolean {
  return !process.versions.bun && !process.versions.deno;
}

/** The server always runs on Node, since its drivers lean on libuv. */
export function nodePath(): string {
  const node = isNode() ? process.execPath : findProgram(process.platform === 'win32' ? 'node.exe' : 'node');
  if (!node) throw new ArchiveError('ERR_MOUNT', 'a mount is served by Node, and there is no `node` on the PATH');
  return node;
}

/** Electron's executable is Node only when it is told so. */
export function serverEnvironment(): NodeJS.ProcessEnv {
  return process.versions.electron ? { ...process.env, ELECTRON_RUN_AS_NODE: '1' } : process.env;
}

export function readVersion(): string {
  return ownFiles()('../../package.json').version;
}

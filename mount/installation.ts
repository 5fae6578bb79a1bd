// Where our own files are. This module is compiled into dist/mount and bundled into dist/bin, which lie side by side.
import { createRequire } from 'node:module';

const ownFiles = createRequire(import.meta.url);

export function daemonPath(): string {
  return ownFiles.resolve('../bin/daemon.cjs');
}

export function readVersion(): string {
  return ownFiles('../../package.json').version;
}

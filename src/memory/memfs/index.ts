// A memfs that stores what Node's fs would. It knows nothing of archives. This folder holds everything that we
// override in memfs, and reaches into classes that memfs does not promise to keep, so package.json pins the version.
import type * as NodeFs from 'node:fs';
import { createFsFromVolume, Volume } from 'memfs';
import { mendArguments, promisifyAsNode } from './arguments.js';
import { Core } from './core.js';
import type { FitId } from './file-node.js';
import { mendReadFile } from './open-file.js';
import { mendOpendir } from './open-folder.js';
import { mendPromises } from './promises.js';
import { mendRelativePaths } from './relative-paths.js';
import { streamsOf } from './streams.js';

export { Core } from './core.js';
export { MemoryFile } from './file-node.js';
export { childrenOf, isFolder } from './names.js';

export interface Memfs {
  readonly fs: typeof NodeFs;
  readonly vol: Volume;
  readonly core: Core;
}

export function createMemfs(fitId: FitId = (id) => id): Memfs {
  const core = new Core(fitId);
  const vol = new Volume(core);
  // memfs implements Node's interface, but describes it with types of its own that Node's users reject.
  const calls = vol as unknown as typeof NodeFs;
  mendRelativePaths(vol);
  mendArguments(calls);
  mendReadFile(vol, core);
  mendOpendir(vol);
  mendPromises(calls);
  const streams = streamsOf(calls);
  Object.assign(vol, streams);
  const fs = createFsFromVolume(vol) as unknown as typeof NodeFs;
  // memfs has getters here, which fail on the copy that graceful-fs makes.
  Object.defineProperties(fs, Object.getOwnPropertyDescriptors(streams));
  promisifyAsNode(fs);
  return { fs, vol, core };
}

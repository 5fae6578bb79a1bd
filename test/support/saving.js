// For tests of what reaches the archive, and when.
import { join } from 'node:path';
import { openArchive } from 'mount-ar';
import { testFuseDrivers, testWith } from './needs.js';
import { ROOT, Workspace } from './workspace.js';

export const rescueFileIn = (text) => / in (\/\S+\.rescue-[\d-]+)/.exec(text)[1];
export const contentsOf = (path) => openArchive(path, { onWarning() {} }).vol.toJSON();
export const stored = (ws, name) => contentsOf(ws.path('lib.a'))[`/${name}`];

/** gnu.a on a disk with no room left. Removing `disk/filler` makes some. */
export function onFullDisk(t, driver, ...flags) {
  const ws = new Workspace(t, { driver }).library();
  ws.sh(
    'mkdir disk; mount -t tmpfs -o size=256k tmpfs disk; mv lib.a disk; ln -s disk/lib.a .; cat /dev/zero > disk/filler || true; echo new > new',
  );
  return [ws, ws.mount(flags).pid];
}

/** Servers that start from now on run with one of the C files of this folder preloaded. */
export function preload(ws, name) {
  ws.sh('gcc -shared -fPIC -o ".bin/$2.so" "$1"', join(ROOT, `test/support/${name}.c`), name);
  ws.env.LD_PRELOAD = ws.path(`.bin/${name}.so`);
}

/** Declares a test for each way in which the kernel learns of changes. Its body gets a workspace. */
export function testEachKernel(title, needs, body) {
  testFuseDrivers(title, needs, (t, driver) => body(t, new Workspace(t, { driver })));
  testWith(
    'kernel',
    'gcc',
    ...needs,
  )(`${title} [kernel, with no epochs]`, (t) => {
    const ws = new Workspace(t, { driver: 'kernel' });
    preload(ws, 'old-kernel');
    return body(t, ws);
  });
}

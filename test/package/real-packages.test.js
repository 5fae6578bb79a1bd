// Each package in the folder that MOUNT_AR_DEBS names, against `dpkg-deb -R`.
import fs from 'node:fs';
import { join, resolve } from 'node:path';
import { testOnRequest } from '../support/needs.js';
import { Workspace } from '../support/workspace.js';
import { editCommand, FRONT_ENDS } from './support.js';

const folder = process.env.MOUNT_AR_DEBS;
const names = folder ? fs.readdirSync(folder).filter((name) => /\.u?deb$/.test(name)) : ['a real package'];

/** Prints the tree. A folder shows no setuid bit, and its root is private. */
const describe = (frontEnd) => `
  const { createHash } = await import('node:crypto');
  const firstNames = new Map();
  const visit = (path) => {
    const stats = fs.lstatSync(path);
    const { mode, ino, uid, gid, mtimeMs } = stats;
    const content = stats.isFile() ? createHash('md5').update(fs.readFileSync(path)).digest('hex') : '';
    if (!firstNames.has(ino)) firstNames.set(ino, path);
    const target = stats.isSymbolicLink() ? fs.readlinkSync(path) : firstNames.get(ino);
    const shown = ${frontEnd === 'memory' ? '[mode, uid, gid]' : '[mode & ~0o7000]'};
    if (path !== '.') console.log(path, ...shown, stats.isDirectory() ? '' : mtimeMs, content, target);
    if (stats.isDirectory()) for (const name of fs.readdirSync(path).sort()) visit(path + '/' + name);
  };
  visit('.')`;

for (const name of names) {
  testOnRequest(
    'MOUNT_AR_DEBS',
    'dpkg-deb',
    'root',
  )(`${name} shows as dpkg-deb unpacks it, and is left untouched`, (t) => {
    const ws = new Workspace(t, { seconds: 600 });
    ws.sh('cp "$1" app.deb; dpkg-deb -R app.deb raw', resolve(join(folder, name)));
    const stamp = () => ws.sh('stat -c "%i %z" app.deb; md5sum app.deb');
    const before = stamp();
    for (const frontEnd of FRONT_ENDS) {
      ws.write('raw.mjs', `import fs from 'node:fs'; ${describe(frontEnd)}`);
      ws.sh('(cd raw; node ../raw.mjs) > expected');
      t.is(ws.sh('"$@" 2>&1 | diff expected - | head || true', ...editCommand(ws, frontEnd, describe(frontEnd))), '');
      t.true(ws.read('expected', 'utf8').includes('./DEBIAN/control '));
      t.is(stamp(), before);
    }
  });
}

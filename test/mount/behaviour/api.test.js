import fs from 'node:fs';
import { ArchiveError } from 'mount-ar';
import { mount } from 'mount-ar/mount';
import { can, testEachDriver } from '../../support/needs.js';
import { errorCodeOf, eventually, ROOT, Workspace } from '../../support/workspace.js';

function workspace(t, driver) {
  const ws = new Workspace(t, { driver }).library();
  process.env.XDG_STATE_HOME = ws.env.XDG_STATE_HOME;
  return ws;
}

testEachDriver('mount() serves a folder that this process can use', ['ar'], async (t, driver) => {
  const ws = workspace(t, driver);
  const mounted = await mount(ws.path('new.a'), ws.path('mnt'), { driver, create: 'BSD', async: true });
  t.like(mounted, { mountpoint: ws.path('mnt'), driver, readOnly: false });
  const fd = fs.openSync(ws.path('mnt/a b'), 'w');
  if (can(driver, 'a real mount')) await t.throwsAsync(mounted.unmount(), { instanceOf: ArchiveError, code: 'EBUSY' });
  fs.closeSync(fd);
  await mounted.unmount();
  t.regex(ws.read('new.a', 'utf8'), /#1\/3 .*\na b/);

  const readOnly = await mount(ws.path('lib.a'), ws.path('mnt'), { driver, readOnly: true });
  await mounted.unmount();
  t.true(fs.existsSync(ws.path('mnt/notes.txt')), 'a second unmount leaves the next mount alone');
  if (can(driver, 'refusal at the call'))
    t.is(
      errorCodeOf(() => fs.unlinkSync(ws.path('mnt/notes.txt'))),
      'EROFS',
    );
  await readOnly.unmount();
});

testEachDriver("mount() rejects with the server's own error", [], async (t, driver) => {
  const ws = workspace(t, driver);
  for (const options of [{ readonly: true }, { driver: 'x' }, { uid: 'root' }]) {
    await t.throwsAsync(mount(ws.path('lib.a'), ws.path('mnt'), options), { instanceOf: TypeError });
  }
  ws.write('bad.a', 'junk');
  const error = await t.throwsAsync(mount(ws.path('bad.a'), ws.path('mnt'), { driver }), { instanceOf: ArchiveError });
  t.like(error, { code: 'ERR_NOT_ARCHIVE', path: ws.path('bad.a'), offset: 0 });
});

testEachDriver('a mount is saved and removed when its process ends', ['ar'], async (t, driver) => {
  const ws = workspace(t, driver);
  const script = `require(process.argv[1] + '/dist/mount/index.js').mount('lib.a', 'mnt', { async: true, driver: process.env.DRIVER })
    .then(() => fs.writeFileSync('mnt/new', 'x'))`;
  ws.sh('node -e "$1" "$2"', script, ROOT);
  await eventually(() => !fs.existsSync(ws.path('mnt')));
  t.true(ws.names().includes('new'));
});

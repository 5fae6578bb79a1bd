// mount() outside a plain Node program. It works, or is refused and leaves no mount.
import fs from 'node:fs';
import { build } from 'esbuild';
import { testEachDriver, testOnRequest, testWith } from '../support/needs.js';
import { eventually, ROOT, Workspace } from '../support/workspace.js';

const PROGRAM = `import fs from 'node:fs';
  import { mount } from 'mount-ar/mount';
  async function main([driver, ending]) {
    const mounted = await mount('lib.a', 'mnt', { driver, async: true });
    fs.writeFileSync('mnt/' + driver + '-' + ending, 'x');
    if (ending === 'unmount') await mounted.unmount();
    return mounted.driver;
  }
  main(process.argv.slice(2)).then(console.log, (error) => console.log(error.code, error.message));`;

function project(t, driver) {
  const ws = new Workspace(t, { driver, seconds: 600 }).library();
  ws.write('package.json', '{}');
  ws.write('main.mjs', PROGRAM);
  return ws;
}

const link = (ws) => ws.sh('mkdir -p node_modules; ln -s "$1" node_modules/mount-ar', ROOT);

const RUNTIMES = {
  Bun: ['@oven/bun-linux-x64', 'bin/bun'],
  Deno: ['@deno/linux-x64-glibc', 'deno run -A'],
};

for (const [runtime, [name, command]] of Object.entries(RUNTIMES)) {
  testOnRequest(
    'MOUNT_AR_INSTALL',
    'kernel',
    'npm',
    'ar',
  )(`mount() works under ${runtime}`, async (t) => {
    const ws = project(t);
    Object.assign(ws.env, {
      NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS ?? '',
      DENO_DIR: ws.path('.tmp'),
      DENO_NO_UPDATE_CHECK: '1',
      DO_NOT_TRACK: '1',
    });
    ws.sh('npm install --ignore-scripts --no-audit --no-fund "$1"', name);
    link(ws);
    for (const driver of ['kernel', 'folder']) {
      for (const ending of ['unmount', 'exit']) {
        t.is(ws.sh(`node_modules/${name}/${command} main.mjs ${driver} ${ending}`), driver);
        await eventually(() => !fs.existsSync(ws.path('mnt')) && ws.names().includes(`${driver}-${ending}`));
      }
    }
    ws.sh('mkdir .empty');
    if (!['/usr/bin/node', '/bin/node'].some(fs.existsSync)) {
      t.regex(
        ws.sh(`PATH=$PWD/.empty node_modules/${name}/${command} main.mjs kernel unmount`),
        /^ERR_MOUNT .*no `node`/,
      );
    }
  });
}

testWith()('a bundle that holds mount-ar is refused with the cure, and one that leaves it out works', async (t) => {
  const ws = project(t);
  link(ws);
  for (const [format, outfile] of [
    ['cjs', 'out/app.cjs'],
    ['esm', 'out/app.mjs'],
  ]) {
    const options = {
      absWorkingDir: ws.dir,
      entryPoints: ['main.mjs'],
      bundle: true,
      platform: 'node',
      format,
      outfile,
      logLevel: 'silent',
    };
    await build(options);
    t.regex(ws.sh('node "$1" folder unmount', outfile), /^ERR_MOUNT .*mark mount-ar as external/);
    t.false(fs.existsSync(ws.path('mnt')));
    await build({ ...options, external: ['mount-ar'] });
    t.is(ws.sh('node "$1" folder unmount', outfile), 'folder');
  }
});

testEachDriver('using and await using unmount at the end of their block', ['ar'], async (t, driver) => {
  const ws = project(t, driver);
  link(ws);
  const contents = `import fs from 'node:fs';
    import { mount } from 'mount-ar/mount';
    const options = { driver: process.env.DRIVER, async: true, onWarning: console.log };
    { await using mounted = await mount('lib.a', 'mnt', options); fs.writeFileSync('mnt/one', ''); }
    console.log(fs.existsSync('mnt'));
    { using mounted = await mount('lib.a', 'mnt', options); fs.writeFileSync('mnt/two', ''); fs.mkdirSync('mnt/d'); }
    console.log(fs.existsSync('mnt'));
    { using mounted = await mount('lib.a', 'mnt', options); await mounted.unmount(); }`;
  await build({ stdin: { contents }, target: 'node20', outfile: ws.path('using.mjs') });
  t.deepEqual(ws.lines('node using.mjs'), [
    'false',
    "lib.a: an archive holds no empty folders, so 1 will not come back: 'd'",
    'false',
  ]);
  t.deepEqual(ws.names().slice(3), ['one', 'two']);
});

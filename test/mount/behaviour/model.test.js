// Random operations on a mount, on the memfs front end and on a plain folder. All three must agree.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createArchive, openArchive } from 'mount-ar';
import { askServerAt } from '../../../dist/mount/server/mountpoint.js';
import { seeded } from '../../support/bytes.js';
import { testEachDriver, testFuseDrivers } from '../../support/needs.js';
import { CLI, errorCodeOf, readFixture, Workspace } from '../../support/workspace.js';

const PATHS = ['a.o', 'b', 'a_name_that_is_long.o', 'é x', 'd', 'd/a.o', 'd/e', 'd/e/f', 'g', 'g/b'];
const OBJECTS = ['elf64-little', 'wasm', 'mach-o64'].map((name) => readFixture(`objects/${name}.o`));

/** Where memfs differs from Node on Linux: the call fails in both, with another code. */
const MEMFS_CODES = { unlink: { EISDIR: 'EPERM' }, rename: { ENOTEMPTY: 'EISDIR', ENOTDIR: 'ENOENT' } };

function randomOperation(random) {
  const [path, other] = [random.pick(PATHS), random.pick(PATHS)];
  const data = random.next(4) === 0 ? random.pick(OBJECTS) : random.bytes(random.pick([0, 1, 7, 5000]));
  const [position, mode] = [random.next(6000), random.pick([0o700, 0o744, 0o755])];
  const edit = (someFs, root, change) => {
    const fd = someFs.openSync(`${root}/${path}`, 'r+');
    change(fd);
    someFs.closeSync(fd);
  };
  const operations = {
    write: (someFs, root) => someFs.writeFileSync(`${root}/${path}`, data, { mode: 0o600 }),
    append: (someFs, root) => someFs.appendFileSync(`${root}/${path}`, data, { mode: 0o600 }),
    overwrite: (someFs, root) => edit(someFs, root, (fd) => someFs.writeSync(fd, data, 0, data.length, position)),
    truncate: (someFs, root) => edit(someFs, root, (fd) => someFs.ftruncateSync(fd, position)),
    rename: (someFs, root) => someFs.renameSync(`${root}/${path}`, `${root}/${other}`),
    unlink: (someFs, root) => someFs.unlinkSync(`${root}/${path}`),
    mkdir: (someFs, root) => someFs.mkdirSync(`${root}/${path}`),
    rmdir: (someFs, root) => someFs.rmdirSync(`${root}/${path}`),
    chmod: (someFs, root) => someFs.chmodSync(`${root}/${path}`, mode),
  };
  const name = random.pick([...Object.keys(operations), 'write', 'mkdir', 'rename']);
  return { name, run: operations[name], title: `${name} ${path} ${other}` };
}

function snapshot(someFs, root) {
  return someFs
    .readdirSync(`${root}/`, { recursive: true })
    .sort()
    .map((path) => {
      const stats = someFs.statSync(`${root}/${path}`);
      return stats.isFile() ? `${path} ${stats.mode} ${someFs.readFileSync(`${root}/${path}`, 'base64')}` : path;
    });
}

/** Returns the folder that shows lib.a, and the function that ends that. */
async function mount(ws, mode) {
  if (mode !== 'command') {
    ws.mount(['-o', ws.driver === 'folder' ? 'rw' : mode]);
    return [ws.path('mnt'), () => ws.unmount()];
  }
  const words = [CLI, '--driver', ws.driver, 'lib.a', '--', 'sh', '-c', 'pwd; cat'];
  const child = spawn(process.execPath, words, { cwd: ws.dir, env: ws.env, stdio: ['pipe', 'pipe', 'ignore'] });
  const [folder] = await once(child.stdout, 'data');
  const end = () => {
    child.stdin.end();
    return once(child, 'exit');
  };
  return [String(folder).trim(), end];
}

for (const [seed, format, mode] of [
  [1, 'gnu', 'sync'],
  [2, 'bsd', 'async'],
  [3, 'coff', 'sync'],
  [4, 'aix-big', 'async'],
  [5, 'gnu', 'command'],
]) {
  // A command's plain folder can't be saved between the steps.
  const declare = mode === 'command' ? testFuseDrivers : testEachDriver;
  declare(`a ${format} mount (${mode}), memfs and a plain folder agree`, [], async (t, driver) => {
    const ws = new Workspace(t, { driver });
    const random = seeded(seed + Number(process.env.MOUNT_AR_FUZZ_SEED ?? 0));
    const quiet = { onWarning() {} };
    const plain = ws.path('plain');
    // A member that is never touched, so that the archive always shows its dialect.
    let lib = createArchive({ format, files: { keep: '' }, ...quiet });
    ws.write('lib.a', lib.toBuffer());
    ws.sh('mkdir plain; install -m 644 /dev/null plain/keep');
    for (let session = 0; session < 4; session++) {
      const [mnt, unmount] = await mount(ws, mode);
      for (let step = 0; step < 120; step++) {
        const { name, run, title } = randomOperation(random);
        const expected = errorCodeOf(() => run(fs, plain));
        t.is(
          errorCodeOf(() => run(fs, mnt)),
          expected,
          title,
        );
        // A plain folder shows the order of the steps only if it is saved between them.
        if (driver === 'folder' && expected === undefined) await askServerAt(mnt, 'save');
        const inMemory = errorCodeOf(() => run(lib.fs, ''));
        t.is(
          inMemory,
          inMemory !== undefined && inMemory === MEMFS_CODES[name]?.[expected] ? inMemory : expected,
          title,
        );
      }
      t.deepEqual(snapshot(fs, mnt), snapshot(fs, plain));
      t.deepEqual(snapshot(lib.fs, ''), snapshot(fs, plain));
      await unmount();

      lib = openArchive(lib.toBuffer(), quiet);
      const stored = openArchive(ws.path('lib.a'));
      const outline = (each) => [each.format, each.members().map(({ name }) => name), each.symbols()];
      t.deepEqual(outline(stored), outline(lib));
      ws.sh('find plain -mindepth 1 -type d -empty -delete');
      t.deepEqual(snapshot(stored.fs, ''), snapshot(fs, plain));
    }
  });
}

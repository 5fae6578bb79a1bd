// One suite for any folder. It runs on a plain one too, which proves the suite.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { openArchive } from 'mount-ar';
import { testEachDriver, testWith } from '../../support/needs.js';
import { errorCodeOf, ROOT, Workspace } from '../../support/workspace.js';

const { O_CREAT, O_DIRECTORY, O_EXCL, O_RDONLY, O_TRUNC, O_WRONLY } = fs.constants;
const read = (path) => fs.readFileSync(path, 'latin1');
const readAt = (fd, length, position) => {
  const bytes = Buffer.alloc(length);
  return bytes.toString('latin1', 0, fs.readSync(fd, bytes, 0, length, position));
};
const syscall = (ws, ...args) =>
  ws.sh('[ -e syscall ] || gcc -o syscall "$1"; shift; ./syscall "$@"', join(ROOT, 'test/support/syscall.c'), ...args);

/** `at(name)` is a path in the folder under test. */
const SUITE = {
  'sparse writes and truncation read back as zeros'(t, at) {
    const fd = fs.openSync(at('f'), 'w+');
    fs.writeSync(fd, 'end', 100_000);
    fs.writeSync(fd, 'start', 0);
    t.is(read(at('f')), `start${'\0'.repeat(99_995)}end`);
    fs.ftruncateSync(fd, 2);
    fs.ftruncateSync(fd, 4);
    fs.closeSync(fd);
    t.is(read(at('f')), 'st\0\0');
    fs.truncateSync(at('f'), 1);
    t.is(read(at('f')), 's');
  },

  'a file larger than the memory for pending writes can be edited in the middle'(t, at) {
    const expected = Buffer.alloc(12 * 2 ** 20, 'a pattern of 23 bytes. ');
    fs.writeFileSync(at('f'), expected);
    const fd = fs.openSync(at('f'), 'r+');
    for (const position of [5, 3, 9 * 2 ** 20, expected.length - 6]) {
      fs.writeSync(fd, 'edited', position);
      expected.write('edited', position);
    }
    fs.closeSync(fd);
    t.true(fs.readFileSync(at('f')).equals(expected));
  },

  'appends from two descriptors all land at the end'(t, at) {
    const fds = [fs.openSync(at('f'), 'a'), fs.openSync(at('f'), 'a')];
    for (const [i, text] of ['1', '22', '3', '44'].entries()) fs.writeSync(fds[i % 2], text);
    for (const fd of fds) fs.closeSync(fd);
    t.is(read(at('f')), '122344');
  },

  'O_EXCL refuses a file, and O_TRUNC empties it'(t, at) {
    fs.writeFileSync(at('f'), 'old');
    t.is(
      errorCodeOf(() => fs.openSync(at('f'), O_CREAT | O_EXCL | O_WRONLY)),
      'EEXIST',
    );
    fs.closeSync(fs.openSync(at('f'), O_TRUNC | O_WRONLY));
    t.is(fs.statSync(at('f')).size, 0);
  },

  'writes through a shared mapping arrive'(t, at, ws) {
    fs.writeFileSync(at('f'), 'x'.repeat(9000));
    t.is(syscall(ws, 'mapwrite', at('f'), '4094', 'mapped'), 'ok');
    t.is(read(at('f')), `${'x'.repeat(4094)}mapped${'x'.repeat(4900)}`);
  },

  'an unlinked file stays usable while it is open'(t, at) {
    fs.writeFileSync(at('f'), 'old');
    const fd = fs.openSync(at('f'), 'r+');
    fs.unlinkSync(at('f'));
    t.deepEqual(fs.readdirSync(at('.')), []);
    fs.writeFileSync(at('f'), 'new file');
    fs.writeSync(fd, 'er', 3);
    t.is(readAt(fd, 9, 0), 'older');
    t.is(fs.fstatSync(fd).size, 5);
    fs.closeSync(fd);
    t.is(read(at('f')), 'new file');
  },

  'an open file follows its rename, and outlives being replaced'(t, at) {
    fs.writeFileSync(at('b'), 'replaced');
    const [writer, reader] = [fs.openSync(at('a'), 'w'), fs.openSync(at('b'), 'r')];
    const { ino } = fs.fstatSync(writer);
    fs.writeSync(writer, 'one ');
    fs.renameSync(at('a'), at('b'));
    fs.writeSync(writer, 'two');
    fs.closeSync(writer);
    t.deepEqual([read(at('b')), readAt(reader, 20, 0), fs.statSync(at('b')).ino], ['one two', 'replaced', ino]);
    fs.closeSync(reader);
  },

  "two writers see each other's bytes"(t, at) {
    const [a, b] = [fs.openSync(at('f'), 'w+'), fs.openSync(at('f'), 'r+')];
    fs.writeSync(a, 'aaaa', 0);
    fs.writeSync(b, 'bb', 1);
    t.is(readAt(a, 9, 0), 'abba');
    fs.closeSync(a);
    fs.writeSync(b, 'c', 4);
    fs.closeSync(b);
    t.is(read(at('f')), 'abbac');
  },

  'a listing shows each lasting entry once while others come and go'(t, at) {
    // Long names, so that one request cannot hold them all.
    const names = Array.from({ length: 150 }, (_, i) => String(i).padStart(250, 'n'));
    for (const name of names) fs.mkdirSync(at(name));
    const folder = fs.opendirSync(at('.'), { bufferSize: 1 });
    const seen = [];
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) {
      if (entry.name.startsWith('added')) continue;
      seen.push(entry.name);
      fs.rmdirSync(at(entry.name));
      fs.mkdirSync(at(`added${seen.length}`));
    }
    folder.closeSync();
    t.deepEqual(seen.sort(), names.sort());
  },

  'a folder moves with all that it holds'(t, at) {
    fs.mkdirSync(at('a/b'), { recursive: true });
    fs.mkdirSync(at('empty'));
    fs.writeFileSync(at('a/b/f'), 'x');
    fs.renameSync(at('a'), at('empty'));
    t.deepEqual(fs.readdirSync(at('.'), { recursive: true }), ['empty', 'empty/b', 'empty/b/f']);
    t.is(read(at('empty/b/f')), 'x');
  },

  'writing sets mtime, and chmod and rename leave it'(t, at) {
    fs.writeFileSync(at('f'), 'x');
    fs.utimesSync(at('f'), 5, 1000);
    fs.chmodSync(at('f'), 0o640);
    fs.renameSync(at('f'), at('g'));
    t.like(fs.statSync(at('g')), { mtimeMs: 1_000_000, mode: 0o100640, nlink: 1 });
    t.is(
      errorCodeOf(() => fs.accessSync(at('g'), fs.constants.X_OK)),
      'EACCES',
    );
    fs.appendFileSync(at('g'), 'y');
    t.true(Math.abs(fs.statSync(at('g')).mtimeMs - Date.now()) < 60_000);
  },

  'atime can be set, and stays when mtime changes'(t, at) {
    fs.writeFileSync(at('f'), 'x');
    fs.utimesSync(at('f'), 1000, 2000);
    fs.appendFileSync(at('f'), 'y');
    t.is(fs.statSync(at('f')).atimeMs, 1_000_000);
  },

  'an unlink sets the ctime of a file that is still open'(t, at, ws) {
    fs.writeFileSync(at('f'), 'x');
    const fd = fs.openSync(at('f'), 'r');
    const { ctimeMs } = fs.fstatSync(fd);
    ws.sh('sleep 0.02; rm "$1"', at('f'));
    t.true(fs.fstatSync(fd).ctimeMs > ctimeMs);
    fs.closeSync(fd);
  },

  'a setgid folder passes on its group, and its bit to folders'(t, at, ws) {
    const group = process.getuid() === 0 ? 100 : process.getgroups().at(-1);
    const script =
      'cd "$1"; umask 022; mkdir d; chgrp $2 d; chmod 2775 d; echo x > d/f; mkdir d/e; stat -c %g:%a d/f d/e';
    t.deepEqual(ws.lines(script, at('.'), String(group)), [`${group}:644`, `${group}:2755`]);
  },

  'each mistake gets its errno'(t, at) {
    fs.mkdirSync(at('full/inner'), { recursive: true });
    fs.writeFileSync(at('f'), '');
    const mistakes = [
      ['ENOENT', 'readFileSync', at('none')],
      ['ENOENT', 'writeFileSync', at('none/f'), ''],
      ['ENOENT', 'unlinkSync', at('none')],
      ['ENOENT', 'renameSync', at('none'), at('g')],
      ['EEXIST', 'mkdirSync', at('f')],
      ['ENOTDIR', 'statSync', at('f/g')],
      ['ENOTDIR', 'rmdirSync', at('f')],
      ['ENOTDIR', 'openSync', at('f'), O_RDONLY | O_DIRECTORY],
      ['ENOTDIR', 'renameSync', at('full'), at('f')],
      ['EISDIR', 'writeFileSync', at('full'), ''],
      ['EISDIR', 'unlinkSync', at('full')],
      ['EISDIR', 'renameSync', at('f'), at('full')],
      ['ENOTEMPTY', 'rmdirSync', at('full')],
      ['EINVAL', 'renameSync', at('full'), at('full/inner/x')],
      ['EINVAL', 'readlinkSync', at('f')],
      ['ENAMETOOLONG', 'writeFileSync', at('n'.repeat(256)), ''],
    ];
    for (const [code, method, ...args] of mistakes)
      t.is(
        errorCodeOf(() => fs[method](...args)),
        code,
        `${method} ${args}`,
      );
  },

  'rename flags are honoured or refused'(t, at, ws) {
    const [NOREPLACE, EXCHANGE] = ['1', '2'];
    for (const name of ['a', 'b']) fs.writeFileSync(at(name), name);
    t.is(syscall(ws, 'rename', at('a'), at('b'), NOREPLACE), 'EEXIST');
    const exchanged = syscall(ws, 'rename', at('a'), at('b'), EXCHANGE);
    t.is(`${exchanged} ${read(at('a'))}${read(at('b'))}`, exchanged === 'ok' ? 'ok ba' : 'EINVAL ab');
    // libfuse 2 knows no flags.
    t.is(syscall(ws, 'rename', at('a'), at('c'), NOREPLACE), ws.driver === 'fuse-native' ? 'EINVAL' : 'ok');
  },
};

function contentsOf(someFs, root) {
  const files = someFs
    .readdirSync(root, { recursive: true })
    .filter((name) => someFs.statSync(join(root, name)).isFile());
  return Object.fromEntries(files.sort().map((name) => [name, someFs.readFileSync(join(root, name), 'latin1')]));
}

for (const [title, check] of Object.entries(SUITE)) {
  testWith('gcc')(`${title} [plain folder]`, (t) => {
    const ws = new Workspace(t);
    fs.mkdirSync(ws.path('plain'));
    check(t, (name) => ws.path(`plain/${name}`), ws);
  });

  testEachDriver(title, ['gcc'], (t, driver) => {
    const ws = new Workspace(t, { driver });
    ws.mount(['--create']);
    check(t, (name) => ws.path(`mnt/${name}`), ws);
    const shown = JSON.stringify(contentsOf(fs, ws.path('mnt')));
    ws.unmount();
    t.true(
      JSON.stringify(contentsOf(openArchive(ws.path('lib.a')).fs, '/')) === shown,
      'the archive holds what the mount showed',
    );
  });
}

for (const options of ['sync', 'async']) {
  testEachDriver(
    `eight processes writing at once lose nothing (-o ${options})`,
    ['ar', ...(options === 'sync' ? ['write-through'] : [])],
    async (t, driver) => {
      const ws = new Workspace(t, { driver });
      ws.mount(['--create', '-o', options]);
      const writer = 'for i in $(seq 10); do seq $0 $((i * 900)) > $0.tmp; mv $0.tmp $0-$i; echo $0-$i >> shared; done';
      const writers = [1, 2, 3, 4, 5, 6, 7, 8];
      await Promise.all(
        writers.map((n) => promisify(execFile)('bash', ['-ec', writer, String(n)], { cwd: ws.path('mnt') })),
      );
      ws.unmount();
      const expected = writers.flatMap((n) => Array.from({ length: 10 }, (_, i) => `${n}-${i + 1}`)).sort();
      t.deepEqual(ws.names().sort(), [...expected, 'shared']);
      t.deepEqual(ws.lines('ar p lib.a shared').sort(), expected);
      t.is(
        ws.sh(
          'for n in $(seq 8); do for i in $(seq 10); do ar p lib.a $n-$i | cmp - <(seq $n $((i * 900))); done; done',
        ),
        '',
      );
    },
  );
}

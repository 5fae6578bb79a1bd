// The same random calls on an archive's fs and on Node's must give the same answers and leave the same files.
import { once } from 'node:events';
import nodeFs from 'node:fs';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import vm from 'node:vm';
import test from 'ava';
import { createArchive, openArchive } from 'mount-ar';
import { seeded } from '../support/bytes.js';
import { Workspace } from '../support/workspace.js';

const SEEDS = Number(process.env.MOUNT_AR_FS_SEEDS ?? 24);
const STEPS = 150;
const FILES = { a: 'first', b: 'the second', 'd/a': 'inside', 'd/e/b': 'deep' };
const PATHS = ['a', 'a', 'b', 'c', 'd', 'e', 'l', 'd/a', 'd/c', 'd/e', 'd/e/b', 'l/a', 'l/e', 'e/a', 'a/', 'd/', 'c/'];
const FLAGS = ['r', 'r+', 'w', 'w+', 'wx', 'a', 'a+', 'ax'];
const ENCODINGS = [undefined, undefined, 'utf8', 'hex', 'base64', 'latin1', 'utf16le'];

const padded = (bytes) => Uint8Array.of(1, 2, ...bytes, 3, 4).buffer;
const VIEWS = [
  (bytes) => Buffer.from(bytes),
  (bytes) => new Uint8Array(padded(bytes), 2, bytes.length),
  (bytes) => new Uint16Array(padded(bytes), 2, bytes.length / 2),
  (bytes) => new DataView(padded(bytes), 2, bytes.length),
  (bytes) => vm.runInNewContext('Uint8Array.from(bytes)', { bytes }),
];
const TEXTS = [(bytes) => bytes.toString('hex'), (bytes) => `abé€${bytes.length}`];
const CHUNKED = [
  (chunks) => chunks,
  (chunks) => chunks.values(),
  (chunks) => Readable.from(chunks),
  (chunks) => Readable.toWeb(Readable.from(chunks)),
  async function* (chunks) {
    yield* chunks;
  },
];
const NOT_DATA = [() => 7, () => undefined, () => ({}), (bytes) => padded(bytes), (bytes) => new Blob([bytes])];

const FORMS = [
  (fs, name, ...args) => fs[`${name}Sync`](...args),
  (fs, name, ...args) => promisify(fs[name])(...args),
  (fs, name, ...args) => fs.promises[name](...args),
];
const nothing = () => undefined;

/** One side of the comparison. Both sides draw the same random numbers, and so make the same calls. */
class Side {
  constructor(fs, root, seed) {
    Object.assign(this, { fs, root }, seeded(seed));
    this.handles = [];
  }

  path = () => `${this.root}${this.pick(PATHS)}`;
  made = (kinds) => this.pick(kinds)(this.bytes(2 * this.next(6)));
  view = () => this.made(VIEWS);
  data = () => this.made([...VIEWS, ...TEXTS]);
  anyData = () => this.pick([this.data, this.data, this.chunks, () => this.made(NOT_DATA)])();
  chunks = () => this.pick(CHUNKED)([this.data(), this.data()]);
  position = () => this.pick([null, null, 0, 3, 20]);
  options = (flags) => this.pick([this.pick(ENCODINGS), { encoding: this.pick(ENCODINGS), ...flags }]);

  async call(name, ...args) {
    const form = this.pick(name in this.fs.promises ? FORMS : FORMS.slice(0, 2));
    this.story = `${name} (form ${FORMS.indexOf(form)}) ${args.map((arg) => JSON.stringify(arg))}`;
    return form(this.fs, name, ...args);
  }

  async handle() {
    if (this.handles.length === 0 || this.next(4) === 0) await this.open();
    return this.pick(this.handles);
  }

  async open() {
    this.handles.push(await this.fs.promises.open(this.path(), this.pick(FLAGS)));
    return this.handles.at(-1);
  }

  /** Every name, with its kind, mode, links and content. */
  tree(folder = this.root) {
    return this.fs.readdirSync(folder || '.').flatMap((name) => {
      const path = folder + name;
      const stats = this.fs.lstatSync(path);
      const line = `${path.slice(this.root.length)} ${stats.mode.toString(8)}`;
      if (stats.isDirectory()) return [line, ...this.tree(`${path}/`)];
      const content = stats.isFile() ? this.fs.readFileSync(path, 'hex') : this.fs.readlinkSync(path);
      return `${line} ${stats.nlink} ${content}`;
    });
  }
}

const fd = async (s) => (await s.handle()).fd;
const count = (result) => result.bytesWritten ?? result.bytesRead ?? result;

const CALLS = {
  writeFile: (s) =>
    s.call('writeFile', s.path(), s.anyData(), s.options({ flag: s.pick(FLAGS.with(0, undefined)), mode: 0o767 })),
  appendFile: (s) => s.call('appendFile', s.path(), s.anyData(), s.options()),
  readFile: (s) => s.call('readFile', s.path(), s.options()),
  rename: (s) => s.call('rename', s.path(), s.path()),
  copyFile: (s) => s.call('copyFile', s.path(), s.path(), s.next(2)),
  unlink: (s) => s.call('unlink', s.path()),
  rm: (s) => s.call('rm', s.path().replace(/\/$/, ''), { recursive: s.next(3) === 0 }),
  rmdir: (s) => s.call('rmdir', s.path()),
  mkdir: (s) => s.call('mkdir', s.path(), { recursive: s.next(2) === 0 }).then(Boolean),
  symlink: (s) => s.call('symlink', s.pick(['a', 'd', 'e', 'none']), s.root + s.pick(['l', 'c', 'd/c'])).then(nothing),
  link: (s) => s.call('link', s.path(), s.path()),
  chmod: (s) => s.call('chmod', s.path(), s.pick([0o700, 0o755, '751'])),
  truncate: (s) => s.call('truncate', s.path(), s.pick([undefined, 0, 2, 30])),
  readdir: async (s) => (await s.call('readdir', s.path())).sort(),

  write: async (s) => count(await s.call('write', await fd(s), s.view(), 0, undefined, s.position())),
  writeText: async (s) => count(await s.call('write', await fd(s), s.made(TEXTS), s.position(), 'latin1')),
  writev: async (s) => count(await s.call('writev', await fd(s), [s.view(), Buffer.from('v')], s.position())),
  ftruncate: async (s) => s.call('ftruncate', await fd(s), s.next(9)),
  writeFileToFd: async (s) => s.fs[s.pick(['writeFileSync', 'appendFileSync'])](await fd(s), s.data(), 'latin1'),
  async read(s) {
    const target = new Uint16Array(4);
    return [count(await s.call('read', await fd(s), target, 1, 5, s.position())), ...target];
  },

  handleWrite: async (s) => count(await (await s.handle()).write(s.data())),
  handleWriteFile: async (s) => (await s.handle())[s.pick(['writeFile', 'appendFile'])](s.anyData(), s.options()),
  handleReadFile: async (s) => (await s.handle()).readFile(s.options()),
  handleTruncate: async (s) => (await s.handle()).truncate(s.pick([undefined, 4])),
  handleSize: async (s) => await (await s.handle()).stat().then((stats) => stats.isFile() && stats.size),

  readStream(s) {
    const range = s.pick([{}, { start: 2 }, { end: 3 }, { start: 1, end: 1 }]);
    return buffer(s.fs.createReadStream(s.path(), s.options({ ...range, highWaterMark: 12 })));
  },
  async writeStream(s) {
    const options = s.options({ flags: s.pick(FLAGS), start: s.position() ?? undefined });
    const stream = s.fs.createWriteStream(s.path(), options);
    for (const chunk of [s.made(TEXTS), s.made(VIEWS.slice(0, 2)), '00']) stream.write(chunk);
    stream[s.pick(['end', 'close'])]();
    await finished(stream);
    return stream.bytesWritten;
  },
  pipeline: (s) => pipeline(Readable.from([s.made(TEXTS), s.made(TEXTS)]), s.fs.createWriteStream(s.path())),
  async handleStream(s) {
    const handle = await s.fs.promises.open(s.path(), 'a');
    const stream = handle.createWriteStream();
    for (const chunk of ['x', 'y', 'z']) stream.write(chunk);
    await Promise.all([once(stream, 'close'), s.next(2) ? handle.close() : stream.end()]);
    return handle.fd;
  },
};

async function outcome(side, name) {
  side.story = name;
  try {
    return { result: await CALLS[name](side) };
  } catch (error) {
    if (error.code === undefined) throw error;
    // Systems differ in which code these give for a folder, or where two faults meet.
    return { code: ['rename', 'link', 'unlink', 'mkdir'].includes(name) ? 'any' : error.code };
  }
}

for (let seed = 1; seed <= SEEDS; seed++) {
  const lazy = seed % 2 === 0;
  test.serial(`random calls, seed ${seed}${lazy ? ', on a lazy archive' : ''}`, async (t) => {
    process.umask(0o022);
    const ws = new Workspace(t);
    for (const [name, text] of Object.entries(FILES)) ws.sh('install -Dm644 <(printf "$2") "real/$1"', name, text);
    await createArchive({ files: FILES }).save(ws.path('lib.a'));
    const lib = openArchive(ws.path('lib.a'), { lazy, onWarning() {} });
    const [ours, node] = [new Side(lib.fs, seed % 3 ? '/' : '', seed), new Side(nodeFs, `${ws.dir}/real/`, seed)];
    t.teardown(() => Promise.all([lib.close(), ...node.handles.map((handle) => handle.close())]));

    const { pick } = seeded(-seed);
    for (let step = 0; step < STEPS; step++) {
      const name = pick(Object.keys(CALLS));
      const [got, expected] = [await outcome(ours, name), await outcome(node, name)];
      const tree = node.tree().sort();
      t.deepEqual([got, ours.tree().sort()], [expected, tree], `step ${step}: ${ours.story}`);
      const holdsLinks = tree.some((line) => / 120777 | 100\d+ [2-9]/.test(line));
      if (step % 5 > 0 || holdsLinks) continue;
      await lib.save();
      const files = (lines) => lines.filter((line) => / 100\d+ /.test(line)).sort();
      t.deepEqual(files(new Side(openArchive(ws.path('lib.a')).fs, '/').tree()), files(tree));
    }
  });
}

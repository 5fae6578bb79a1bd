// Random work by several processes. After every step the archive holds, for each file, the last form that a writer
// finished, and the mount shows what a plain folder would.
import fs from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { createArchive } from 'mount-ar';
import { seeded } from '../../support/bytes.js';
import { testWith } from '../../support/needs.js';
import { startPuppet } from '../../support/puppet.js';
import { contentsOf, preload } from '../../support/saving.js';
import { eventually, Workspace } from '../../support/workspace.js';

const NAMES = ['/a', '/b', '/c'];
const STEPS = 300;

/**
 * An `open` is one open of a file. A process has `grips` on them: descriptors and mappings. Each file is open once
 * at most, so that what it should hold is never in doubt.
 */
class World {
  shown = Object.fromEntries(NAMES.map((name) => [name, 'first']));
  finished = { ...this.shown };
  processes = [];
  isDiskBroken = false;
  seen = new Set();

  constructor(ws, random, ancestor) {
    Object.assign(this, { ws, random, ancestor });
  }

  get grips() {
    return this.processes.flatMap(({ grips }) => grips);
  }

  edit(open, text, position) {
    const old = this.shown[open.name].padEnd(position, '\0');
    this.shown[open.name] = old.slice(0, position) + text + old.slice(position + text.length);
    open.isDirty = true;
  }

  finish(open) {
    if (!open.isDirty) return;
    open.isDirty = false;
    open.hasFailed = this.isDiskBroken && !open.isKilled;
    this.seen.add(open.isKilled ? 'abandoned' : open.hasFailed ? 'undone' : 'stored');
    if (open.hasFailed) this.shown[open.name] = this.finished[open.name];
    else if (!open.isKilled) this.finished[open.name] = this.shown[open.name];
  }

  drop(process, grips, isKilled = false) {
    process.grips = process.grips.filter((grip) => !grips.includes(grip));
    for (const { open, fd } of grips) if (fd) open.isKilled = isKilled;
    for (const { open, fd } of grips) {
      // A mapping does not hold up the close of the last descriptor.
      if (!this.grips.some((grip) => grip.open === open && (grip.fd || !fd))) this.finish(open);
    }
  }

  async end(process, how) {
    await process.puppet[how]();
    this.drop(process, process.grips, how === 'kill');
    this.processes = this.processes.filter((other) => other !== process);
  }
}

const failing = (code) => (error) => {
  if (error.code !== code) throw error;
};

/** Each gets a process, one of its descriptors and one of its mappings, and returns false if it lacks what it needs. */
const MOVES = {
  async open(world, process) {
    const name = world.random.pick(NAMES);
    if (world.grips.some(({ open }) => open.name === name)) return false;
    const open = { name };
    const fd = await process.puppet.run(`os.open('mnt${name}', os.O_RDWR | os.O_TRUNC)`);
    process.grips.push({ open, fd });
    world.shown[name] = '';
    return MOVES.write(world, process, { open, fd });
  },
  async write(world, process, descriptor) {
    if (!descriptor) return false;
    const [text, position] = [`w${world.random.next(1e9)}`, world.random.next(9)];
    await process.puppet.run(`os.pwrite(${descriptor.fd}, b'${text}', ${position})`);
    world.edit(descriptor.open, text, position);
  },
  async dup(_, process, descriptor) {
    if (!descriptor) return false;
    process.grips.push({ ...descriptor, fd: await process.puppet.run(`os.dup(${descriptor.fd})`) });
  },
  async close(world, process, descriptor) {
    if (!descriptor) return false;
    await process.puppet.run(`os.close(${descriptor.fd})`).catch(failing(world.isDiskBroken && 'EPERM'));
    world.drop(process, [descriptor]);
  },
  async map(_, process, descriptor) {
    if (!descriptor) return false;
    process.grips.push({ open: descriptor.open, page: await process.puppet.run(`map_page(${descriptor.fd})`) });
  },
  async store(world, process, _, mapping) {
    if (!mapping || mapping.open.hasFailed) return false;
    const text = String(10 + world.random.next(90));
    await process.puppet.run(`store(${mapping.page}, b'${text}')`);
    world.edit(mapping.open, text, 0);
  },
  async unmap(world, process, _, mapping) {
    if (!mapping) return false;
    await process.puppet.run(`unmap(${mapping.page})`);
    world.drop(process, [mapping]);
  },
  async fork(world, process) {
    if (world.processes.length > 3) return false;
    world.processes.push({ puppet: await process.puppet.fork(), grips: [...process.grips] });
  },
  exit: (world, process) => world.end(process, 'exit'),
  /** In the middle of its work: it writes once more to all that it has open. */
  async kill(world, process) {
    for (const grip of process.grips) {
      await (grip.fd ? MOVES.write(world, process, grip) : MOVES.store(world, process, null, grip));
    }
    await world.end(process, 'kill');
  },
  touch(world) {
    const { open } = world.random.pick(world.grips) ?? {};
    if (!open?.isDirty) return false;
    world.ws.sh(`touch mnt${open.name}; sync mnt${open.name}`);
  },
  /** A full disk would not do: old versions give their room back. */
  breakDisk(world) {
    if (world.random.next(3) > 0 && !world.isDiskBroken) return false;
    world.ws.sh(`chattr ${world.isDiskBroken ? '-' : '+'}i disk`);
    world.isDiskBroken = !world.isDiskBroken;
  },
  async changeFromOutside(world) {
    if (world.isDiskBroken || world.random.next(3) > 0) return false;
    const changes = () => world.ws.log().split('now shows').length;
    const before = changes();
    world.finished[world.random.pick(NAMES)] = `outside ${before}`;
    world.shown = { ...world.finished };
    writeArchive(world);
    await eventually(() => changes() > before);
    for (const { open } of world.grips) open.isDirty = false;
    for (const process of world.processes) await world.end(process, 'exit');
    world.ws.sh('rm -f disk/*.rescue-*');
  },
};
const DRAWS = [...Object.keys(MOVES), 'open', 'open', 'write', 'close', 'close', 'close', 'map', 'store', 'unmap'];

function writeArchive({ ws, finished }) {
  ws.write('disk/next.a', createArchive({ files: finished }).toBuffer());
  fs.renameSync(ws.path('disk/next.a'), ws.path('disk/lib.a'));
}

for (const [seed, kernel] of [
  [1, 'this kernel'],
  [2, 'no epochs'],
]) {
  testWith(
    'kernel',
    'root',
    'python3',
    'gcc',
    'chattr',
  )(`the archive holds only finished forms (${kernel})`, async (t) => {
    const ws = new Workspace(t, { driver: 'kernel', seconds: 300 });
    const random = seeded(seed + Number(process.env.MOUNT_AR_FUZZ_SEED ?? 0));
    const world = new World(ws, random, await startPuppet(t, ws));
    ws.sh('mkdir disk; mount -t tmpfs -o size=1m tmpfs disk');
    writeArchive(world);
    if (kernel === 'no epochs') preload(ws, 'old-kernel');
    ws.mount([], 'disk/lib.a');
    const history = [];
    while (history.length < STEPS) {
      if (world.processes.length === 0) world.processes.push({ puppet: await world.ancestor.fork(), grips: [] });
      const [move, process, before] = [random.pick(DRAWS), random.pick(world.processes), { ...world.finished }];
      const [descriptor, mapping] = ['fd', 'page'].map((kind) =>
        random.pick(process.grips.filter((grip) => grip[kind])),
      );
      if ((await MOVES[move](world, process, descriptor, mapping)) === false) continue;
      history.push(move);
      world.seen.add(move);
      const archived = () => contentsOf(ws.path('disk/lib.a'));
      const first = archived();
      t.true(
        NAMES.every((name) => [before[name], world.finished[name]].includes(first[name])),
        history.slice(-20).join(),
      );
      // Nobody waits for the end of a mapping, but the next request comes after it.
      fs.statfsSync(ws.path('mnt'));
      const shown = () => Object.fromEntries(NAMES.map((name) => [name, ws.read(`mnt${name}`, 'latin1')]));
      // If it never agrees, the comparison below shows how.
      await eventually(() => isDeepStrictEqual([archived(), shown()], [world.finished, world.shown])).catch(() => {});
      if (!t.deepEqual([archived(), shown()], [world.finished, world.shown], history.slice(-20).join())) return;
    }
    t.deepEqual([...world.seen].sort(), [...Object.keys(MOVES), 'abandoned', 'stored', 'undone'].sort());
  });
}

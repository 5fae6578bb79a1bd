import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/bin/mount-ar.cjs');
export const fixture = (name) => join(ROOT, 'fixtures', name);
export const readFixture = (name) => fs.readFileSync(fixture(name));

/**
 * Frees every mount under a folder when the test ends, dies or runs out of time. It is a process of its own,
 * since a test that hangs in a system call can't help itself.
 */
const WATCHDOG = String.raw`read -t "$1"
  tac /proc/self/mountinfo | while read -r _ _ _ _ target _; do
    case $target in "$0"/*)
      target=$(printf %b "$(sed 's/\\/\\0/g' <<< "$target")")
      umount -f "$target" || umount -l "$target" || fusermount3 -uz "$target"
    esac
  done`;

const SETTLE = `#!/bin/sh
[ "$DRIVER" != folder ] || exec mount-ar --save "\${1-mnt}" 2> /dev/null
`;

/** A scratch folder, in which commands run with `mount-ar` on their PATH and $FIXTURES set. */
export class Workspace {
  constructor(t, { driver = 'auto', seconds = 120 } = {}) {
    this.dir = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'mount-ar-test-')));
    this.driver = driver;
    this.timeout = seconds * 1000;
    t.timeout(this.timeout + 10_000);
    for (const folder of ['.bin', '.tmp']) fs.mkdirSync(this.path(folder));
    fs.symlinkSync(CLI, this.path('.bin/mount-ar'));
    fs.writeFileSync(this.path('.bin/settle'), SETTLE, { mode: 0o755 });
    this.env = {
      ...process.env,
      PATH: `${this.path('.bin')}:${dirname(process.execPath)}:${process.env.PATH}`,
      LC_ALL: 'C',
      TZ: 'UTC',
      TMPDIR: this.path('.tmp'),
      XDG_STATE_HOME: this.path('.state'),
      FIXTURES: fixture(''),
      DRIVER: driver,
      // Loading certificates would double the time that each command takes to start.
      NODE_EXTRA_CA_CERTS: '',
    };
    const watchdog = spawn('bash', ['-c', WATCHDOG, this.dir, String(seconds)], {
      stdio: ['pipe', 'ignore', 'ignore'],
      detached: true,
    });
    const freed = once(watchdog, 'exit');
    watchdog.stdin.on('error', () => {});
    t.teardown(async () => {
      watchdog.stdin.end();
      await freed;
      fs.rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
    });
  }

  path(name) {
    return resolve(this.dir, name);
  }

  read(name, encoding) {
    return fs.readFileSync(this.path(name), encoding);
  }

  write(name, data) {
    fs.writeFileSync(this.path(name), data);
  }

  list(name = '.') {
    return fs.readdirSync(this.path(name)).sort();
  }

  /** A copy of a fixture archive, as `lib.a`. */
  library(name = 'gnu.a') {
    this.write('lib.a', readFixture(`archives/${name}`));
    return this;
  }

  spawn(program, args, encoding = 'utf8') {
    const { status, stdout, stderr, error } = spawnSync(program, args, {
      cwd: this.dir,
      env: this.env,
      encoding,
      timeout: this.timeout,
      maxBuffer: 2 ** 30,
    });
    if (error) throw error;
    return { status, stdout, stderr };
  }

  /** Runs a script, with `args` as $1 and on. Bash would take its input, a socket, for ssh's, and read bashrc. */
  try(script, ...args) {
    return this.spawn('bash', ['--norc', '-euo', 'pipefail', '-c', script, 'bash', ...args]);
  }

  /** Runs a script that must succeed, and returns its output. */
  sh(script, ...args) {
    const { status, stdout, stderr } = this.try(script, ...args);
    if (status !== 0) throw new Error(`status ${status} from: ${script}\n${stdout.slice(-2000)}${stderr.slice(-2000)}`);
    return stdout.trimEnd();
  }

  lines(script, ...args) {
    return this.sh(script, ...args)
      .split('\n')
      .filter(Boolean);
  }

  cli(...args) {
    return this.spawn(process.execPath, [CLI, ...args]);
  }

  /** Mounts in the background, and returns the server's pid and what the command said. */
  mount(flags = [], archive = 'lib.a', mountpoint = 'mnt') {
    const { status, stderr } = this.cli('-v', '--driver', this.driver, ...flags, archive, mountpoint);
    if (status !== 0) throw new Error(`can't mount: ${stderr}${this.log()}`);
    return { pid: Number(/process (\d+)/.exec(stderr)[1]), stderr };
  }

  unmount(mountpoint = 'mnt') {
    this.sh('mount-ar -u "$1"', mountpoint);
  }

  /** Has a plain folder saved now, and not when it goes quiet. Scripts have it as the command `settle`. */
  settle(mountpoint = 'mnt') {
    this.sh('settle "$1"', mountpoint);
  }

  isMounted() {
    return fs
      .readFileSync('/proc/self/mountinfo', 'utf8')
      .split('\n')
      .some((line) => line.includes(this.dir) && line.includes('fuse.mount-ar'));
  }

  log() {
    const path = this.path('.state/mount-ar/mount-ar.log');
    return fs.existsSync(path) ? fs.readFileSync(path, 'utf8') : '';
  }

  /** The member names that GNU ar sees. */
  names(archive = 'lib.a') {
    return this.lines('ar t "$1"', archive);
  }

  /** The index that llvm-nm sees, as `NAME in MEMBER`. */
  index(archive = 'lib.a', ...flags) {
    const { stdout } = this.spawn('llvm-nm-19', ['-X', 'any', '--print-armap', ...flags, archive]);
    const maps = stdout.split('\n\n').filter((block) => /^\n?Archive (EC )?map/.test(block));
    return maps.flatMap((map) => map.trim().split('\n').slice(1));
  }

  /** Compiles one line of C. */
  compile(output, source, compiler = 'gcc') {
    this.sh(`${compiler} -xc -c -o "$1" - <<< "$2"`, output, source);
  }
}

/** Waits until `check` gives something true without throwing. The limit is only there to end a test that hangs. */
export async function eventually(check) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
    let holds = false;
    errorCodeOf(() => {
      holds = check();
    });
    if (holds) return true;
  }
  throw new Error(`this never came true: ${check}`);
}

/** A server's parent is gone, so in a container it may stay a zombie. */
export function hasExited(pid) {
  return (
    errorCodeOf(() => process.kill(pid, 0)) === 'ESRCH' || /\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'))
  );
}

export function errorCodeOf(action) {
  try {
    action();
    return undefined;
  } catch (error) {
    if (error.code === undefined) throw error;
    // Node has no name for this one.
    return error.errno === -constants.errno.ESTALE ? 'ESTALE' : error.code;
  }
}

// What every benchmark needs: timing, mounting and checking.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

// It would slow the start of every Node process, and so flatter the ratio to `node -e 0`.
delete process.env.NODE_EXTRA_CA_CERTS;

export const scratch = fs.mkdtempSync(join(tmpdir(), 'mount-ar-bench-'));
export const mnt = join(scratch, 'mnt');
export const CLI = fileURLToPath(new URL('../dist/bin/mount-ar.cjs', import.meta.url));
/** The command of another build, to measure beside this one, as the shell reads it. */
export const BASELINE = process.env.MOUNT_AR_BASELINE && '"$MOUNT_AR_BASELINE"';
const env = { ...process.env, LC_ALL: 'C', NODE: process.execPath, CLI, XDG_STATE_HOME: scratch };
fs.mkdirSync(mnt);

process.on('SIGINT', () => process.exit(130));
process.on('exit', () => {
  spawnSync('fusermount3', ['-uzq', mnt]);
  fs.rmSync(scratch, { recursive: true, force: true });
});

export function sh(script) {
  return execFileSync('bash', ['-ec', script], { cwd: scratch, env, encoding: 'utf8', maxBuffer: 2 ** 30 });
}

/** Ticks that the machine was busy, and that its hypervisor kept it waiting. */
export function cpuTicks() {
  const [, user, nice, system, , , , , stolen] = fs.readFileSync('/proc/stat', 'utf8').split(/\s+/).map(Number);
  return { busy: user + nice + system, stolen };
}

export function has(program) {
  return spawnSync('sh', ['-c', 'command -v "$0"', program]).status === 0;
}

/** Milliseconds for each step, run one after another. The shell reads the clock, so its own start is not counted. */
export function time(...steps) {
  const script = steps.map((step) => `s=$EPOCHREALTIME; { ${step}; } >/dev/null; echo $s $EPOCHREALTIME`).join('\n');
  const lines = sh(script).trim().split('\n');
  return lines.map((line) => line.split(' ').reduce((start, end) => (end - start) * 1000));
}

export function expectSame(actual, expected, what) {
  if (actual !== expected) throw new Error(`${what}: expected ${expected}, got ${actual}`);
}

export const mountAr = (args, cli = '"$CLI"') => `"$NODE" ${cli} ${args}`;

/** Runs `work` with something mounted at `mnt`. */
export function mounted({ mount, unmount = 'fusermount3 -u mnt' }, work) {
  sh(mount);
  const result = work();
  sh(unmount);
  return result;
}

export const ours = (archive, flags = '', cli = undefined) => ({
  mount: mountAr(`${flags} ${archive} mnt`, cli),
  unmount: mountAr('-u mnt', cli),
});
export const bindfs = (folder) => ({ mount: `bindfs ${folder} mnt` });

/** Like `ours`, with a way to read the server's peak resident memory in MiB. */
export function watched(archive, flags = '') {
  const peakMiB = () => {
    const [, pid] = /process (\d+)/.exec(fs.readFileSync(join(scratch, 'verbose'), 'utf8'));
    return Number(/VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  };
  return { mount: mountAr(`-v ${flags} ${archive} mnt 2>verbose`), unmount: mountAr('-u mnt'), peakMiB };
}

/**
 * Runs the contenders in turn, `rounds` times, so that a slow spell of the machine hits them alike.
 * Each returns a list of figures; the result has the median of each.
 */
export function medians(rounds, contenders) {
  const runs = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, run] of Object.entries(contenders)) runs[name].push(run());
  }
  const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
  const summarise = ([name, rows]) => [name, rows[0].map((_, column) => median(rows.map((row) => row[column])))];
  return Object.fromEntries(Object.entries(runs).map(summarise));
}

const figure = (value) => value.toFixed(value < 100 ? 1 : 0);

export function printTable(title, columns, results) {
  console.log(`\n| ${title} | ${columns.join(' | ')} |\n|---|${'--:|'.repeat(columns.length)}`);
  for (const [name, row] of Object.entries(results)) console.log(`| ${name} | ${row.map(figure).join(' | ')} |`);
}

export const atLeast = (work, value, bound, unit) => ({
  work,
  value,
  unit,
  goal: `at least ${bound}`,
  met: value >= bound,
});
/** With no `bound`, it is a figure to know and not a target. */
export const atMost = (work, value, bound, unit) => ({
  work,
  value,
  unit,
  ...(bound !== undefined && { goal: `at most ${bound}`, met: value <= bound }),
});

import { spawnSync } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import test from 'ava';

const succeeds = (...command) => spawnSync(command[0], command.slice(1), { stdio: 'ignore' }).status === 0;
const hasProgram = (name) => succeeds('sh', '-c', 'command -v "$0"', name);

function hasFuse() {
  try {
    accessSync('/dev/fuse', constants.R_OK | constants.W_OK);
    return hasProgram('fusermount3');
  } catch {
    return false;
  }
}

/** Anything else that a test needs is a program of that name. */
const CHECKS = {
  kernel: hasFuse,
  'fuse-native': () => hasFuse() && process.arch === 'x64',
  folder: () => true,
  root: () => process.getuid() === 0 && succeeds('unshare', '-m', 'true'),
};
const known = new Map();

function isPresent(need) {
  if (!known.has(need)) known.set(need, (CHECKS[need] ?? hasProgram)(need));
  return known.get(need);
}

/** ava's serial `test`, for tests that need these. Without one the test is skipped, or fails under CI=true. */
export function testWith(...needs) {
  const missing = needs
    .filter((need) => !isPresent(need))
    .map((need) => (need in CHECKS && need !== 'root' ? `FUSE (${need})` : need));
  if (missing.length === 0) return test.serial;
  const reason = `needs ${missing.join(', ')}`;
  if (process.env.CI === 'true') return (title) => test.serial(title, (t) => t.fail(reason));
  return (title, body) => test.serial.skip(`${title} (${reason})`, body);
}

/** For tests that run only when an environment variable asks for them. */
export function testOnRequest(variable, ...needs) {
  return process.env[variable]
    ? testWith(...needs)
    : (title, body) => test.serial.skip(`${title} (set ${variable})`, body);
}

export const FUSE_DRIVERS = ['kernel', 'fuse-native'];

/** Where drivers differ: what a test may rely on, and the drivers that lack it. */
const EXCEPTIONS = {
  /** An entry in the system's table, which can be busy, bound, covered, or ended by `umount`. */
  'a real mount': ['folder'],
  /** A change is in the archive when its call returns. */
  'write-through': ['folder'],
  /** The call that makes a change can fail, where a plain folder refuses only the save. */
  'refusal at the call': ['folder'],
  /** Owners and modes show as they are stored, and are no obstacle to any user. */
  'stored owners': ['folder'],
};

export const can = (driver, ability) => !EXCEPTIONS[ability]?.includes(driver);

/**
 * Declares a test of behaviour that all drivers share. Its body gets the driver's name after `t`. `needs` may name
 * exceptions. Call `settle` before looking at the archive of a live mount.
 */
export function testEachDriver(title, needs, body, drivers = [...FUSE_DRIVERS, 'folder']) {
  const tools = needs.filter((need) => !(need in EXCEPTIONS));
  for (const driver of drivers.filter((each) => needs.every((need) => can(each, need)))) {
    testWith(driver, ...tools)(`${title} [${driver}]`, (t) => body(t, driver));
  }
}

/** For what only FUSE has: single requests, the kernel's cache, and `.ar`. */
export function testFuseDrivers(title, needs, body) {
  testEachDriver(title, needs, body, FUSE_DRIVERS);
}

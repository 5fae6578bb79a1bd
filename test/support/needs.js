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

export const DRIVERS = ['kernel', 'fuse-native'];

/** Declares a test once for each driver. Its body gets the driver's name after `t`. */
export function testEachDriver(title, needs, body) {
  for (const driver of DRIVERS) testWith(driver, ...needs)(`${title} [${driver}]`, (t) => body(t, driver));
}

/** The same, with the folder driver too. Call `settle` before looking at the archive of a live mount. */
export function testEveryDriver(title, needs, body) {
  testEachDriver(title, needs, body);
  testWith(...needs)(`${title} [folder]`, (t) => body(t, 'folder'));
}

import { DRIVER_CHOICES, isId, type ServerConfig } from '../server/config.js';
import { usageError } from './exit.js';

export type MountOptions = Omit<ServerConfig, 'archive' | 'mountpoint'>;

const FLAGS = new Map<string, Partial<MountOptions>>([
  ['ro', { readOnly: true }],
  ['rw', { readOnly: false }],
  ['async', { policy: 'async', insistsOnSync: false }],
  // mount(8) does not pass `async` on.
  ['writeback', { policy: 'async', insistsOnSync: false }],
  ['sync', { policy: 'write-through', insistsOnSync: true }],
  ['deterministic', { deterministic: true }],
  ['allow_other', { allowOther: true }],
  ['default_permissions', { defaultPermissions: true }],
  ['noexec', { noExec: true }],
  ['exec', { noExec: false }],
]);

/** Options that mount(8) and fstab pass to every file system. No atime is kept, and nosuid and nodev always hold. */
const GENERIC =
  /^(defaults|(no)?(auto|user|suid|dev|atime|diratime|relatime|strictatime|lazytime)|users|owner|group|nofail|_netdev|dirsync|silent|loud|user=.*|comment=.*|[xX]-.*)$/;

/** Reads the values of `-o`. A later option wins. `sloppy` ignores unknown ones, as `mount -s` asks. */
export function parseMountOptions(lists: readonly string[], sloppy = false): MountOptions {
  const options: MountOptions = { policy: 'write-through' };
  for (const option of split(lists)) {
    const [, key, value = ''] = /^(uid|gid|driver)=(.*)$/s.exec(option) ?? [];
    if (key === 'driver') options.driver = parseDriver(value);
    else if (key === 'uid' || key === 'gid') options[key] = parseId(key, value);
    else if (FLAGS.has(option)) Object.assign(options, FLAGS.get(option));
    else if (!GENERIC.test(option) && !sloppy) throw usageError(`unknown mount option '${option}'`);
  }
  return options;
}

/**
 * The policy that `-o remount` asks for, or undefined if it is not there. mount(8) sends the mount's present options
 * along, and drops `async`, so for it the others pass and no word means async.
 */
export function parseRemount(lists: readonly string[], isFromMount = false): 'async' | 'write-through' | undefined {
  const words = split(lists);
  if (!words.includes('remount')) return undefined;
  const policies = words.flatMap((word) => FLAGS.get(word)?.policy ?? []);
  const isHarmless = (word: string): boolean =>
    word === 'remount' || FLAGS.get(word)?.policy !== undefined || (isFromMount && word !== 'ro');
  if (!words.every(isHarmless) || (policies.length === 0 && !isFromMount)) {
    throw usageError('-o remount takes async, writeback or sync, and can change nothing else');
  }
  return policies.at(-1) === 'write-through' ? 'write-through' : 'async';
}

export function parseDriver(name: string): ServerConfig['driver'] {
  const driver = DRIVER_CHOICES.find((each) => each === name);
  if (!driver) throw usageError(`unknown driver '${name}'; choose from ${DRIVER_CHOICES.join(', ')}`);
  return driver;
}

function split(lists: readonly string[]): string[] {
  return lists.flatMap((list) => list.split(',')).filter(Boolean);
}

function parseId(key: string, value: string): number {
  if (!/^\d+$/.test(value) || !isId(Number(value))) throw usageError(`${key} must be a number, not '${value}'`);
  return Number(value);
}

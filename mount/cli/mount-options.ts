import { DRIVER_NAMES } from '../drivers/driver.js';
import { isId, type ServerConfig } from '../server/config.js';
import { usageError } from './exit.js';

export type MountOptions = Omit<ServerConfig, 'archive' | 'mountpoint'>;

const FLAGS = new Map<string, Partial<MountOptions>>([
  ['ro', { readOnly: true }],
  ['rw', { readOnly: false }],
  ['async', { policy: 'async' }],
  ['sync', { policy: 'write-through' }],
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
  for (const option of lists.flatMap((list) => list.split(',')).filter(Boolean)) {
    const [, key, value = ''] = /^(uid|gid|driver)=(.*)$/s.exec(option) ?? [];
    if (key === 'driver') options.driver = parseDriver(value);
    else if (key === 'uid' || key === 'gid') options[key] = parseId(key, value);
    else if (FLAGS.has(option)) Object.assign(options, FLAGS.get(option));
    else if (!GENERIC.test(option) && !sloppy) throw usageError(`unknown mount option '${option}'`);
  }
  return options;
}

export function parseDriver(name: string): ServerConfig['driver'] {
  const names = ['auto', ...DRIVER_NAMES] as const;
  const driver = names.find((each) => each === name);
  if (!driver) throw usageError(`unknown driver '${name}'; choose from ${names.join(', ')}`);
  return driver;
}

function parseId(key: string, value: string): number {
  if (!/^\d+$/.test(value) || !isId(Number(value))) throw usageError(`${key} must be a number, not '${value}'`);
  return Number(value);
}

// A mount's settings, and the options of `-o` that choose them.

import { ArchiveError } from '../src/errors.js';
import type { Packaging } from '../src/package/packaging.js';
import { didYouMean } from './spelling.js';

export const FUSE_DRIVERS = ['kernel', 'fuse-native'] as const;
export type FuseDriverName = (typeof FUSE_DRIVERS)[number];
export const DRIVER_CHOICES = ['auto', ...FUSE_DRIVERS, 'folder'] as const;
export type DriverChoice = (typeof DRIVER_CHOICES)[number];

/**
 * When changes reach the archive: before each call returns; when the mount is idle or asked to (`-o async`);
 * or when its command has succeeded.
 */
export type SavePolicy = 'write-through' | 'async' | 'manual';
export type LivePolicy = Exclude<SavePolicy, 'manual'>;

/** All that a server needs to know. It crosses to another process as JSON, and a plain folder's state file keeps it. */
export interface MountSettings {
  /** As the user wrote it. */
  archive: string;
  mountpoint: string;
  /** Edits go to this file, and the archive is only read. */
  output?: string | undefined;
  /** Nothing is saved. */
  dryRun?: boolean | undefined;
  /** Keep the version before the first save, for `--undo`. */
  undo?: boolean | undefined;
  /** Somebody is watching, so say at the end what has changed. */
  summarises?: boolean | undefined;
  /** The user did not choose the mount point, so it must hide nothing. */
  mountpointMustBeEmpty?: boolean | undefined;
  /** Make the archive if it is missing: in this format, or `true` for any. */
  create?: string | boolean | undefined;
  /** Show the files inside a Debian package. */
  package?: boolean | undefined;
  packaging?: Packaging | undefined;
  driver?: DriverChoice | undefined;
  policy: SavePolicy;
  /** Write-through was asked for, and is not just the default. */
  insistsOnSync?: boolean | undefined;
  /** Nobody would read a notice that changes are saved later than by default. */
  isUnattended?: boolean | undefined;
  readOnly?: boolean | undefined;
  deterministic?: boolean | undefined;
  allowOther?: boolean | undefined;
  defaultPermissions?: boolean | undefined;
  noExec?: boolean | undefined;
  uid?: number | undefined;
  gid?: number | undefined;
  verbose?: boolean | undefined;
}

export type ChosenSettings = Omit<MountSettings, 'archive' | 'mountpoint'>;

interface MountOption {
  /** One that takes a value ends in `=` and a placeholder. */
  name: string;
  sets: Partial<ChosenSettings> | ((value: string) => Partial<ChosenSettings>);
  /** One without is left out of `--help`. */
  help?: string;
  /** The setting that a plain folder can't honour. */
  needsFuse?: keyof MountSettings;
}

const ASYNC = { policy: 'async', insistsOnSync: false } as const;

export const MOUNT_OPTIONS: readonly MountOption[] = [
  { name: 'ro', sets: { readOnly: true }, help: 'refuse all changes' },
  { name: 'readonly', sets: { readOnly: true } },
  { name: 'rw', sets: { readOnly: false } },
  { name: 'async', sets: ASYNC, help: 'save when idle, not after each change' },
  // mount(8) does not pass `async` on.
  { name: 'writeback', sets: ASYNC, help: '-o async, by a name that fstab passes on' },
  { name: 'sync', sets: { policy: 'write-through', insistsOnSync: true }, needsFuse: 'insistsOnSync' },
  { name: 'deterministic', sets: { deterministic: true }, help: "store changed members as 'ar D' does" },
  { name: 'noundo', sets: { undo: false }, help: 'keep no version for --undo' },
  { name: 'undo', sets: { undo: true } },
  { name: 'allow_other', sets: { allowOther: true }, help: 'let other users in', needsFuse: 'allowOther' },
  {
    name: 'default_permissions',
    sets: { defaultPermissions: true },
    help: "enforce the members' owners and modes",
    needsFuse: 'defaultPermissions',
  },
  { name: 'noexec', sets: { noExec: true }, help: 'forbid running members', needsFuse: 'noExec' },
  { name: 'exec', sets: { noExec: false } },
  {
    name: 'uid=N',
    sets: (id) => ({ uid: parseId('uid', id) }),
    help: 'show this owner on every file',
    needsFuse: 'uid',
  },
  {
    name: 'gid=N',
    sets: (id) => ({ gid: parseId('gid', id) }),
    help: 'show this group on every file',
    needsFuse: 'gid',
  },
  { name: 'driver=NAME', sets: (name) => ({ driver: parseDriver(name) }) },
];

/** Options that mount(8) and fstab pass to every file system. No atime is kept, and nosuid and nodev always hold. */
const GENERIC =
  /^(defaults|(no)?(auto|user|suid|dev|atime|diratime|relatime|strictatime|lazytime)|users|owner|group|nofail|_netdev|dirsync|silent|loud|user=.*|comment=.*|[xX]-.*)$/;

export function usageError(reason: string): ArchiveError {
  return new ArchiveError('ERR_USAGE', reason.endsWith('?') ? reason : `${reason}; see mount-ar --help`);
}

/** Reads the values of `-o`. A later option wins. `sloppy` ignores unknown ones, as `mount -s` asks. */
export function parseMountOptions(lists: readonly string[], sloppy = false): ChosenSettings {
  const settings: ChosenSettings = { policy: 'write-through', undo: true };
  for (const word of splitOptions(lists)) {
    const chosen = settingsOf(word);
    if (!chosen && !GENERIC.test(word) && !sloppy) {
      // `-o` is how compilers name their output.
      const names = MOUNT_OPTIONS.map(({ name }) => name);
      const advice = /\.\w+$/.test(word) ? '; a file to write goes after --output' : didYouMean(word, names);
      throw usageError(`unknown mount option '${word}'${advice}`);
    }
    Object.assign(settings, chosen);
  }
  return settings;
}

/**
 * The policy that `-o remount` asks for, or undefined if it is not there. mount(8) sends the mount's present options
 * along, and drops `async`, so for it the others pass and no word means async.
 */
export function parseRemount(lists: readonly string[], isFromMount = false): LivePolicy | undefined {
  const words = splitOptions(lists);
  if (!words.includes('remount')) return undefined;
  const policies = words.flatMap((word) => settingsOf(word)?.policy ?? []);
  const isHarmless = (word: string): boolean =>
    word === 'remount' || settingsOf(word)?.policy !== undefined || (isFromMount && !settingsOf(word)?.readOnly);
  if (!words.every(isHarmless) || (policies.length === 0 && !isFromMount)) {
    throw usageError('-o remount takes async, writeback or sync, and can change nothing else');
  }
  return policies.at(-1) === 'write-through' ? 'write-through' : 'async';
}

export function parseDriver(name: string): DriverChoice {
  const driver = DRIVER_CHOICES.find((each) => each === name);
  if (!driver) throw usageError(`unknown driver '${name}'; choose from ${DRIVER_CHOICES.join(', ')}`);
  return driver;
}

export function splitOptions(lists: readonly string[]): string[] {
  return lists.flatMap((list) => list.split(',')).filter(Boolean);
}

export function wantsFolder(settings: MountSettings): boolean {
  return settings.driver === 'folder' || settings.package === true;
}

/** The name of an option in these settings that only FUSE can honour. */
export function optionNeedingFuse(settings: MountSettings): string | undefined {
  const isOn = ({ needsFuse }: MountOption): boolean =>
    needsFuse !== undefined && (settings[needsFuse] ?? false) !== false;
  return MOUNT_OPTIONS.find(isOn)?.name.replace(/=.*/, '');
}

/** The largest 32-bit value means "no id". */
export function isId(value: unknown): boolean {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value < 2 ** 32 - 1;
}

function settingsOf(word: string): Partial<ChosenSettings> | undefined {
  const stem = (text: string): string => text.replace(/=.*/s, '=');
  const sets = MOUNT_OPTIONS.find(({ name }) => stem(name) === stem(word))?.sets;
  return typeof sets === 'function' ? sets(word.slice(stem(word).length)) : sets;
}

function parseId(key: string, value: string): number {
  if (!/^\d+$/.test(value) || !isId(Number(value))) throw usageError(`${key} must be a number, not '${value}'`);
  return Number(value);
}

import { existsSync } from 'node:fs';
import { parse } from 'node:path';
import { formatNamed } from '../../../src/format/dialects/table.js';
import type { MountSettings } from '../../settings.js';
import { parseDriver, parseMountOptions, parseRemount, usageError } from '../../settings.js';
import { isWatched } from '../exit.js';
import type { Flags } from '../flags.js';
import { ANY_FORMAT, parseFormat } from '../flags.js';
import type { Invocation, Job } from '../job.js';
import { several } from '../job.js';
import { PACKAGING_FLAGS, packageSettingsOf, worksAlone } from './packages.js';

const mounting = () => import('../mounting.js');

export const MOUNTS: Job = {
  title: 'Edit an archive as a folder',
  commands: [
    {
      chosenBy: [],
      takes: [
        'foreground',
        'create',
        'driver',
        'options',
        'read-only',
        'output',
        'dry-run',
        'json',
        'package',
        ...PACKAGING_FLAGS,
      ],
      usage: {
        'ARCHIVE [MOUNTPOINT]': 'mount; returns once the mount is usable',
        'ARCHIVE -- COMMAND...': 'run COMMAND inside; save only if it exits 0',
        '-o remount,async MOUNTPOINT': 'switch a live mount; remount,sync goes back',
      },
      // Before any operand, `--` has its usual meaning: what follows is no option.
      run: (call) => (call.beforeDashes ? runCommand(call, call.beforeDashes) : mount(call)),
    },
    {
      chosenBy: ['unmount'],
      takes: [],
      usage: { '-u MOUNTPOINT|ARCHIVE...': 'save, unmount and wait for the server' },
      run: async (call) =>
        (await mounting()).unmountAndWait(several(call, 'MOUNTPOINT...'), isWatched(call.flags.verbose)),
    },
    {
      chosenBy: ['mounts'],
      takes: ['json'],
      usage: { '--mounts [--json]': 'list what is mounted, plain folders too' },
      async run({ operands, flags }) {
        if (operands.length > 0) throw usageError('--mounts takes no file');
        return (await mounting()).listAllMounts(flags.json ?? false);
      },
    },
  ],
  explains: ['read-only', 'foreground', 'create', 'driver', 'options'],
};

async function mount({ flags, operands: [archive, mountpoint, extra] }: Invocation): Promise<number> {
  const policy = parseRemount(flags.options ?? []);
  if (policy && (!archive || mountpoint !== undefined)) throw usageError('-o remount takes MOUNTPOINT');
  if (!archive) throw usageError('name an archive');
  if (policy) return (await mounting()).ask(archive, policy);
  if (mountpoint === '') throw usageError('the mount point is an empty string');
  if (extra !== undefined) throw usageError(`unexpected argument '${extra}'; a command goes after '--'`);
  const chosen = settingsOf(flags, archive);
  if (mountpoint === undefined && worksAlone(flags)) return (await mounting()).runInMount(chosen, [], flags.json);
  if (chosen.dryRun) throw usageError("--dry-run goes with a command after '--'");
  const { name, ext } = parse(archive);
  const settings = {
    ...chosen,
    // A background server hears from `-u` whether anybody is watching.
    summarises: chosen.summarises && flags.foreground,
    mountpoint: mountpoint ?? (ext === '' ? `${name}.mount` : name),
    mountpointMustBeEmpty: mountpoint === undefined,
  };
  return (await mounting())[flags.foreground ? 'mountInForeground' : 'mountInBackground'](settings);
}

async function runCommand(
  { flags, operands: [archive = '', ...command] }: Invocation,
  beforeDashes: number,
): Promise<number> {
  if (beforeDashes > 1) throw usageError('a command runs in a temporary mount, so it takes no mount point');
  if (!command[0]) throw usageError("name a command after '--'");
  const settings = settingsOf(flags, archive);
  return (await mounting()).runInMount(settings, command, flags.json);
}

function settingsOf(flags: Flags, archive: string): Omit<MountSettings, 'mountpoint'> {
  const { options = [], driver, create, output, 'dry-run': dryRun, verbose } = flags;
  if (output === '' || output === '-') throw usageError('--output takes a file');
  if (flags.json && !dryRun) throw usageError('--json goes with --dry-run, not with a mount');
  if (create === ANY_FORMAT && formatNamed(archive) && !existsSync(archive)) {
    throw usageError(
      `write --create=${archive} to choose that format, or ./${archive} to make an archive of that name`,
    );
  }
  return {
    ...parseMountOptions(flags['read-only'] ? [...options, 'ro'] : options),
    ...packageSettingsOf(flags),
    ...(driver !== undefined && { driver: parseDriver(driver) }),
    archive,
    output: dryRun ? undefined : output,
    dryRun,
    verbose,
    summarises: isWatched(verbose),
    create: create === ANY_FORMAT || (create === undefined ? undefined : parseFormat(create)),
  };
}

import type { Packaging } from '../../../src/package/packaging.js';
import { type MountSettings, parseMountOptions, usageError } from '../../settings.js';
import { FLAGS, type FlagName, type Flags } from '../flags.js';
import { exactly, type Job, several } from '../job.js';

const packages = () => import('../packages.js');

const REPAIR_FLAGS = ['repack', 'root-owner-group', 'compress'] as const;

/** The flags that say how a mount shows and writes a package. */
export const PACKAGING_FLAGS: readonly FlagName[] = ['control', ...REPAIR_FLAGS];

export const PACKAGES: Job = {
  title: 'Edit or repair a Debian package',
  commands: [
    {
      chosenBy: ['check', 'package'],
      takes: ['strict', 'json'],
      usage: {
        '--check --package PACKAGE...': 'say whether dpkg installs it, and why not',
        '--package PACKAGE --repack': 'mend how it is stored; needs no root',
      },
      run: async (call) => (await packages()).check(several(call, 'PACKAGE...'), call.flags),
    },
    {
      chosenBy: ['info', 'package'],
      takes: ['json'],
      usage: { '--info [--json] --package PACKAGE': 'print the control file' },
      run: async (call) => (await packages()).showControl(...exactly(call, 'PACKAGE'), call.flags.json ?? false),
    },
  ],
  explains: ['package', ...PACKAGING_FLAGS],
};

export function packageSettingsOf(flags: Flags): Pick<MountSettings, 'package' | 'packaging'> {
  const [first] = PACKAGING_FLAGS.filter((name) => flags[name] !== undefined);
  if (!first) return { package: flags.package };
  if (!flags.package) throw usageError(`--${first} goes with --package`);
  const repair = REPAIR_FLAGS.find((name) => flags[name] !== undefined);
  if (repair && flags.control) throw usageError(`--control leaves the data alone, so it can't go with --${repair}`);
  if (repair && parseMountOptions(flags.options ?? []).readOnly)
    throw usageError(`--${repair} changes the package, so it can't go with -o ro`);
  const { control, repack, compress } = flags;
  return {
    package: true,
    packaging: { control, repack, rootOwnerGroup: flags['root-owner-group'], compress: parseCompression(compress) },
  };
}

/** Whether these flags are a whole job, which needs neither a mount point nor a command. */
export function worksAlone(flags: Flags): boolean {
  return REPAIR_FLAGS.some((name) => flags[name] !== undefined);
}

function parseCompression(word: string | undefined): Packaging['compress'] {
  const { choices } = FLAGS.compress;
  const choice = choices.find((each) => each === word);
  if (word !== undefined && !choice)
    throw usageError(`unknown compression '${word}'; choose from ${choices.join(', ')}`);
  return choice;
}

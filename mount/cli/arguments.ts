import { existsSync } from 'node:fs';
import { parse } from 'node:path';
import { describeUnwritable, formatNamed } from '../../src/format/dialects/table.js';
import { readVersion } from '../installation.js';
import type { ServerConfig } from '../server/config.js';
import { usageError } from './exit.js';
import { type Parsed, parseFlags } from './flags.js';
import { parseDriver, parseMountOptions, parseRemount } from './mount-options.js';

export interface Merge {
  inputs: string[];
  output: string;
  format: string | undefined;
  sort: boolean;
  deterministic: boolean;
}

export type Invocation =
  | { action: 'mount'; config: ServerConfig; foreground: boolean }
  | { action: 'run'; config: Omit<ServerConfig, 'mountpoint'>; command: string[] }
  | { action: 'unmount'; mountpoint: string }
  | { action: 'remount'; mountpoint: string; policy: 'async' | 'write-through' }
  | { action: 'info'; archive: string; json: boolean }
  | { action: 'check'; archives: string[] }
  | { action: 'reindex'; archive: string; verbose: boolean }
  | { action: 'convert'; format: string; input: string; output: string }
  | ({ action: 'merge' } & Merge)
  | { action: 'print'; text: string };

const FLAGS = {
  unmount: { type: 'boolean', short: 'u' },
  info: { type: 'boolean' },
  check: { type: 'boolean' },
  reindex: { type: 'boolean' },
  convert: { type: 'string' },
  merge: { type: 'boolean' },
  output: { type: 'string' },
  format: { type: 'string' },
  sort: { type: 'boolean' },
  json: { type: 'boolean' },
  foreground: { type: 'boolean', short: 'f' },
  create: { type: 'string' },
  package: { type: 'boolean' },
  driver: { type: 'string' },
  options: { type: 'string', short: 'o', multiple: true },
  verbose: { type: 'boolean', short: 'v' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'V' },
} as const;

type Flags = Parsed<typeof FLAGS>['values'];

const HELP = `Use an ar archive (libc.a, .lib, .rlib, .deb) as a folder.

Usage:
  mount-ar [options] ARCHIVE [MOUNTPOINT]   mount; returns once the mount is usable
  mount-ar [options] ARCHIVE -- COMMAND...  run COMMAND in a temporary mount;
                                            save once, only if it exits 0
  mount-ar -u MOUNTPOINT                    save, unmount and wait for the server
  mount-ar -o remount,async MOUNTPOINT      switch a live mount; remount,sync goes back
  mount-ar --info [--json] ARCHIVE          show the dialect, members and symbols
  mount-ar --check ARCHIVE...               check the index against the objects
  mount-ar --reindex ARCHIVE                mend what is wrong in the index
  mount-ar --convert FORMAT INPUT OUTPUT    write a copy in another dialect
  mount-ar --merge INPUT... --output FILE   make one archive of archives and objects;
                                            takes --format FORMAT, --sort, -o deterministic

Options:
  -f, --foreground      serve from this process, and log to standard error
  --create[=FORMAT]     make the archive if it is missing (default: gnu)
  --package             show a .deb as DEBIAN/ and its files
  --driver NAME         auto (default), kernel, fuse-native, or folder (no FUSE)
  -o OPTION[,...]       ro                    refuse all changes
                        async, writeback      save when idle, not after each change
                        deterministic         store changed members as 'ar D' does
                        allow_other           let other users in
                        default_permissions   enforce the members' owners and modes
                        uid=N, gid=N          show this owner on every file
                        noexec                forbid running members
  -v, --verbose         say what is being done
  -h, --help            show this text
  -V, --version         show the version

FORMAT is gnu, bsd, darwin, coff, aix-big or aix-small.
Background servers log to ~/.local/state/mount-ar/mount-ar.log ($XDG_STATE_HOME).
`;

const ACTIONS = ['unmount', 'info', 'check', 'reindex', 'convert', 'merge'] as const;
const MERGE_ONLY = ['output', 'format', 'sort'] as const;
const MOUNT_ONLY = ['foreground', 'create', 'package', 'driver', 'options'] as const;
/** Stands in for the value of a bare `--create`, which must not take the archive's name for a format. */
const ANY_FORMAT = '*';

export function parseArguments(argv: readonly string[]): Invocation {
  const dashes = argv.includes('--') ? argv.indexOf('--') : argv.length;
  const words = argv.slice(0, dashes).map((word) => (word === '--create' ? `--create=${ANY_FORMAT}` : word));
  const { values: flags, positionals: operands } = parseFlags(words, FLAGS);
  if (flags.help) return { action: 'print', text: HELP };
  if (flags.version) return { action: 'print', text: `${readVersion()}\n` };
  const [action, other] = ACTIONS.filter((name) => flags[name] !== undefined);
  if (other) throw usageError(`--${action} and --${other} can't be combined`);
  if (flags.json && action !== 'info') throw usageError('--json goes with --info');
  const stray = action === 'merge' ? undefined : MERGE_ONLY.find((name) => flags[name] !== undefined);
  if (stray) throw usageError(`--${stray} goes with --merge`);
  const rest = argv.slice(dashes + 1);
  // Before any operand, `--` has its usual meaning: what follows is no option.
  if (!action && operands.length > 0 && dashes < argv.length) return runInvocation(flags, operands, rest);
  return action
    ? actionInvocation(action, flags, [...operands, ...rest])
    : mountInvocation(flags, [...operands, ...rest]);
}

function actionInvocation(action: (typeof ACTIONS)[number], flags: Flags, operands: string[]): Invocation {
  const misplaced = MOUNT_ONLY.find((name) => flags[name] !== undefined && (name !== 'options' || action !== 'merge'));
  if (misplaced) throw usageError(`--${misplaced} is for mounting, not for --${action}`);
  if (action === 'merge') return { action, ...parseMerge(flags, operands) };
  const format = flags.convert === undefined ? '' : parseFormat(flags.convert);
  if (action === 'check' && operands.length > 0 && !operands.includes('')) return { action, archives: operands };
  const names = { unmount: ['MOUNTPOINT'], convert: ['INPUT', 'OUTPUT'] }[action as string] ?? ['ARCHIVE'];
  const [first, second = ''] = operands;
  if (!first || operands.length !== names.length) throw usageError(`--${action} takes ${names.join(' and ')}`);
  if (action === 'unmount') return { action, mountpoint: first };
  if (action === 'info') return { action, archive: first, json: flags.json ?? false };
  if (action === 'convert') return { action, format, input: first, output: second };
  return { action: 'reindex', archive: first, verbose: flags.verbose ?? false };
}

function parseMerge({ output, format, sort = false, options = [] }: Flags, inputs: string[]): Merge {
  const words = options.flatMap((list) => list.split(',')).filter(Boolean);
  const other = words.find((word) => word !== 'deterministic');
  if (other) throw usageError(`--merge has no option '${other}'; the file to write goes after --output`);
  if (!output || inputs.length === 0 || inputs.includes(''))
    throw usageError('--merge takes INPUT... and --output FILE');
  return {
    inputs,
    output,
    format: format === undefined ? undefined : parseFormat(format),
    sort,
    deterministic: words.length > 0,
  };
}

function mountInvocation(flags: Flags, [archive, mountpoint, extra]: string[]): Invocation {
  const policy = parseRemount(flags.options ?? []);
  if (policy && (!archive || mountpoint !== undefined)) throw usageError('-o remount takes MOUNTPOINT');
  if (!archive) throw usageError('name an archive');
  if (policy) return { action: 'remount', mountpoint: archive, policy };
  if (mountpoint === '') throw usageError('the mount point is an empty string');
  if (extra !== undefined) throw usageError(`unexpected argument '${extra}'; a command goes after '--'`);
  const { name, ext } = parse(archive);
  const config = {
    ...commonConfig(flags, archive),
    mountpoint: mountpoint ?? (ext === '' ? `${name}.mount` : name),
    mountpointMustBeEmpty: mountpoint === undefined,
  };
  return { action: 'mount', config, foreground: flags.foreground ?? false };
}

function runInvocation(flags: Flags, [archive = '', extra]: string[], command: string[]): Invocation {
  if (extra !== undefined) throw usageError('a command runs in a temporary mount, so it takes no mount point');
  if (!command[0]) throw usageError("name a command after '--'");
  return { action: 'run', config: { ...commonConfig(flags, archive), policy: 'manual' }, command };
}

function commonConfig(
  { options = [], driver, create, verbose, package: isPackage }: Flags,
  archive: string,
): Omit<ServerConfig, 'mountpoint'> {
  const config = {
    ...parseMountOptions(options),
    archive,
    verbose,
    package: isPackage,
    create: create === ANY_FORMAT || (create === undefined ? undefined : parseFormat(create)),
  };
  if (create === ANY_FORMAT && formatNamed(archive) && !existsSync(archive)) {
    throw usageError(
      `write --create=${archive} to choose that format, or ./${archive} to make an archive of that name`,
    );
  }
  return driver === undefined ? config : { ...config, driver: parseDriver(driver) };
}

function parseFormat(word: string): string {
  const format = formatNamed(word);
  if (!format) throw usageError(describeUnwritable(word));
  return format;
}

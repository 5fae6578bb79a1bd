// Finds the command that a command line asks for.

import { existsSync } from 'node:fs';
import { ArchiveError } from '../../src/errors.js';
import { usageError } from '../settings.js';
import type { FlagName, Flags } from './flags.js';
import { ANY_FORMAT, FLAGS, parseFlags } from './flags.js';
import { arHint } from './hints.js';
import type { Command, Invocation, Job } from './job.js';
import { CHANGES } from './jobs/changes.js';
import { LIBRARIES } from './jobs/libraries.js';
import { MOUNTS } from './jobs/mounts.js';
import { PACKAGES } from './jobs/packages.js';

export const JOBS: readonly Job[] = [MOUNTS, CHANGES, LIBRARIES, PACKAGES];
const COMMANDS = JOBS.flatMap(({ commands }) => commands);

export function parseArguments(argv: readonly string[]): Omit<Invocation, 'name'> {
  const dashes = argv.includes('--') ? argv.indexOf('--') : argv.length;
  const words = argv.slice(0, dashes).map((word) => (word === '--create' ? `--create=${ANY_FORMAT}` : word));
  const { values: flags, positionals } = parseUnlessAr(words);
  const beforeDashes = dashes < argv.length ? positionals.length : undefined;
  return { flags, operands: [...positionals, ...argv.slice(dashes + 1)], beforeDashes };
}

export function runCommandOf(call: Omit<Invocation, 'name'>): Promise<number> {
  const given = Object.keys(call.flags) as FlagName[];
  const command = COMMANDS.filter(({ chosenBy }) => chosenBy.every((name) => given.includes(name))).reduce(
    (best, each) => (each.chosenBy.length > best.chosenBy.length ? each : best),
  );
  const stray = given.find((name) => name !== 'verbose' && !accepts(command, name));
  if (stray) throw usageError(describeStray(stray, command));
  return command.run({ ...call, name: nameOf(command) });
}

/** Some of ar's letters are flags of ours too, and `--create` may make an archive of any name. */
function parseUnlessAr(words: string[]): { values: Flags; positionals: string[] } {
  const [first = ''] = words;
  const isBareFlag = Object.hasOwn(FLAGS, first) && !existsSync(first);
  const hint = isBareFlag ? `there is no file '${first}'; did you mean --${first}?` : arHint(words);
  try {
    const parsed = parseFlags(words, FLAGS);
    if (!hint || first.startsWith('-') || parsed.values.create) return parsed;
  } catch (error) {
    if (!hint) throw error;
  }
  throw new ArchiveError('ERR_USAGE', hint);
}

function accepts({ chosenBy, takes }: Command, flag: FlagName): boolean {
  return chosenBy.includes(flag) || takes.includes(flag);
}

function nameOf({ chosenBy }: Command): string {
  return chosenBy.map((flag) => `--${flag}`).join(' ') || 'a mount';
}

function describeStray(flag: FlagName, command: Command): string {
  const users = COMMANDS.filter((each) => accepts(each, flag));
  if (users.every(({ chosenBy }) => chosenBy.includes(flag)))
    return `${nameOf(command)} and --${flag} can't be combined`;
  const names = new Set(users.map(({ chosenBy: [first] }) => (first ? `--${first}` : 'a mount or a command')));
  return `--${flag} goes with ${[...names].join(' or ')}, not with ${nameOf(command)}`;
}

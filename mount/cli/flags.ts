// Every flag of the command. The parser, `--help` and the shells' completions are all made from this table.

import { type ParseArgsConfig, parseArgs } from 'node:util';
import { reasonOf } from '../../src/errors.js';
import type { Format } from '../../src/format/dialects/table.js';
import { describeUnwritable, formatNamed, WRITABLE_FORMATS } from '../../src/format/dialects/table.js';
import { COMPRESSIONS } from '../../src/package/packaging.js';
import { DRIVER_CHOICES, usageError } from '../settings.js';
import { didYouMean } from '../spelling.js';

export interface Flag {
  type: 'boolean' | 'string';
  short?: string;
  multiple?: boolean;
  /** What `--help` calls its value. */
  value?: string;
  choices?: readonly string[];
  help: string;
}

export const FLAGS = {
  foreground: { type: 'boolean', short: 'f', help: 'serve from this process, and log to standard error' },
  create: {
    type: 'string',
    value: 'FORMAT',
    choices: WRITABLE_FORMATS,
    help: 'make the archive if it is missing (default: gnu)',
  },
  driver: {
    type: 'string',
    value: 'NAME',
    choices: DRIVER_CHOICES,
    help: 'auto (default), kernel, fuse-native, or folder (no FUSE)',
  },
  options: { type: 'string', short: 'o', multiple: true, value: 'OPTION[,...]', help: 'set mount options' },
  'read-only': { type: 'boolean', short: 'r', help: 'the same as -o ro' },
  mounts: { type: 'boolean', help: 'list what is mounted' },
  unmount: { type: 'boolean', short: 'u', help: 'save and unmount' },

  diff: { type: 'boolean', help: 'list what differs' },
  'dry-run': { type: 'boolean', help: "list a command's changes, and save nothing" },
  save: { type: 'boolean', help: 'save a mount now' },
  undo: { type: 'boolean', help: 'put back the version before the last edit' },

  info: { type: 'boolean', help: 'show the dialect, members and symbols' },
  check: { type: 'boolean', help: 'say whether a library will link, or a package install' },
  strict: { type: 'boolean', help: 'let notes fail a check too' },
  needs: { type: 'boolean', help: 'list the symbols that are needed and not defined' },
  reindex: { type: 'boolean', help: 'mend the index' },
  convert: { type: 'string', value: 'FORMAT', choices: WRITABLE_FORMATS, help: 'write a copy in another dialect' },
  merge: { type: 'boolean', help: 'make one archive of archives and objects' },
  format: { type: 'string', value: 'FORMAT', choices: WRITABLE_FORMATS, help: 'the dialect of a merge' },
  sort: { type: 'boolean', help: 'order the merged members by name' },
  output: { type: 'string', value: 'FILE', help: 'write the result to FILE' },

  package: { type: 'boolean', help: 'work on the files inside a .deb' },
  control: { type: 'boolean', help: 'show only DEBIAN/, which is much faster' },
  repack: { type: 'boolean', help: 'write both tar members as dpkg wants them' },
  'root-owner-group': { type: 'boolean', help: 'give every file to root:root' },
  compress: {
    type: 'string',
    value: 'TYPE',
    choices: COMPRESSIONS,
    help: 'compress with xz, zstd, gzip or none',
  },

  completion: {
    type: 'string',
    value: 'SHELL',
    choices: ['bash', 'zsh', 'fish'],
    help: 'print the completions for a shell',
  },
  json: { type: 'boolean', help: 'print JSON' },
  verbose: { type: 'boolean', short: 'v', help: 'say what is being done' },
  help: { type: 'boolean', short: 'h', help: 'show this text' },
  version: { type: 'boolean', short: 'V', help: 'show the version' },
} as const satisfies Record<string, Flag>;

type FlagTable = NonNullable<ParseArgsConfig['options']>;
type ParsedFlags<T extends FlagTable> = ReturnType<typeof parseArgs<{ options: T; allowPositionals: true }>>;
export type FlagName = keyof typeof FLAGS;
export type Flags = ParsedFlags<typeof FLAGS>['values'];

/** Stands in for the value of a bare `--create`, which must not take the archive's name for a format. */
export const ANY_FORMAT = '*';

export function parseFlags<T extends FlagTable>(args: string[], options: T): ParsedFlags<T> {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    const { tokens } = parseArgs({ args, options, allowPositionals: true, strict: false, tokens: true });
    const unknown = tokens.find((token) => token.kind === 'option' && !Object.hasOwn(options, token.name));
    if (unknown) {
      const [word = ''] = (args[unknown.index] ?? '').split('=');
      throw usageError(`unknown option '${word}'${didYouMean(word.replace(/^-+/, ''), Object.keys(options), '--')}`);
    }
    // Node's first sentence names the fault. The rest is advice that does not fit this command.
    const [fault = ''] = reasonOf(error).split(/\.\s/, 1);
    throw usageError(fault.charAt(0).toLowerCase() + fault.slice(1));
  }
}

export function parseFormat(word: string): Format {
  const format = formatNamed(word);
  if (!format) throw usageError(describeUnwritable(word));
  return format;
}

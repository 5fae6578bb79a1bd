// What each file in jobs/ declares. They load at every start, so each imports the code that does its work on demand.

import { existsSync, readFileSync } from 'node:fs';
import { ArchiveError, naming } from '../../src/errors.js';
import { usageError } from '../settings.js';
import type { FlagName, Flags } from './flags.js';

/** A group of commands, and its section of `--help`. */
export interface Job {
  title: string;
  commands: readonly Command[];
  /** The flags that its section explains. */
  explains: readonly FlagName[];
}

export interface Command {
  /** The flags that choose it. Of several commands that fit, the one with most of these wins. */
  chosenBy: readonly FlagName[];
  /** The other flags that it accepts. All accept `--verbose`. */
  takes: readonly FlagName[];
  /** Its lines in `--help`: what follows `mount-ar`, and what that does. */
  usage: Readonly<Record<string, string>>;
  /** Resolves to the exit status. */
  run(call: Invocation): Promise<number>;
}

export interface Invocation {
  /** What messages call the command, such as `--check`. */
  name: string;
  flags: Flags;
  /** All that is no flag, on either side of `--`. */
  operands: string[];
  /** How many of those stand before `--`, if that is there. */
  beforeDashes: number | undefined;
}

/** The operands, which must be one for each of `names`. */
export function exactly<Names extends string[]>(
  { name, operands }: Invocation,
  ...names: Names
): { [_ in keyof Names]: string } {
  if (operands.length !== names.length || operands.includes(''))
    throw usageError(`${name} takes ${names.join(' and ')}`);
  return operands as { [_ in keyof Names]: string };
}

/** One operand or more. `@FILE` stands for those that FILE lists, unless a file has that very name. */
export function several({ name, operands }: Invocation, what: string): string[] {
  const isList = (word: string): boolean => word.startsWith('@') && !existsSync(word) && existsSync(word.slice(1));
  const paths = operands.flatMap((word) => (isList(word) ? readList(word.slice(1)) : word));
  if (paths.length === 0 || paths.includes('')) throw usageError(`${name} takes ${what}`);
  return paths;
}

/** A path on each line; or as build tools write them, several on a line, in quotes where they hold spaces. */
function readList(path: string): string[] {
  const bytes = naming(path, () => readFileSync(path));
  // Windows PowerShell writes UTF-16.
  const text = bytes.toString(bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf16le' : 'utf8').replace(/^\ufeff/, '');
  if (text.includes('\0')) throw new ArchiveError('EINVAL', 'it is no list of files', { path });
  const wordsOf = (line: string): string[] =>
    (line.match(/"[^"]*"|'[^']*'|\S+/g) ?? []).map((word) => word.replace(/^(["'])(.*)\1$/, '$2'));
  return text.split(/\r\n?|\n/).flatMap((line) => (existsSync(line.trim()) ? line.trim() : wordsOf(line)));
}

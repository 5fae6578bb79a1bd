// What each file in jobs/ declares. They load at every start, so each imports the code that does its work on demand.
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

/** One operand or more. */
export function several({ name, operands }: Invocation, what: string): string[] {
  if (operands.length === 0 || operands.includes('')) throw usageError(`${name} takes ${what}`);
  return operands;
}

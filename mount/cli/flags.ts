import { type ParseArgsConfig, parseArgs } from 'node:util';
import { reasonOf } from '../../src/errors.js';
import { usageError } from './exit.js';

type FlagTable = NonNullable<ParseArgsConfig['options']>;

export type Parsed<T extends FlagTable> = ReturnType<typeof parseArgs<{ options: T; allowPositionals: true }>>;

export function parseFlags<T extends FlagTable>(args: string[], options: T): Parsed<T> {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    // Node's first sentence names the fault. The rest is advice that does not fit this command.
    const [fault = ''] = reasonOf(error).split(/\.\s/, 1);
    throw usageError(fault.charAt(0).toLowerCase() + fault.slice(1));
  }
}

// Runs the user's COMMAND.

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { bestEffort, codeOf, reasonOf } from '../../src/errors.js';
import { STOP_SIGNALS } from '../server/context.js';
import { EXIT, say } from './exit.js';

/** Resolves to the exit status as a shell would give it. */
export async function runIn(cwd: string, [program = '', ...args]: readonly string[]): Promise<number> {
  let child: ChildProcess | undefined;
  // We outlive the command, to clean up after it.
  const forward = (signal: NodeJS.Signals): unknown => bestEffort(() => child?.kill(signal));
  for (const signal of STOP_SIGNALS) process.on(signal, forward);
  try {
    const line = process.platform === 'win32' ? cmdLine(program, args) : undefined;
    const env = { ...process.env, PWD: cwd, OLDPWD: process.cwd() };
    child = spawn(program, line ?? args, { cwd, env, stdio: 'inherit', windowsVerbatimArguments: line !== undefined });
    const [status, signal] = (await once(child, 'exit')) as [number, null] | [null, NodeJS.Signals];
    return status ?? 128 + constants.signals[signal];
  } catch (error) {
    say(`can't run ${program}: ${reasonOf(error)}`);
    return codeOf(error) === 'ENOENT' ? EXIT.commandNotFound : EXIT.cannotRunCommand;
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, forward);
  }
}

/** cmd does not know the backslash that Node puts before a quote. With /s, it takes all between the outer quotes as is. */
function cmdLine(program: string, args: readonly string[]): string[] | undefined {
  const start = args.findIndex((word) => /^\/[ck]$/i.test(word)) + 1;
  if (!/(^|[\\/])cmd(\.exe)?$/i.test(program) || start === 0) return undefined;
  const words = args.slice(start);
  const quoted = words.map((word) => (words.length > 1 && /^[^"]*\s[^"]*$|^$/.test(word) ? `"${word}"` : word));
  return ['/s', ...args.slice(0, start), `"${quoted.join(' ')}"`];
}

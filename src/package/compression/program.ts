import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { dirname } from 'node:path';
import { ArchiveError, codeOf, reasonOf } from '../../errors.js';
import type { Chunks } from '../chunks.js';

export type CommandLine = readonly [program: string, ...args: string[]];

/** Through these, a user's settings would change the bytes that we write. */
const SETTINGS = /^(XZ_OPT|XZ_DEFAULTS|ZSTD_\w+|BZIP2?)$/;
const MAX_COMPLAINT = 500;

export class ProgramStopped extends ArchiveError {
  constructor(
    program: string,
    readonly signal: string,
  ) {
    super('EINTR', `${program} was stopped by ${signal}`);
  }
}

/** Filters `input` through a program. Fails with ERR_NO_PROGRAM, before it takes any input, if that can't be run. */
export async function* throughProgram(
  [program, ...args]: CommandLine,
  input: Chunks,
  onStart?: (child: ChildProcess) => void,
): AsyncGenerator<Buffer> {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !SETTINGS.test(name)));
  // Windows, and a PATH with `.`, look in the working directory, where a package may have put an `xz` of its own.
  const child = spawn(program, args, {
    cwd: dirname(process.execPath),
    env: { ...env, LC_ALL: 'C' },
    windowsHide: true,
  });
  await once(child, 'spawn').catch((error) => {
    throw new ArchiveError(
      'ERR_NO_PROGRAM',
      codeOf(error) === 'ENOENT' ? `there is no ${program} program` : `${program} can't be run (${reasonOf(error)})`,
    );
  });
  const ended = once(child, 'close');
  onStart?.(child);
  let complaint = '';
  child.stderr.on('data', (text) => {
    complaint = (complaint + text).slice(-MAX_COMPLAINT);
  });
  const fed = feed(child.stdin, input);
  try {
    yield* child.stdout;
    const [[status, signal], inputError] = await Promise.all([ended, fed]);
    if (inputError) throw inputError;
    if (signal) throw new ProgramStopped(program, signal);
    const cause = complaint.split('\n').find((line) => line.startsWith(`${program}:`) || /error/i.test(line));
    if (status !== 0) throw new ArchiveError('EIO', cause?.trim() ?? `${program} failed with status ${status}`);
  } finally {
    child.kill();
    await Promise.all([ended, fed]);
  }
}

/** Resolves to the input's own error, if it has one. A program that stops reading tells why by its status. */
async function feed(stdin: NodeJS.WritableStream, input: Chunks): Promise<unknown> {
  stdin.on('error', () => {});
  try {
    for await (const chunk of input) if (await new Promise((resolve) => stdin.write(chunk, resolve))) break;
    return undefined;
  } catch (error) {
    return error;
  } finally {
    stdin.end();
  }
}

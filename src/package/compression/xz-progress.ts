import type { ChildProcess } from 'node:child_process';
import { ProgramStopped } from './program.js';

const SIGNAL = 'SIGUSR1';
const INTERVAL_MS = 500;
/** More than a pipe holds. Once xz has taken this much it is running, and the signal won't kill it. */
const STARTED_BYTES = 2 ** 20;
const REPORT = /\/ ([\d.]+) ([KMGT])iB /;

/** xz's threads take in whole blocks at once, so only xz can say how far it has come. SIGUSR1 asks it. */
export function watchXz(child: ChildProcess, bytesFed: () => number, advance: (done: number) => void): void {
  const timer = setInterval(() => bytesFed() > STARTED_BYTES && child.kill(SIGNAL), INTERVAL_MS);
  child.once('exit', () => clearInterval(timer));
  child.stderr?.on('data', (text) => {
    const [, amount, unit] = REPORT.exec(String(text)) ?? [];
    // xz rounds, perhaps to more than there is.
    if (unit) advance(Math.min(bytesFed(), Number(amount) * 1024 ** (1 + 'KMGT'.indexOf(unit))));
  });
}

/** The `xz` on a PATH may be a script around the real one, which does not survive the signal. */
export function diedOfWatching(error: unknown): boolean {
  return error instanceof ProgramStopped && error.signal === SIGNAL;
}

import { closeSync, openSync, readSync } from 'node:fs';
import { bestEffort } from '../../src/errors.js';

const block = Buffer.allocUnsafe(16 * 1024);

/** A file under /proc. Undefined if its process has gone, or there is no /proc: a plain folder does without. */
export function readProc(name: string, encoding: 'latin1' | 'utf8' = 'latin1'): string | undefined {
  if (process.platform !== 'linux') return undefined;
  // For files with no size, `readFileSync` makes a stat and a large buffer each time.
  return bestEffort(() => {
    const fd = openSync(`/proc/${name}`, 'r');
    try {
      let text = '';
      for (let count = readSync(fd, block); count > 0; count = readSync(fd, block)) {
        text += block.toString('latin1', 0, count);
      }
      return encoding === 'utf8' ? Buffer.from(text, 'latin1').toString() : text;
    } finally {
      closeSync(fd);
    }
  });
}

/** Tells a living process from any other that had or will have its id. Undefined if it is gone, or /proc is missing. */
export function birthOf(pid: number): string | undefined {
  const stat = readProc(`${pid}/stat`);
  const [state, ...fields] = stat?.slice(stat.lastIndexOf(')') + 2).split(' ') ?? [];
  const startTime = fields[18];
  return state && !'ZX'.includes(state) ? `${readProc('sys/kernel/random/boot_id')?.trim()} ${startTime}` : undefined;
}

/** As after Ctrl-Z. */
export function isStopped(pid: number): boolean {
  return /^State:\s+T/m.test(readProc(`${pid}/status`) ?? '');
}

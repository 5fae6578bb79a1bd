import type { Progress } from '../../src/reporting.js';

/** Work that ends sooner shows nothing. */
const QUIET_MS = 300;
const CLEAR_LINE = '\r\x1b[K';

/** Runs `work`, and shows on a terminal how far its save has come. */
export async function withProgress<T>(verb: string, work: (progress: Progress) => T | Promise<T>): Promise<T> {
  const started = performance.now();
  let shown: string | undefined;
  try {
    return await work((done, total) => {
      if (!process.stderr.isTTY || performance.now() - started < QUIET_MS) return;
      const line = `${verb} ${Math.floor((100 * done) / total)}% of ${Math.ceil(total / 2 ** 20)} MiB`;
      // The cursor goes back, so that a server's message takes the line's place and does not follow it.
      if (line !== shown) process.stderr.write(`${CLEAR_LINE}${line}\r`);
      shown = line;
    });
  } finally {
    if (shown !== undefined) process.stderr.write(CLEAR_LINE);
  }
}

import { isatty } from 'node:tty';
import { printable } from '../../src/bytes/text.js';
import { ArchiveError, bestEffort, codeOf, reasonOf } from '../../src/errors.js';
import { librariesHint } from './hints.js';

/** Documented in docs/command.md and the man page. Scripts depend on these. */
export const EXIT = {
  ok: 0,
  failure: 1,
  usage: 2,
  badArchive: 3,
  cannotMount: 4,
  busy: 5,
  notSaved: 6,
  found: 7,
  cannotRunCommand: 126,
  commandNotFound: 127,
} as const;

const EXIT_BY_CODE: Readonly<Record<string, number>> = {
  ERR_USAGE: EXIT.usage,
  ERR_NOT_ARCHIVE: EXIT.badArchive,
  ERR_DAMAGED: EXIT.badArchive,
  ERR_LIMIT: EXIT.badArchive,
  ERR_MOUNT: EXIT.cannotMount,
  EBUSY: EXIT.busy,
  ERR_NOT_SAVED: EXIT.notSaved,
};

export function print(text: string): void {
  // `mount-ar --info libc.a | head` is no failure.
  if (process.stdout.listenerCount('error') === 0) {
    process.stdout.once('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? process.exitCode : report(error)));
  }
  process.stdout.write(text);
}

export function printJson(value: unknown): void {
  // JSON leaves DEL and the C1 control codes as they are, and terminals obey some of those.
  print(`${JSON.stringify(value).replace(/[\x7f-\x9f]/g, (c) => `\\u00${c.charCodeAt(0).toString(16)}`)}\n`);
}

/** Whether to say what a script would not want to hear. */
export function isWatched(verbose: boolean | undefined): boolean {
  return verbose === true || isatty(2);
}

export function say(message: string): void {
  process.stderr.write(`mount-ar: ${printable(message)}\n`);
}

/** Reports an error in one line, and returns its exit status. */
export function report(error: unknown): number {
  const code = codeOf(error);
  const path = error instanceof ArchiveError && code === 'ERR_NOT_ARCHIVE' ? error.path : undefined;
  const hint = path && bestEffort(() => librariesHint(path));
  if (error instanceof Error && code !== undefined) say(hint ? `${error.message}; ${hint}` : error.message);
  else say(`internal error: ${reasonOf(error)}`);
  return EXIT_BY_CODE[code ?? ''] ?? EXIT.failure;
}

/** For a file that a check can't read. A filter on `ok` must not miss it. */
export function reportUnread(path: string, error: unknown, json: boolean | undefined): number {
  if (json)
    printJson({ path, ok: false, error: { code: codeOf(error), message: reasonOf(error) }, problems: [], notes: [] });
  return report(error);
}

export function runMain(main: () => Promise<number>): void {
  void main()
    .catch(report)
    .then((status) => {
      process.exitCode = status;
    });
}

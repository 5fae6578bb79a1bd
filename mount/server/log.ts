import { openSync, renameSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { printable } from '../../src/bytes/text.js';
import { bestEffort, reasonOf } from '../../src/errors.js';
import type { Warn } from '../../src/reporting.js';
import { latest, Warnings } from '../../src/reporting.js';
import { runtimeFolder, stateFolder } from '../system/folders.js';
import { FailedEdits } from './messages.js';
import type { Terminal } from './terminal.js';

const MAX_PASSED_ON = 30;
const ROTATE_BYTES = 2 ** 20;
const STDERR = 2;

/** Opens the one log that all of a user's background servers append to. */
export function openLogFile(): { path: string; fd: number } {
  // A run under sudo may have left one that is root's.
  return bestEffort(() => openLogIn(stateFolder())) ?? openLogIn(runtimeFolder());
}

function openLogIn(folder: string): { path: string; fd: number } {
  const path = join(folder, 'mount-ar.log');
  if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) > ROTATE_BYTES) {
    bestEffort(() => renameSync(path, `${path}.old`));
  }
  return { path, fd: openSync(path, 'a', 0o600) };
}

interface Destinations {
  /** Standard error is the log file, whose lines need a time and a process. */
  isFile?: boolean;
  terminal?: Terminal | undefined;
  /** In place of standard error. */
  forward?: Warn;
}

/** A server's voice. All goes to standard error, and a warning also goes to where the user is looking. */
export class ServerLog {
  private readonly said = new Warnings();
  private readonly diversions = new Set<Set<string>>();

  constructor(
    private readonly archive: string,
    private readonly destinations: Destinations = {},
  ) {}

  /** For the log alone. A full disk must not stop the mount. */
  note(message: string): void {
    const { isFile, forward } = this.destinations;
    const prefix = isFile ? `${new Date().toISOString()} mount-ar[${process.pid}]` : 'mount-ar:';
    if (forward) forward(message);
    else bestEffort(() => writeSync(STDERR, `${prefix} ${this.line(message)}\n`));
  }

  readonly warn: Warn = (message) => {
    this.said.once(message);
    this.note(message);
    for (const diversion of this.diversions) diversion.add(message);
    if (this.diversions.size === 0) this.destinations.terminal?.show(`mount-ar: ${this.line(message)}`);
  };

  /** For whoever waits for us, and otherwise only for the log. */
  tell(message: string): void {
    this.note(message);
    for (const diversion of this.diversions) diversion.add(message);
  }

  /** For what still matters at the end: `-u` hears it again, but the log and the terminal do not. */
  remind(message: string): void {
    if (!this.said.has(message)) this.warn(message);
    for (const diversion of this.diversions) diversion.add(message);
  }

  /**
   * Keeps warnings from the terminal while a command waits for us. The result ends that, and gives them to pass on,
   * apart from those that the command's `failure` has in it.
   */
  divert(): (failure?: unknown) => string[] {
    const messages = new Set<string>();
    this.diversions.add(messages);
    return (failure) => {
      this.diversions.delete(messages);
      const told = new Set(
        [reasonOf(failure), ...(failure instanceof FailedEdits ? failure.failures : [])].map(printable),
      );
      const fresh = [...messages].filter((message) => !told.has(printable(message)));
      return latest(fresh, MAX_PASSED_ON, 'earlier messages are in the log').map((each) => this.line(each));
    };
  }

  private line(message: string): string {
    return printable(`${this.archive}: ${message}`);
  }
}

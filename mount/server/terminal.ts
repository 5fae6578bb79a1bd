// The terminal that started a background server. An open descriptor would keep an ssh login from ending, so the
// server has only its path, and opens that for each line.
import { closeSync, constants, fstatSync, openSync, readdirSync, type Stats, statSync, writeSync } from 'node:fs';
import { bestEffort } from '../../src/errors.js';
import { type ConsoleId, findConsole } from './console.js';

export type TerminalId = DeviceId | ConsoleId;

interface DeviceId {
  path: string;
  /** The next login reuses the path, so this tells its device from ours. */
  login: string;
}

/** A loop that fails for each of 2,000 files must not bury what the user is reading. */
const BURST = { lines: 10, milliseconds: 10_000 } as const;
const TERMINALS = { '/dev/pts': /^\d+$/, '/dev': /^(tty.+|console|hvc\d+)$/ };

/** Standard error's; or if that is a pipe, which ends with us, another stream's. A redirection to a file opts out. */
export function findTerminal(): TerminalId | undefined {
  if (process.platform === 'win32') return findConsole();
  return bestEffort(() => {
    const errors = fstatSync(2);
    const streams = errors.isFIFO() || errors.isSocket() ? [fstatSync(1), fstatSync(0)] : [errors];
    return streams
      .filter((stream) => stream.isCharacterDevice())
      .map(identify)
      .find(Boolean);
  });
}

/** A login makes the device anew or changes its owner, which sets its ctime. On macOS each write does that too. */
function loginOf({ ino, uid, ctimeMs }: Stats): string {
  return process.platform === 'darwin' ? `${ino} ${uid}` : String(ctimeMs);
}

function identify({ dev, ino }: Stats): DeviceId | undefined {
  for (const [folder, pattern] of Object.entries(TERMINALS)) {
    for (const name of (bestEffort(() => readdirSync(folder)) ?? []).filter((each) => pattern.test(each))) {
      const stats = bestEffort(() => statSync(`${folder}/${name}`));
      if (stats?.ino === ino && stats.dev === dev) return { path: `${folder}/${name}`, login: loginOf(stats) };
    }
  }
  return undefined;
}

export class Terminal {
  private burst = { started: 0, lines: new Set<string>() };

  constructor(
    private readonly write: (line: string) => void,
    private readonly logFile: string,
  ) {}

  show(line: string): void {
    if (Date.now() - this.burst.started > BURST.milliseconds) this.burst = { started: Date.now(), lines: new Set() };
    const { lines } = this.burst;
    if (lines.has(line) || lines.size > BURST.lines) return;
    lines.add(line);
    bestEffort(() => this.write(lines.size > BURST.lines ? `mount-ar: more messages are in ${this.logFile}` : line));
  }
}

export function writeToDevice({ path, login }: DeviceId, line: string): void {
  if (loginOf(statSync(path)) !== login) return;
  // It must neither become our controlling terminal, nor stop the mount when the user has pressed Ctrl-S.
  const fd = openSync(path, constants.O_WRONLY | constants.O_NOCTTY | constants.O_NONBLOCK);
  bestEffort(() => loginOf(fstatSync(fd)) === login && writeSync(fd, `${line}\n`));
  closeSync(fd);
}

// The entry point of a background server, and of errands. Whoever starts it reads its standard output.

import { closeSync, readFileSync, writeSync } from 'node:fs';
import { bestEffort } from '../../src/errors.js';
import { abandonFolder } from '../folder/recovery.js';
import { writeToConsole } from './console.js';
import { dispatch, type Errand } from './errands.js';
import { REQUEST_FD } from './head-start.js';
import type { Launch, Report } from './launch.js';
import { ServerLog } from './log.js';
import { packError, throttled } from './messages.js';
import { unmountAny } from './mountpoint.js';
import { serve, stopOnTrouble } from './serve.js';
import { Terminal, type TerminalId, writeToDevice } from './terminal.js';

/** Throws if the parent has gone, which ends a start that nobody waits for. */
function report(message: Report): void {
  writeSync(1, `${JSON.stringify(message)}\n`);
}

function show(terminal: TerminalId, line: string): void {
  if ('path' in terminal) writeToDevice(terminal, line);
  else dispatch({ errand: 'show', console: terminal, line });
}

let takeWarnings: (failure?: unknown) => string[] = () => [];

async function runServer({ settings, tiedToParent, logFile, terminal }: Launch): Promise<void> {
  const log = new ServerLog(settings.archive, {
    isFile: logFile !== undefined,
    terminal: terminal && new Terminal((line) => show(terminal, line), logFile ?? ''),
  });
  takeWarnings = log.divert();
  const progress = throttled((done, total) => report({ progress: [done, total] }));
  const server = await serve(settings, log, progress);
  stopOnTrouble(server, log);
  const warnings = takeWarnings();
  takeWarnings = () => [];
  try {
    report({ warnings, ready: server.info });
  } catch {
    server.stop('discard');
  }
  const leave = (): void => server.stop('discard');
  if (tiedToParent) process.stdin.on('error', leave).on('end', leave).resume();
  await server.finished;
}

async function runErrand(job: Errand): Promise<void> {
  if (job.errand === 'abandon') return abandonFolder(job.mountpoint, job.target);
  if (job.errand === 'show') return writeToConsole(job.console, job.line);
  const warnings: string[] = [];
  takeWarnings = () => warnings;
  await unmountAny(job.mountpoint, { warn: (message) => warnings.push(message) });
  report({ warnings });
}

function awaitRequest(): string {
  const request = readFileSync(REQUEST_FD, 'utf8');
  closeSync(REQUEST_FD);
  return request || process.exit(0);
}

const job: Launch | Errand = JSON.parse(process.argv[2] ?? awaitRequest());
// fuse-native would keep the process alive.
('errand' in job ? runErrand(job) : runServer(job)).then(
  () => process.exit(0),
  (error) => {
    bestEffort(() => report({ warnings: takeWarnings(error), error: packError(error) }));
    process.exit(1);
  },
);

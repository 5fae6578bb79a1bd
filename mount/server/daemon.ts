// The entry point of a background server. launch.ts starts it, and reads its standard output.
import { writeSync } from 'node:fs';
import { bestEffort } from '../../src/errors.js';
import type { Launch, Report } from './launch.js';
import { ServerLog } from './log.js';
import { packError, throttled } from './messages.js';
import { serve, stopOnTrouble } from './serve.js';
import { Terminal } from './terminal.js';

const { config, tiedToParent, logFile, terminal }: Launch = JSON.parse(process.argv[2] ?? '');
const log = new ServerLog(config.archive, {
  isFile: logFile !== undefined,
  terminal: terminal && new Terminal(terminal, logFile ?? ''),
});
let takeWarnings = log.divert();

/** Throws if the parent has gone, which ends a start that nobody waits for. */
function report(message: Report): void {
  writeSync(1, `${JSON.stringify(message)}\n`);
}

async function run(): Promise<void> {
  const progress = throttled((done, total) => report({ progress: [done, total] }));
  const server = await serve(config, log, progress);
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

// fuse-native would keep the process alive.
run().then(
  () => process.exit(0),
  (error) => {
    bestEffort(() => report({ warnings: takeWarnings(error), error: packError(error) }));
    process.exit(1);
  },
);

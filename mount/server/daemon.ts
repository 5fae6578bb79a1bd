// The entry point of a background server. launch.ts starts it.

import { packError } from './config.js';
import type { Launch, Report } from './launch.js';
import { createLog } from './log.js';
import { serve, stopOnTrouble } from './serve.js';

const { config, tiedToParent, logsToFile }: Launch = JSON.parse(process.argv[2] ?? '');
const report = (message: Report): Promise<void> =>
  new Promise((sent) => process.send?.(message, undefined, {}, () => sent()));

async function run(): Promise<void> {
  const server = await serve(config, createLog(config.archive, logsToFile));
  stopOnTrouble(server);
  await report({ ready: server.info });
  if (tiedToParent && process.connected) process.once('disconnect', () => server.stop('discard'));
  else if (tiedToParent) server.stop('discard');
  await server.finished;
}

// fuse-native would keep the process alive.
run().then(
  () => process.exit(0),
  (error) => report({ error: packError(error) }).then(() => process.exit(1)),
);

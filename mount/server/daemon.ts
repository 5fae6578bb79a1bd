// The entry point of a background server. launch.ts starts it.

import { packError } from './config.js';
import type { Launch, Report } from './launch.js';
import { createLog } from './log.js';
import { serve, stopOnSignals } from './serve.js';

const { config, tiedToParent, logsToFile }: Launch = JSON.parse(process.argv[2] ?? '');
const report = (message: Report): Promise<void> =>
  new Promise((sent) => process.send?.(message, undefined, {}, () => sent()));

try {
  const server = await serve(config, createLog(config.archive, logsToFile));
  stopOnSignals(server);
  await report({ ready: server.info });
  if (tiedToParent && process.connected) process.once('disconnect', server.stop);
  else if (tiedToParent) server.stop();
  await server.finished;
  process.exit(0);
} catch (error) {
  await report({ error: packError(error) });
  process.exit(1);
}

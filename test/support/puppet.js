import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { eventually, hasExited, ROOT } from './workspace.js';

/** Starts puppet.py in a workspace. `run` resolves to the value of a Python expression, or rejects with a `code`. */
export async function startPuppet(t, ws) {
  const path = ws.path('.tmp/puppets');
  const server = createServer().listen(path).unref();
  const arrival = async () => {
    const [socket] = await once(server, 'connection');
    socket.on('error', () => {});
    t.teardown(() => socket.destroy());
    const answers = createInterface({ input: socket })[Symbol.asyncIterator]();
    const run = async (expression) => {
      socket.write(`${expression}\n`);
      const { value, error } = JSON.parse((await answers.next()).value);
      if (error) throw Object.assign(new Error(`${error} from ${expression}`), { code: error });
      return value;
    };
    const pid = await run('os.getpid()');
    const end = (expression) => {
      socket.write(`${expression}\n`);
      return eventually(() => hasExited(pid));
    };
    const fork = async () => (await Promise.all([arrival(), run('fork()')]))[0];
    return { run, fork, end, exit: () => end('os._exit(0)'), kill: () => end('os.kill(os.getpid(), signal.SIGKILL)') };
  };
  spawn('python3', [join(ROOT, 'test/support/puppet.py'), path], {
    cwd: ws.dir,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  return arrival();
}

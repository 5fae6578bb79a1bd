import { statSync } from 'node:fs';
import { naming } from '../../../src/errors.js';
import { delayOptimiser } from '../../tuning.js';
import { isWatched } from '../exit.js';
import type { Job } from '../job.js';
import { exactly } from '../job.js';

const changes = () => import('../changes.js').finally(delayOptimiser);
const mounting = () => import('../mounting.js');

export const CHANGES: Job = {
  title: 'See, redirect and undo edits',
  commands: [
    {
      chosenBy: ['diff'],
      takes: ['json', 'package'],
      usage: {
        '--diff [--package] [--json] OLD NEW': 'list what differs; status 7 if anything does',
        '--diff [--json] MOUNTPOINT': 'list what has changed since it was mounted',
        '--diff [--package] [--json] ARCHIVE': 'list what the last edit changed',
      },
      async run(call) {
        const { json = false, package: isPackage = false } = call.flags;
        const options = { json, isPackage };
        if (call.operands.length !== 1) return (await changes()).diffFiles(exactly(call, 'OLD', 'NEW'), options);
        const [path] = exactly(call, 'MOUNTPOINT');
        // The stat of a mount whose server is stuck would never return.
        const isArchive = !(await mounting()).isMountpoint(path) && naming(path, () => statSync(path).isFile());
        return isArchive ? (await changes()).diffLastEdit(path, options) : (await mounting()).diffMount(path, json);
      },
    },
    {
      chosenBy: ['save'],
      takes: [],
      usage: { '--save MOUNTPOINT': 'save now, and wait for that' },
      run: async (call) => (await mounting()).ask(...exactly(call, 'MOUNTPOINT'), 'save'),
    },
    {
      chosenBy: ['undo'],
      takes: [],
      usage: { '--undo ARCHIVE': 'put back the version before the last mount or command' },
      run: async (call) => (await changes()).undo(...exactly(call, 'ARCHIVE'), isWatched(call.flags.verbose)),
    },
  ],
  explains: ['output', 'dry-run'],
};

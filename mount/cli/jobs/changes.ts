import { isWatched } from '../exit.js';
import type { Job } from '../job.js';
import { exactly } from '../job.js';

const changes = () => import('../changes.js');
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
      },
      async run(call) {
        const { json = false, package: isPackage = false } = call.flags;
        if (call.operands.length === 1) return (await mounting()).diffMount(...exactly(call, 'MOUNTPOINT'), json);
        return (await changes()).diffFiles(exactly(call, 'OLD', 'NEW'), { json, isPackage });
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

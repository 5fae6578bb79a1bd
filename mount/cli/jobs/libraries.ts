import { splitOptions, usageError } from '../../settings.js';
import { parseFormat } from '../flags.js';
import type { MergeRequest } from '../inspecting.js';
import type { Invocation, Job } from '../job.js';
import { exactly, several } from '../job.js';

const inspecting = () => import('../inspecting.js');

export const LIBRARIES: Job = {
  title: 'Inspect, mend and merge libraries',
  commands: [
    {
      chosenBy: ['info'],
      takes: ['json'],
      usage: { '--info [--json] ARCHIVE': 'show the dialect, members and symbols' },
      run: async (call) => (await inspecting()).showInfo(...exactly(call, 'ARCHIVE'), call.flags.json ?? false),
    },
    {
      chosenBy: ['check'],
      takes: [],
      usage: { '--check ARCHIVE...': 'check the index against the objects' },
      run: async (call) => (await inspecting()).check(several(call, 'ARCHIVE...')),
    },
    {
      chosenBy: ['reindex'],
      takes: [],
      usage: { '--reindex ARCHIVE': 'mend what is wrong in the index' },
      run: async (call) => (await inspecting()).reindex(...exactly(call, 'ARCHIVE'), call.flags.verbose ?? false),
    },
    {
      chosenBy: ['convert'],
      takes: [],
      usage: { '--convert FORMAT INPUT OUTPUT': 'write a copy in another dialect' },
      run: async (call) =>
        (await inspecting()).convert(parseFormat(call.flags.convert ?? ''), ...exactly(call, 'INPUT', 'OUTPUT')),
    },
    {
      chosenBy: ['merge'],
      takes: ['output', 'format', 'sort', 'options'],
      usage: { '--merge INPUT... --output FILE': 'make one archive of archives and objects' },
      run: async (call) => (await inspecting()).merge(parseMerge(call)),
    },
  ],
  explains: ['format', 'sort'],
};

function parseMerge(call: Invocation): MergeRequest {
  const { output, format, sort = false, options = [] } = call.flags;
  const words = splitOptions(options);
  const other = words.find((word) => word !== 'deterministic');
  if (other) throw usageError(`--merge has no option '${other}'; the file to write goes after --output`);
  const what = 'INPUT... and --output FILE';
  if (!output) throw usageError(`--merge takes ${what}`);
  return {
    inputs: several(call, what),
    output,
    format: format === undefined ? undefined : parseFormat(format),
    sort,
    deterministic: words.length > 0,
  };
}

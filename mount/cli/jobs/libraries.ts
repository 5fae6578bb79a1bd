import { splitOptions, usageError } from '../../settings.js';
import { delayOptimiser } from '../../tuning.js';
import { isWatched } from '../exit.js';
import { parseFormat } from '../flags.js';
import type { MergeRequest } from '../inspecting.js';
import type { Invocation, Job } from '../job.js';
import { exactly, several } from '../job.js';

const inspecting = () => import('../inspecting.js').finally(delayOptimiser);

export const LIBRARIES: Job = {
  title: 'Inspect, mend and merge libraries',
  commands: [
    {
      chosenBy: ['info'],
      takes: ['json'],
      usage: { '--info [--json] ARCHIVE': 'show the dialect, machine and members' },
      run: async (call) => (await inspecting()).showInfo(...exactly(call, 'ARCHIVE'), call.flags.json ?? false),
    },
    {
      chosenBy: ['check'],
      takes: ['strict', 'json'],
      usage: { '--check [--json] ARCHIVE...': 'say whether each will link, and why not' },
      run: async (call) => (await inspecting()).check(several(call, 'ARCHIVE...'), call.flags),
    },
    {
      chosenBy: ['needs'],
      takes: ['json'],
      usage: { '--needs [--json] ARCHIVE...': 'list the symbols that they need and lack' },
      run: async (call) => (await inspecting()).showNeeds(several(call, 'ARCHIVE...'), call.flags.json ?? false),
    },
    {
      chosenBy: ['reindex'],
      takes: [],
      usage: { '--reindex ARCHIVE...': 'mend the index and the alignment' },
      run: async (call) => (await inspecting()).reindex(several(call, 'ARCHIVE...'), isWatched(call.flags.verbose)),
    },
    {
      chosenBy: ['convert'],
      takes: [],
      usage: { '--convert FORMAT INPUT OUTPUT': 'write a copy in another dialect' },
      run: async (call) =>
        (await inspecting()).convert(
          parseFormat(call.flags.convert ?? ''),
          ...exactly(call, 'INPUT', 'OUTPUT'),
          isWatched(call.flags.verbose),
        ),
    },
    {
      chosenBy: ['merge'],
      takes: ['output', 'format', 'sort', 'options'],
      usage: { '--merge INPUT... --output FILE': 'make one archive of archives and objects' },
      run: async (call) => (await inspecting()).merge(parseMerge(call), isWatched(call.flags.verbose)),
    },
  ],
  explains: ['strict', 'format', 'sort'],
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

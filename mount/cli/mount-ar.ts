#!/usr/bin/env node
import { readVersion } from '../installation.js';
import { parseArguments, runCommandOf } from './arguments.js';
import { EXIT, print, runMain } from './exit.js';
import { helpText } from './help.js';

runMain(async () => {
  const call = parseArguments(process.argv.slice(2));
  if (call.flags.completion !== undefined) {
    print((await import('./completion.js')).completionFor(call.flags.completion));
    return EXIT.ok;
  }
  if (!call.flags.help && !call.flags.version) return runCommandOf(call);
  print(call.flags.help ? helpText() : `${readVersion()}\n`);
  return EXIT.ok;
});

#!/usr/bin/env node
import { parseMountOptions, parseRemount, usageError } from '../settings.js';
import { EXIT, runMain } from './exit.js';
import { parseFlags } from './flags.js';
// /sbin/mount.ar, which mount(8) runs for `mount -t ar` and for fstab lines. Its flags are mount's, not ours.
import { ask, mountInBackground } from './mounting.js';

const FLAGS = {
  options: { short: 'o', type: 'string', multiple: true },
  type: { short: 't', type: 'string' },
  sloppy: { short: 's', type: 'boolean' },
  fake: { short: 'f', type: 'boolean' },
  'no-mtab': { short: 'n', type: 'boolean' },
  verbose: { short: 'v', type: 'boolean' },
} as const;

runMain(async () => {
  const { values, positionals } = parseFlags(process.argv.slice(2), FLAGS);
  const [archive, mountpoint, extra] = positionals;
  if (!archive || !mountpoint || extra) throw usageError('usage: mount.ar ARCHIVE MOUNTPOINT [-sfnv] [-o OPTIONS]');
  const policy = parseRemount(values.options ?? [], true);
  if (policy) return values.fake ? EXIT.ok : ask(mountpoint, policy);
  const options = parseMountOptions(values.options ?? [], values.sloppy);
  return values.fake
    ? EXIT.ok
    : mountInBackground({ ...options, archive, mountpoint, verbose: values.verbose, isUnattended: true });
});

import type { MountSettings } from '../../settings.js';
import type { FlagName, Flags } from '../flags.js';
import type { Job } from '../job.js';
export const PACKAGES: Job = {
  title: 'Edit or repair a Debian package',
  commands: [],
  explains: ['package'],
};

/** The flags that say how a mount shows and writes a package. */
export const PACKAGING_FLAGS: readonly FlagName[] = [];

export function packageSettingsOf(flags: Flags): Pick<MountSettings, 'package'> {
  return { package: flags.package };
}

/** Whether these flags are a whole job, which needs neither a mount point nor a command. */
export function worksAlone(flags: Flags): boolean {
  return Boolean(flags.repack || flags['root-owner-group'] || flags.compress);
}

import { existsSync } from 'node:fs';
import { ArchiveError, reasonOf } from '../../src/errors.js';
import { INSTALL_HINT } from '../system/programs.js';
import { DRIVER_NAMES, type Driver, type DriverName } from './driver.js';

/** Each loads native code from an optional dependency, so it is imported only when it is wanted. */
const LOADERS: Record<DriverName, () => Promise<{ driver: Driver }>> = {
  kernel: () => import('./kernel/index.js'),
  'fuse-native': () => import('./fuse-native/index.js'),
};

export async function chooseDriver(wanted: DriverName | 'auto'): Promise<Driver> {
  if (process.platform !== 'linux')
    throw new ArchiveError('ENOTSUP', 'mounting needs Linux; the library works anywhere');
  if (!existsSync('/dev/fuse'))
    throw new ArchiveError('ERR_MOUNT', `FUSE is missing: there is no /dev/fuse; ${INSTALL_HINT}`);
  const failures: string[] = [];
  for (const name of wanted === 'auto' ? DRIVER_NAMES : [wanted]) {
    try {
      return (await LOADERS[name]()).driver;
    } catch (error) {
      failures.push(`${name}: ${reasonOf(error).split('\n', 1)[0]}`);
    }
  }
  const advice = 'reinstall mount-ar with its optional dependencies, koffi and fuse-native';
  throw new ArchiveError('ERR_MOUNT', `no FUSE driver loads; ${advice} (${failures.join('; ')})`);
}

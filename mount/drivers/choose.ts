import { existsSync } from 'node:fs';
import { reasonOf } from '../../src/errors.js';
import { INSTALL_HINT } from '../system/programs.js';
import { DRIVER_NAMES, type Driver, type DriverName, FuseUnavailable } from './driver.js';

/** Each loads native code from an optional dependency, so it is imported only when it is wanted. */
const LOADERS: Record<DriverName, () => Promise<{ driver: Driver }>> = {
  kernel: () => import('./kernel/index.js'),
  'fuse-native': () => import('./fuse-native/index.js'),
};

/** Any other name than a FUSE driver's means the first that loads. */
export async function chooseDriver(wanted: string | undefined): Promise<Driver> {
  if (process.platform !== 'linux') throw new FuseUnavailable('the FUSE drivers need Linux');
  if (!existsSync('/dev/fuse')) throw new FuseUnavailable(`FUSE is missing: there is no /dev/fuse; ${INSTALL_HINT}`);
  if (!existsSync('/proc/self/mountinfo'))
    throw new FuseUnavailable('the FUSE drivers need /proc, which is not mounted');
  const chosen = DRIVER_NAMES.filter((name) => name === wanted);
  const failures: string[] = [];
  for (const name of chosen.length > 0 ? chosen : DRIVER_NAMES) {
    try {
      return (await LOADERS[name]()).driver;
    } catch (error) {
      failures.push(`${name}: ${reasonOf(error).split('\n', 1)[0]}`);
    }
  }
  const advice = 'reinstall mount-ar with its optional dependencies, koffi and fuse-native';
  throw new FuseUnavailable(`no FUSE driver loads; ${advice} (${failures.join('; ')})`);
}

import { reasonOf } from '../../src/errors.js';
import type { FuseDriverName } from '../settings.js';
import { FUSE_DRIVERS } from '../settings.js';
import { FuseUnavailable, whyNoFuse } from '../system/programs.js';
import type { Driver } from './driver.js';

/** Each loads native code from an optional dependency, so it is imported only when it is wanted. */
const LOADERS: Record<FuseDriverName, () => Promise<{ driver: Driver }>> = {
  kernel: () => import('./kernel/index.js'),
  'fuse-native': () => import('./fuse-native/index.js'),
};

/** Any other name than a FUSE driver's means the first that loads. */
export async function chooseDriver(wanted: string | undefined): Promise<Driver> {
  const obstacle = whyNoFuse();
  if (obstacle) throw new FuseUnavailable(obstacle);
  const chosen = FUSE_DRIVERS.filter((name) => name === wanted);
  const failures: string[] = [];
  for (const name of chosen.length > 0 ? chosen : FUSE_DRIVERS) {
    try {
      return (await LOADERS[name]()).driver;
    } catch (error) {
      failures.push(`${name}: ${reasonOf(error).split('\n', 1)[0]}`);
    }
  }
  const advice = 'reinstall mount-ar with its optional dependencies, koffi and fuse-native';
  throw new FuseUnavailable(`no FUSE driver loads; ${advice} (${failures.join('; ')})`);
}

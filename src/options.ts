import { kindOf } from './values.js';

type Check = (value: unknown) => boolean;

export const isBoolean: Check = (value) => typeof value === 'boolean';

/** For callers without types. A misspelt `readonly` must not pass in silence, and leave a library writable. */
export function checkOptions<T extends object>(caller: string, options: T, checks: Record<keyof T, Check>): void {
  if (typeof options !== 'object' || options === null) throw new TypeError(`${caller} takes its options as an object`);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(checks, name)) {
      throw new TypeError(`${caller} has no option '${name}'; it has ${Object.keys(checks).join(', ')}`);
    }
    if (value !== undefined && !checks[name as keyof T](value)) {
      throw new TypeError(`${caller} can't take ${describe(value)} as its option '${name}'`);
    }
  }
}

function describe(value: unknown): string {
  const isPlain = ['string', 'number', 'boolean'].includes(typeof value) && /^[ -~]{1,40}$/.test(String(value));
  return isPlain ? String(value) : kindOf(value);
}

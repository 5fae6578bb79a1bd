import { readFileSync } from 'node:fs';

export const SUBTYPE = 'mount-ar';

export interface MountEntry {
  /** `major:minor`, which no other live mount of a different file system has. */
  device: string;
  mountpoint: string;
  source: string;
  readOnly: boolean;
  /** The user who mounted it. */
  owner: number;
}

/** Our mounts, from the kernel's table: unlike a stat, reading it can't hang on a server that is stuck. */
export function listMounts(): MountEntry[] {
  const lines = readFileSync('/proc/self/mountinfo', 'utf8').split('\n');
  return lines.flatMap((line) => {
    const fields = line.split(' ');
    const [type, source = '', options = ''] = fields.slice(fields.indexOf('-', 6) + 1);
    if (type !== `fuse.${SUBTYPE}`) return [];
    const owner = Number(/user_id=(\d+)/.exec(options)?.[1]);
    return {
      device: fields[2] ?? '',
      mountpoint: unescapeField(fields[4] ?? ''),
      source: unescapeField(source),
      readOnly: options.startsWith('ro'),
      owner,
    };
  });
}

export function mountAt(mountpoint: string): MountEntry | undefined {
  return listMounts().findLast((entry) => entry.mountpoint === mountpoint);
}

function unescapeField(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

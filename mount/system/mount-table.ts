import { readProc } from './proc.js';

export const SUBTYPE = 'mount-ar';

export interface MountEntry {
  id: string;
  /** `major:minor`. Bind mounts share it with their original, and nothing else that is mounted does. */
  device: string;
  mountpoint: string;
  source: string;
  readOnly: boolean;
  /** The user who mounted it. */
  owner: number;
  /** Something else is mounted at the same path, so the path leads there and not to us. */
  isCovered: boolean;
}

/** Our mounts, from the kernel's table: unlike a stat, reading it can't hang on a server that is stuck. */
export function listMounts(): MountEntry[] {
  const rows = readTable();
  return rows.flatMap((fields) => {
    const [type, source = '', options = ''] = fields.slice(fields.indexOf('-', 6) + 1);
    if (type !== `fuse.${SUBTYPE}`) return [];
    const [id = '', , device = '', , mountpoint = ''] = fields;
    return {
      id,
      device,
      mountpoint: unescapeField(mountpoint),
      source: unescapeField(source),
      readOnly: options.startsWith('ro'),
      owner: Number(/user_id=(\d+)/.exec(options)?.[1]),
      isCovered: rows.some(([, parentId, , , path]) => parentId === id && path === mountpoint),
    };
  });
}

export function mountAt(mountpoint: string): MountEntry | undefined {
  return listMounts().findLast((entry) => entry.mountpoint === mountpoint);
}

/** Where a file system is mounted now. Folders above it can be renamed, and it can be bound elsewhere. */
export function mountsOf(device: string): MountEntry[] {
  return listMounts().filter((entry) => entry.device === device);
}

/** Of any file system. A file that is one was bound there. */
export function allMountpoints(): Set<string> {
  return new Set(readTable().map(([, , , , mountpoint = '']) => unescapeField(mountpoint)));
}

function readTable(): string[][] {
  return (readProc('self/mountinfo', 'utf8') ?? '').split('\n').map((line) => line.split(' '));
}

function unescapeField(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
}

// This system's users and groups. dpkg and tar go by an owner's name, and a folder shows only numbers.
import type { ByteString } from '../bytes/text.js';
import { realFs } from '../disk/real-fs.js';
import { bestEffort } from '../errors.js';

/** Node can look up no account but its own, so this reads the file. Windows has none, and then every name is unknown. */
export class Accounts {
  private rows: [name: ByteString, id: number][] | undefined;
  private ids: Map<ByteString, number> | undefined;

  constructor(private readonly file: string) {}

  idOf(name: ByteString): number | undefined {
    if (name === 'root') return 0;
    this.ids ??= new Map(this.read().toReversed());
    return this.ids.get(name);
  }

  nameOf(id: number): ByteString | undefined {
    return this.read().find(([, each]) => each === id)?.[0];
  }

  private read(): [ByteString, number][] {
    this.rows ??= Array.from(
      (bestEffort(() => realFs().readFileSync(this.file, 'latin1')) ?? '').matchAll(
        /^([^#:\n][^:\n]*):[^:\n]*:(\d+):/gm,
      ),
      ([, name = '', id]) => [name, Number(id)],
    );
    return this.rows;
  }
}

export const USERS = new Accounts('/etc/passwd');
export const GROUPS = new Accounts('/etc/group');

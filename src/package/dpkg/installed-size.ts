import type { ByteString } from '../../bytes/text.js';
import type { TarEntries } from '../listing.js';
import { TYPE } from '../tar/header.js';

const FIELD = /^(Installed-Size[ \t]*:[ \t]*)(\S*)/im;
const KIB = 1024;

export function statedSize(control: ByteString | undefined): string | undefined {
  return FIELD.exec(control ?? '')?.[2];
}

export function withSize(control: ByteString, size: number): ByteString {
  return control.replace(FIELD, (_, name: string) => name + size);
}

/** In KiB, as deb-substvars(5) has it: each file and symlink rounded up, hard links once, and 1 for anything else. */
export function installedSize(data: TarEntries): number {
  let total = 0;
  for (const { header } of data.values()) {
    if (header.type === TYPE.file) total += Math.ceil(header.size / KIB);
    else if (header.type === TYPE.symlink) total += Math.ceil(header.link.length / KIB);
    else if (header.type !== TYPE.hardlink) total += 1;
  }
  return total;
}

/** Builders of .ipk files differ on the unit. A count in KiB, even of whole 4 KiB blocks, stays well under 8 times ours. */
export function unitOfIpk(control: ByteString | undefined, data: TarEntries): number {
  return Number(statedSize(control)) > 8 * installedSize(data) ? KIB : 1;
}

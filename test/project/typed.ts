import type * as fs from 'node:fs';
import { ArchiveError, type CreateOptions, createArchive, type MemoryArchive, openArchive } from 'mount-ar';
import { mount } from 'mount-ar/mount';
import { openPackage } from 'mount-ar/package';

// @ts-expect-error: no such format
export const refused = () => createArchive({ format: 'zip' });

export const sizes = ({ files = {} }: CreateOptions) => Object.values(files).map((each) => each.toString().length);
export const copied = () => createArchive({ files: createArchive().vol.toJSON() });

async function main(): Promise<void> {
  let kept: MemoryArchive;
  {
    using lib = openArchive('lib.a', { lazy: true });
    const files: typeof fs = lib.fs;
    console.log(files.readFileSync('notes.txt', 'utf8').trim());
    kept = lib;
  }
  await using copy = openArchive(new Uint8Array(createArchive().toBuffer()).buffer);
  const failing = [kept.save(), mount('none.a', 'mnt'), openPackage('none.deb')];
  const failures: unknown[] = await Promise.all(failing.map((each) => each.catch((error) => error)));
  console.log(copy.format, ...failures.map((error) => error instanceof ArchiveError && error.code));
}

main();

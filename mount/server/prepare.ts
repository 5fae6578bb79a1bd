// What happens to the archive before it is mounted.
import { accessSync, constants, statSync, unlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { Archive } from '../../src/archive/archive.js';
import { saveAtomically, statIfExists } from '../../src/disk/atomic-save.js';
import { reasonOf } from '../../src/errors.js';

const STICKY = 0o1000;

/** Returns how to remove the new archive again, which leaves alone any file that has taken its place. */
export function createEmpty(target: string, format: string): () => void {
  const file = saveAtomically(target, Archive.create(format).plan([]), 'nothing');
  file.close();
  return () => {
    if (file.isStill(statIfExists(target))) unlinkSync(target);
  };
}

/** Why this user could not save the archive, if they could not. */
export function whyUnwritable(target: string): string | undefined {
  const { uid } = statSync(target);
  const folder = dirname(target);
  const subjects = {
    [target]: "you can't write it",
    [folder]: "a save needs a new file in its folder, which you can't write",
  };
  for (const [path, subject] of Object.entries(subjects)) {
    try {
      accessSync(path, constants.W_OK);
    } catch (error) {
      return `${subject} (${reasonOf(error)})`;
    }
  }
  const folderStats = statSync(folder);
  const mayReplace = !(folderStats.mode & STICKY) || [0, uid, folderStats.uid].includes(process.getuid?.() ?? 0);
  return mayReplace ? undefined : 'a save replaces the file, and in this folder only its owner may';
}

import { dirname } from 'node:path';
import { reasonOf } from '../errors.js';
import { realFs } from './real-fs.js';

const STICKY = 0o1000;

/** Why this user could not save the archive, if they could not. */
export function whyUnwritable(target: string): string | undefined {
  const { accessSync, constants, statSync } = realFs();
  const folder = dirname(target);
  const stats = statSync(target, { throwIfNoEntry: false });
  const subjects = {
    ...(stats && { [target]: "you can't write it" }),
    [folder]: "a save needs a new file in its folder, which you can't write",
  };
  for (const [path, subject] of Object.entries(subjects)) {
    try {
      accessSync(path, constants.W_OK);
    } catch (error) {
      return `${subject} (${reasonOf(error)})`;
    }
  }
  const { mode, uid } = statSync(folder);
  const mayReplace = !stats || !(mode & STICKY) || [0, uid, stats.uid].includes(process.getuid?.() ?? 0);
  return mayReplace ? undefined : 'a save replaces the file, and in this folder only its owner may';
}

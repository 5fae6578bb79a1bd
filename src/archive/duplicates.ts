// Members of one name show as `x.o`, `x~2.o` and so on. New files with such paths are stored under one name again,
// so that a copy of one archive into another keeps its names. GNU ld links an import library by them.

import type { ByteString } from '../bytes/text.js';
import { groupBy } from '../collections.js';
import type { Member } from '../format/member.js';
import { extensionOf } from './paths.js';
import type { Slot } from './slots.js';

const NUMBER = /~([2-9]|[1-9]\d{1,6})$/;
/** Imports keep their DLL's name even if one of them was left out of the copy. */
const IMPORT = /\.(dll|drv|exe|sys)$/i;

export interface Slotted {
  readonly slot: Slot;
  readonly member?: Member | undefined;
}

function splitNumber(path: ByteString): { first: ByteString; number: number } {
  const extension = extensionOf(path);
  const stem = path.slice(0, path.length - extension.length);
  const match = NUMBER.exec(stem);
  return match
    ? { first: stem.slice(0, match.index) + extension, number: Number(match[1]) }
    : { first: path, number: 1 };
}

/**
 * Gives each new file that would be shown again at its path as a duplicate that duplicate's name, for good. Those of
 * one name then take their slots in the order of their numbers, whichever was copied first.
 */
export function joinDuplicates<T extends Slotted>(files: T[], isNew: (slot: Slot) => boolean): T[] {
  const newcomers = files.filter(({ slot }) => slot.path.includes('~') && isNew(slot));
  if (newcomers.length === 0) return files;
  const wanted = new Set(newcomers.map(({ slot }) => splitNumber(slot.path).first));
  const numbered = files.map((file, position) => ({ file, position, ...splitNumber(file.slot.path) }));
  for (const [first, family] of groupBy(numbered, (each) => each.first)) {
    if (!wanted.has(first)) continue;
    const [eldest] = family.sort((a, b) => a.number - b.number);
    if (eldest?.number !== 1) continue;
    const { name } = eldest.file.slot;
    family.forEach(({ file, number }, i) => {
      if (isNew(file.slot) && (number === i + 1 || IMPORT.test(first))) rename(file, name);
    });
    const namesakes = family.filter(({ file }) => file.slot.name === name);
    const positions = namesakes.map(({ position }) => position).sort((a, b) => a - b);
    namesakes.forEach(({ file }, i) => {
      files[positions[i] as number] = file;
    });
  }
  return files;
}

/** The front ends hold on to both objects, so they are changed where they are. */
function rename({ slot, member }: Slotted, name: Slot['name']): void {
  slot.name = name;
  if (member && member.name !== name) Object.assign(member, { name, intact: false });
}

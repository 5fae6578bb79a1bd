import { WRITABLE_FORMATS } from '../../src/format/dialects/table.js';
import { MOUNT_OPTIONS } from '../settings.js';
import { JOBS } from './arguments.js';
import type { Flag, FlagName } from './flags.js';
import { FLAGS } from './flags.js';

const OPENING = `Use an ar archive (libc.a, .lib, .rlib, .deb) as a folder.

Examples:
  mount-ar libfoo.a mnt                     show it at mnt, until: mount-ar -u mnt
  mount-ar libfoo.a -- cp "$PWD/new.o" .    add or replace an object
  mount-ar libfoo.a -- sh -c 'rm test_*.o'  remove some
  mount-ar --undo libfoo.a                  take that back
  mount-ar --check libfoo.a                 find out why it does not link
  mount-ar --merge a.a b.a --output all.a   make one library of two
  mount-ar --package app.deb --output fixed.deb -- vi DEBIAN/control

A command runs inside the archive. So name your own files by their full paths, and put a
pattern such as *.o inside sh -c '...', where $OLDPWD is the folder that you came from.`;

const CLOSING = `FORMAT is ${WRITABLE_FORMATS.join(', ')}.
In a list of files, @FILE stands for the paths that FILE lists.
Background servers log to ~/.local/state/mount-ar/mount-ar.log ($XDG_STATE_HOME).`;

const COLUMN = 44;

export function helpText(): string {
  const sections = JOBS.map(({ title, commands, explains }) => [
    `${title}:`,
    ...commands.flatMap(({ usage }) =>
      Object.entries(usage).map(([words, meaning]) => row(`  mount-ar ${words}`, meaning)),
    ),
    ...explains.flatMap(flagRows),
  ]);
  const general = ['Other flags:', ...(['verbose', 'completion', 'help', 'version'] as const).flatMap(flagRows)];
  return `${[OPENING, ...[...sections, general].map((lines) => lines.join('\n')), CLOSING].join('\n\n')}\n`;
}

function flagRows(name: FlagName): string[] {
  if (name === 'options') return MOUNT_OPTIONS.flatMap(({ name, help }) => (help ? row(`    -o ${name}`, help) : []));
  const { short, value, help }: Flag = FLAGS[name];
  const operand = name === 'create' ? `[=${value}]` : ` ${value ?? ''}`;
  return [row(`    ${short ? `-${short}, ` : ''}--${name}${operand}`, help)];
}

function row(words: string, meaning: string): string {
  return words.length < COLUMN - 1 ? words.padEnd(COLUMN) + meaning : `${words}\n${' '.repeat(COLUMN)}${meaning}`;
}

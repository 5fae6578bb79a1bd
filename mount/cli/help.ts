import { WRITABLE_FORMATS } from '../../src/format/dialects/table.js';
import { MOUNT_OPTIONS } from '../settings.js';
import { JOBS } from './arguments.js';
import type { Flag, FlagName } from './flags.js';
import { FLAGS } from './flags.js';

const OPENING = `Use an ar archive (libc.a, .lib, .rlib, .deb) as a folder.`;

const CLOSING = `FORMAT is ${WRITABLE_FORMATS.join(', ')}.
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
  const general = ['With any command:', ...(['verbose', 'help', 'version'] as const).flatMap(flagRows)];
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

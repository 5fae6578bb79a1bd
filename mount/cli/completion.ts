// The shells' completions, made from the table of flags.

import { shellWord } from '../../src/reporting.js';
import { MOUNT_OPTIONS, usageError } from '../settings.js';
import type { Flag } from './flags.js';
import { FLAGS } from './flags.js';

/** A flag, and what may follow it: these words, a file, or nothing. */
interface Completion {
  long: string;
  short: string | undefined;
  help: string;
  value: readonly string[] | 'file' | undefined;
}

const OPTION_NAMES = MOUNT_OPTIONS.map(({ name }) => name.replace(/=.*/, '='));

const SHELLS: Readonly<Record<string, (flags: Completion[]) => string[]>> = {
  bash: (flags) => [
    '_mount_ar() {',
    '  local word=$2 previous=$3 i',
    '  # What follows -- is a command of its own.',
    `  for ((i = 1; i < COMP_CWORD; i++)); do [[ \${COMP_WORDS[i]} == -- ]] && return; done`,
    `  [[ $previous == = ]] && previous=\${COMP_WORDS[COMP_CWORD - 2]}`,
    '  case $previous in',
    ...flags.flatMap(({ long, short, value }) =>
      Array.isArray(value)
        ? `    --${long}${short ? ` | -${short}` : ''}) COMPREPLY=($(compgen -W '${value.join(' ')}' -- "$word")) ;;`
        : [],
    ),
    `    *) [[ $word == -* ]] && COMPREPLY=($(compgen -W '${flags.map(({ long }) => `--${long}`).join(' ')}' -- "$word")) ;;`,
    '  esac',
    '}',
    'complete -o default -F _mount_ar mount-ar',
  ],
  zsh: (flags) => [
    '#compdef mount-ar',
    '_mount_ar() {',
    '  _arguments -s -S \\',
    ...flags.flatMap(({ long, short, help, value }) => {
      const action = value && (value === 'file' ? ':file:_files' : `:value:(${value.join(' ')})`);
      const spec = `[${help.replace(/[[\]:]/g, '\\$&')}]${action ?? ''}`;
      return [`--${long}`, ...(short ? [`-${short}`] : [])].map((name) => `    ${shellWord(`*${name}${spec}`)} \\`);
    }),
    "    '*:file:_files'",
    '}',
    'if [[ $funcstack[1] == _mount-ar ]]; then _mount_ar "$@"; else compdef _mount_ar mount-ar; fi',
  ],
  fish: (flags) =>
    flags.map(({ long, short, help, value }) => {
      const operand = value && (value === 'file' ? ' -r' : ` -x -a '${value.join(' ')}'`);
      return `complete -c mount-ar -l ${long}${short ? ` -s ${short}` : ''}${operand ?? ''} -d ${shellWord(help)}`;
    }),
};

export function completionFor(shell: string): string {
  const write = Object.hasOwn(SHELLS, shell) ? SHELLS[shell] : undefined;
  if (!write) throw usageError(`--completion takes ${Object.keys(SHELLS).join(', ')}`);
  const flags = Object.entries<Flag>(FLAGS).map(([long, { type, short, help, choices }]): Completion => {
    // A value of `--create` can only follow `=`.
    const takesValue = type === 'string' && long !== 'create';
    return {
      long,
      short,
      help,
      value: takesValue ? (long === 'options' ? OPTION_NAMES : (choices ?? 'file')) : undefined,
    };
  });
  return `${write(flags).join('\n')}\n`;
}

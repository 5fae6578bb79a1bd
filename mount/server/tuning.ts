import { setFlagsFromString } from 'node:v8';

/** V8's flags come and go. These were checked up to Node 24, and later versions run untuned. */
const LAST_CHECKED = 24;

/** For a process that does nothing but serve a mount. */
export function tuneEngine(): void {
  const version = Number.parseInt(process.versions.node, 10);
  if (version > LAST_CHECKED) return;
  // Each save leaves garbage for every member. By default the heap would grow to several times what is in use.
  setFlagsFromString('--heap-growing-percent=25');
  setFlagsFromString('--semi-space-growth-factor=1');
  // Node 20 optimises a function after a few hundred calls. For a few thousand members that costs more than it
  // saves, and takes a core from the program being served. Later versions have a cheap tier in between.
  if (version === 20) setFlagsFromString('--interrupt-budget=2000000');
}

import { setFlagsFromString } from 'node:v8';

const VERSION = Number.parseInt(process.versions.node, 10);
/** V8's flags come and go. These were checked up to Node 24, and later versions run untuned. */
const LAST_CHECKED = 24;

/** For a process that does nothing but serve a mount. Call it late, like `delayOptimiser`. */
export function tuneEngine(): void {
  if (VERSION > LAST_CHECKED) return;
  // Each save leaves garbage for every member. By default the heap would grow to several times what is in use.
  setFlagsFromString('--heap-growing-percent=25');
  setFlagsFromString('--semi-space-growth-factor=1');
  delayOptimiser();
}

/**
 * Node 20 optimises a function after a few hundred calls. For a few thousand members that costs more than it saves.
 * Later versions have a cheap tier in between. Call it late: once a flag has changed, Node can't use its cached code
 * for the modules that it loads.
 */
export function delayOptimiser(): void {
  if (VERSION === 20) setFlagsFromString('--interrupt-budget=2000000');
}

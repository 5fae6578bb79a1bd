import test from 'ava';
import { Spin } from '../../../dist/mount/fuse/kernel/spin.js';

/** One wait for a request that comes after `delay` ms. Says whether it began with a spin. */
function wait(spin, delay) {
  const spun = spin.shouldContinue(0);
  if (spun) spin.shouldContinue(delay);
  spin.caught();
  return spun;
}

const spinsIn = (waits, spin, delay) => Array.from({ length: waits }, () => wait(spin, delay)).filter(Boolean).length;

test('it spins for requests that come at once, hardly ever for late ones, and never on a lone core', (t) => {
  t.is(spinsIn(1000, new Spin(2), 0.01), 1000);
  t.true(spinsIn(1000, new Spin(2), 1) < 20);
  t.is(spinsIn(1000, new Spin(1), 0.01), 0);
});

test('a few late requests cost few spins, and even many are forgiven', (t) => {
  const spin = new Spin(2);
  spinsIn(6, spin, 1);
  t.true(spinsIn(100, spin, 0.01) > 90);
  spinsIn(10_000, spin, 1);
  t.true(spinsIn(1000, spin, 0.01) > 400);
});

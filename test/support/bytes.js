// Archives spelled out by hand, for headers that no tool would write.

const pad = (value, width) => String(value).padEnd(width);

/** One `!<arch>` member, as a latin1 string. */
export function record(name, data = '', { mtime = 0, uid = 0, gid = 0, mode = 644, size = data.length } = {}) {
  const header = `${pad(name, 16)}${pad(mtime, 12)}${pad(uid, 6)}${pad(gid, 6)}${pad(mode, 8)}${pad(size, 10)}\`\n`;
  return header + data + (data.length % 2 ? '\n' : '');
}

export function archive(...records) {
  return Buffer.from(`!<arch>\n${records.join('')}`, 'latin1');
}

/** A BSD archive, which can hold any name. Each member's content is its position. */
export function archiveOfNames(names) {
  return archive(...names.map((name, i) => record(`#1/${name.length}`, `${name}${i}`)));
}

/** Repeatable random numbers (mulberry32): `next(n)` is from 0 to n - 1. */
export function seeded(seed) {
  let state = seed;
  const next = (bound) => {
    state = (state + 0x6d2b79f5) | 0;
    let value = Math.imul(state ^ (state >>> 15), state | 1);
    value ^= value + Math.imul(value ^ (value >>> 7), value | 61);
    return ((value ^ (value >>> 14)) >>> 0) % bound;
  };
  const bytes = (length) => Buffer.from(Array.from({ length }, () => next(256)));
  return { next, bytes, pick: (list) => list[next(list.length)] };
}
